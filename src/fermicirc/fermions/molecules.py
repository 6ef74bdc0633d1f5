"""Molecular Hamiltonians from integrals."""

import numpy as np

from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator, products
from fermicirc.support.arrays import Array, without_round_off
from fermicirc.support.checks import TooLargeError, finite, whole

MAX_ORBITALS = 64


def molecule(
    one_body: Array,
    two_body: Array,
    *,
    constant: float = 0.0,
    electrons: tuple[int, int] | None = None,
    name: str = "molecule",
) -> Model:
    """H = constant + Σ h_pq a†_pσ a_qσ + ½ Σ (pq|rs) a†_pσ a†_rτ a_sτ a_qσ.

    The integrals are over spatial orbitals, `two_body` in chemists' order. `electrons` is
    (up, down); they fill the first orbitals in the default initial state.
    """
    one_body, two_body = np.asarray(one_body), np.asarray(two_body)
    count = len(one_body) if one_body.ndim else 0
    if not count or one_body.shape != (count,) * 2 or two_body.shape != (count,) * 4:
        raise ValueError(
            f"integrals must have shapes (n, n) and (n, n, n, n), got {one_body.shape} and "
            f"{two_body.shape}"
        )
    require_orbitals(count)
    one_body = _symmetrized(one_body, (1, 0), "one_body must be Hermitian")
    two_body = _symmetrized(two_body, (1, 0, 3, 2), "two_body must obey (pq|rs) = (qp|sr)*")
    two_body = (two_body + two_body.transpose(2, 3, 0, 1)) / 2

    hamiltonian = FermionOperator({(): finite("constant", constant)})
    p, q, r, s = np.nonzero(two_body)
    hamiltonian += products([p, r + count, s + count, q], (1, 1, 0, 0), two_body[p, q, r, s])
    exchange = two_body.transpose(0, 3, 2, 1)
    same_spin = without_round_off(two_body - exchange, abs(two_body) + abs(exchange))
    indices = np.array(np.nonzero(same_spin))
    p, q, r, s = indices[:, (indices[0] < indices[2]) & (indices[1] < indices[3])]
    row, column = np.nonzero(one_body)
    for offset in (0, count):
        hamiltonian += products([row + offset, column + offset], (1, 0), one_body[row, column])
        modes = [p + offset, r + offset, s + offset, q + offset]
        hamiltonian += products(modes, (1, 1, 0, 0), same_spin[p, q, r, s])
    initial = None if electrons is None else lowest_orbitals(count, electrons)
    return Model(hamiltonian, count, initial=initial, name=name)


def require_orbitals(count: int) -> None:
    """Refuse more orbitals than a molecule may have."""
    if count > MAX_ORBITALS:
        raise TooLargeError(
            f"{count} orbitals is past the limit of {MAX_ORBITALS}; choose an active space"
        )


def lowest_orbitals(count: int, electrons: tuple[int, int]) -> str:
    """The occupation pattern with (up, down) electrons in the first of `count` orbitals."""
    if np.shape(electrons) != (2,):
        raise ValueError(f"electrons must be a pair (up, down), got {electrons!r}")
    up, down = (whole("electrons", amount, 0) for amount in electrons)
    if max(up, down) > count:
        raise ValueError(f"{max(up, down)} electrons of one spin do not fit in {count} orbitals")
    return "".join("0ud2"[(orbital < up) + 2 * (orbital < down)] for orbital in range(count))


def _symmetrized(integrals: Array, axes: tuple[int, ...], rule: str) -> Array:
    if integrals.dtype.kind not in "iufc" or not np.isfinite(integrals).all():
        raise ValueError("integrals must be finite numbers")
    mirrored = integrals.transpose(axes).conj()
    if abs(integrals - mirrored).max() > 1e-8 * abs(integrals).max():
        raise ValueError(f"{rule}; check the order of its indices")
    return (integrals + mirrored) / 2
