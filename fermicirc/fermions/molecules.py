"""The second-quantized Hamiltonian of a molecule, from its one- and two-electron integrals.

Two-electron integrals are in chemists' order throughout:

    (pq|rs) = ∫∫ φ*_p(1) φ_q(1) (1/r₁₂) φ*_r(2) φ_s(2)
"""

from collections.abc import Sequence

import numpy as np

from fermicirc.fermions.determinants import in_lowest_determinant
from fermicirc.fermions.models import Model, half_filled, with_found_lattice
from fermicirc.fermions.operators import FermionOperator, products
from fermicirc.fermions.round_off import without_small_integrals
from fermicirc.support import defaults
from fermicirc.support.arrays import Array, without_round_off
from fermicirc.support.checks import TooLargeError, finite, whole
from fermicirc.support.memory import require_memory

MAX_ORBITALS = 64
# The most memory that the terms of one integral take while a model is built.
_INTEGRAL_BYTES = 200
# What turns <pq|rs> and OpenFermion's two_body_integrals into (pq|rs).
_OTHER_ORDERS = {"physicists'": (0, 2, 1, 3), "OpenFermion's": (0, 3, 1, 2)}


def molecule(
    one_body: Array | Sequence[Array],
    two_body: Array | Sequence[Array],
    *,
    constant: float = 0.0,
    electrons: tuple[int, int] | None = None,
    name: str = "molecule",
    cutoff: float = defaults.CUTOFF,
) -> Model:
    """Return the model of a molecule from its integrals.

        H = constant + Σ h_pq a†_pσ a_qσ + ½ Σ (pq|rs) a†_pσ a†_rτ a_sτ a_qσ

    The sums run over the orbitals p, q, r, s and the spins σ, τ.

    Args:
        one_body: The matrix h over orthonormal spatial orbitals, or the pair (up, down) if the
            orbitals are unrestricted.
        two_body: The integrals (pq|rs) in chemists' order, with four indices or packed as by PySCF.
            For unrestricted orbitals, the three blocks (up up, up down, down down).
        constant: The core energy.
        electrons: The numbers (up, down). The default state is then their Hartree-Fock or lowest
            determinant. Without them it is half filled.
        name: The label in reports.
        cutoff: Integrals below this share of the largest of their kind are dropped as round-off,
            with a note. 0 keeps them all.

    Returns:
        A model with one site for each spatial orbital.

    Raises:
        ValueError: If the integrals have the wrong shape, are not Hermitian, or have the symmetry
            of another order of the indices or of spin orbitals; or if there are over 64 orbitals,
            or over 32 unrestricted ones.
    """
    one = np.asarray(one_body)
    count = one.shape[-1] if one.ndim else 0
    require_orbitals(count)
    notes: tuple[str, ...] = ()
    if one.shape == (2, count, count) and len(two_body) == 3:
        require_orbitals(2 * count, "spin orbitals")
        blocks = [_unpacked(one[0], block) for block in two_body]
        for block in blocks:
            notes = _order_notes(block) or notes
        one, two = _joined_spin_blocks(one, blocks)
        hamiltonian = over_spin_orbitals(one, two, constant)
    else:
        two = _unpacked(one, two_body)
        notes = _order_notes(two)
        if has_spin_partners(two):
            raise ValueError(
                "the integrals look to be over spin orbitals, and here each orbital holds both "
                "spins; pass integrals over spatial orbitals, or use as_model. If these are "
                "spatial, give them by spin, as (one_body, one_body) and three times two_body"
            )
        hamiltonian = over_spatial_orbitals(one, two, constant)
    model = without_small_integrals(Model(hamiltonian, count, name=name, notes=notes), cutoff)
    model = on_own_lattice(model, two)
    if electrons is None:
        return half_filled(model)
    return in_lowest_determinant(model, require_electrons(count, electrons))


def on_own_lattice(model: Model, two_body: Array) -> Model:
    """Attach the lattice of the hops, if the integrals are those of a lattice model."""
    # A model whose terms each span two sites has at most this many integrals.
    is_sparse = np.count_nonzero(two_body) <= 32 * len(two_body) ** 2
    return with_found_lattice(model) if is_sparse else model


def over_spatial_orbitals(one_body: Array, two_body: Array, constant: float) -> FermionOperator:
    """Return the Hamiltonian of restricted orbitals, in which both spins share the integrals."""
    integrals = int(np.count_nonzero(two_body))
    work = f"a molecule with {integrals:,} integrals"
    require_memory(_INTEGRAL_BYTES * integrals, work, "choose an active space")
    one_body, two_body = _checked(one_body, two_body)
    count = len(one_body)
    p, q, r, s = np.nonzero(two_body)
    unlike = products([p, r + count, s + count, q], (1, 1, 0, 0), two_body[p, q, r, s])
    core = FermionOperator({(): finite("constant", constant)})
    return core + unlike + _same_spin_terms(one_body, two_body, (0, count))


def over_spin_orbitals(one_body: Array, two_body: Array, constant: float) -> FermionOperator:
    """Return the Hamiltonian in which each index of the integrals is one mode."""
    return _same_spin_terms(*_checked(one_body, two_body), (0,)) + finite("constant", constant)


def require_orbitals(count: int, unit: str = "orbitals") -> None:
    """Refuse more orbitals than a molecule may have."""
    if count > MAX_ORBITALS:
        raise TooLargeError(
            f"{count} {unit} is past the limit of {MAX_ORBITALS}; choose an active space"
        )


def require_electrons(count: int, electrons: tuple[int, int]) -> tuple[int, int]:
    """Return (up, down) if they fit in `count` orbitals."""
    if np.shape(electrons) != (2,):
        raise ValueError(f"electrons must be a pair (up, down), got {electrons!r}")
    up, down = (whole("electrons", amount, 0) for amount in electrons)
    if max(up, down) > count:
        raise ValueError(f"{max(up, down)} electrons of one spin do not fit in {count} orbitals")
    return up, down


def has_spin_partners(two_body: Array) -> bool:
    """Return whether (pq|rs) looks to be over spin orbitals, and not over spatial ones.

    Either of two signs is enough. Most orbitals have a partner with nearly the same density but no
    exchange integral, which only a difference of spin explains. Or a random Coulomb potential Σ_rs
    (pq|rs) D_rs has every eigenvalue twice, once for each spin.
    """
    count = len(two_body)
    direct, exchange = (abs(np.einsum(f"{pqrs}->pq", two_body)) for pqrs in ("ppqq", "pqqp"))
    own = np.sqrt(np.outer(direct.diagonal(), direct.diagonal()))
    apart = ~np.eye(count, dtype=bool)
    # A model of densities alone may repeat itself as it likes.
    if count % 2 or not (exchange[apart] > 1e-6 * direct.max()).any():
        return False
    # Two orbitals with nearly one density must have exchange, unless their spins differ.
    partners = apart & (own > 0) & (abs(direct - own) < 0.1 * own) & (exchange < 1e-4 * own)
    # Plane waves all have one density, and may lack exchange by chance.
    if 2 * partners.any(axis=1).sum() >= count and np.ptp(own) > 1e-6 * own.max():
        return True
    # However the spin orbitals were mixed, a potential has each of its levels twice.
    real, imaginary = np.random.default_rng(0).normal(size=(2, count, count))
    potential = np.tensordot(two_body, real) + 1j * np.tensordot(two_body, imaginary)
    levels = np.linalg.eigvalsh(potential + potential.conj().T)
    return bool((levels[1::2] - levels[::2]).max() < 1e-6 * np.ptp(levels))


def _same_spin_terms(one_body: Array, two_body: Array, offsets: Sequence[int]) -> FermionOperator:
    """Return the one-body terms and the antisymmetrized two-body terms within one set of modes.

    They are repeated with each of `offsets` added to the modes, once for each spin.
    """
    exchange = two_body.transpose(0, 3, 2, 1)
    same_spin = without_round_off(two_body - exchange, abs(two_body) + abs(exchange))
    indices = np.array(np.nonzero(same_spin))
    p, q, r, s = indices[:, (indices[0] < indices[2]) & (indices[1] < indices[3])]
    row, column = np.nonzero(one_body)
    total = FermionOperator()
    for offset in offsets:
        total += products([row + offset, column + offset], (1, 0), one_body[row, column])
        modes = [p + offset, r + offset, s + offset, q + offset]
        total += products(modes, (1, 1, 0, 0), same_spin[p, q, r, s])
    return total


def _unpacked(one_body: Array, two_body: object) -> Array:
    """Return (pq|rs) with four indices, from PySCF's forms with 1-, 4- or 8-fold symmetry."""
    two, count = np.asarray(two_body), len(one_body) if one_body.ndim else 0
    if count and one_body.shape == (count, count):
        if two.dtype.kind not in "iufc" or not np.isfinite(two).all():
            raise ValueError("integrals must be finite numbers")
        if two.shape in ((count,) * 4, (count**2,) * 2, (count**4,)):
            return two.reshape((count,) * 4)
        pair, pairs = _triangle(count), count * (count + 1) // 2
        if two.shape == (pairs * (pairs + 1) // 2,):
            two = two[_triangle(pairs)]
        if two.shape == (pairs, pairs):
            return two[pair[:, :, None, None], pair]
    raise ValueError(
        f"integrals must have shapes (n, n) and (n, n, n, n), or the second be packed as by PySCF; "
        f"got {one_body.shape} and {np.shape(np.asarray(two_body))}"
    )


def _triangle(count: int) -> Array:
    """Return the position of each (p, q) in a packed lower triangle."""
    low, high = np.sort(np.indices((count, count)), axis=0)
    return high * (high + 1) // 2 + low


def _joined_spin_blocks(one_body: Array, blocks: list[Array]) -> tuple[Array, Array]:
    """Return the spin blocks of unrestricted integrals as integrals over spin orbitals."""
    count = one_body.shape[-1]
    up, down = slice(count), slice(count, None)
    one = np.zeros((2 * count,) * 2, dtype=one_body.dtype)
    two = np.zeros((2 * count,) * 4, dtype=np.result_type(*blocks))
    one[up, up], one[down, down] = one_body
    two[up, up, up, up], two[up, up, down, down], two[down, down, down, down] = blocks
    two[down, down, up, up] = blocks[1].transpose(2, 3, 0, 1)
    return one, two


def _order_notes(two_body: Array) -> tuple[str, ...]:
    """Check the order of the indices, and return a note if chemists' order had to be assumed.

    Real orbitals have (pq|rs) = (qp|rs), which shows the order. Complex ones show nothing.
    """

    def is_of_real_orbitals(tensor: Array) -> bool:
        return bool(abs(tensor - tensor.transpose(1, 0, 2, 3)).max() <= 1e-8 * abs(tensor).max())

    if is_of_real_orbitals(two_body):
        return ()
    for order, axes in _OTHER_ORDERS.items():
        other = two_body.transpose(axes)
        direct, exchange = np.einsum("ppqq->pq", other).real, np.einsum("pqqp->pq", other).real
        # A lattice model can have this symmetry by chance, but not these signs too.
        if ((direct > exchange * (1 + 1e-8)) & (exchange > 0)).any() and is_of_real_orbitals(other):
            raise ValueError(
                f"two_body has the symmetry of {order} order; pass two_body.transpose{axes} for "
                "the chemists' order (pq|rs)"
            )
    return ("two_body was read in chemists' order (pq|rs), which its symmetry does not confirm.",)


def _checked(one_body: Array, two_body: Array) -> tuple[Array, Array]:
    one_body = _symmetrized(one_body, (1, 0), "one_body must be Hermitian")
    two_body = _symmetrized(two_body, (1, 0, 3, 2), "two_body must obey (pq|rs) = (qp|sr)*")
    return one_body, (two_body + two_body.transpose(2, 3, 0, 1)) / 2


def _symmetrized(integrals: Array, axes: tuple[int, ...], rule: str) -> Array:
    if integrals.dtype.kind not in "iufc" or not np.isfinite(integrals).all():
        raise ValueError("integrals must be finite numbers")
    mirrored = integrals.transpose(axes).conj()
    if abs(integrals - mirrored).max() > 1e-8 * abs(integrals).max():
        raise ValueError(f"{rule}; check the order of its indices")
    return (integrals + mirrored) / 2
