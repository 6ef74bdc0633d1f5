"""Other libraries' operators, recognised without importing those libraries."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from fermicirc.fermions.lattices import require_sites
from fermicirc.fermions.majoranas import hermitian_majoranas
from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator, products, relabelled, require_operator
from fermicirc.fermions.states import initial_state
from fermicirc.support.checks import one_of, whole

# Other libraries are not imported, so their classes cannot be named here.
OperatorLike: TypeAlias = FermionOperator | object

SPIN_LAYOUTS = ("interleaved", "blocked", "none")


@dataclass(frozen=True)
class _Source:
    """An operator in its own mode numbers, with their layout and, if it states one, count."""

    operator: FermionOperator
    spins: str
    label: str
    stated_modes: int | None = None


def as_operator(
    operator: OperatorLike, *, spins: str | None = None, num_sites: int | None = None
) -> FermionOperator:
    """An OpenFermion, Qiskit Nature or ffsim operator with mode = site + num_sites·spin.

    `spins` is the layout of the source: "interleaved" (2·site + spin), "blocked" (all up, then
    all down) or "none" (spinless). OpenFermion fixes none, so its operators need it. `num_sites`
    defaults to the fewest that hold the operator: give it for one that leaves the last site out.
    """
    source = _source(operator, spins)
    if source.spins == "blocked" and num_sites is None:
        return source.operator
    return _placed(source, _site_count(source, num_sites))


def as_model(
    operator: OperatorLike,
    *,
    spins: str | None = None,
    num_sites: int | None = None,
    initial: str | None = None,
) -> Model:
    """The model whose Hamiltonian is `operator`, read as by `as_operator`."""
    source = _source(operator, spins)
    count = _site_count(source, num_sites)
    if not count:
        raise ValueError("the operator acts on no modes; give num_sites")
    spinful = source.spins != "none"
    name = f"{source.label} on {count} {'spinful' if spinful else 'spinless'} sites"
    model = Model(_placed(source, count), count, spinful=spinful, initial=initial, name=name)
    if initial is not None:
        initial_state(model)
    return model


def operator_for(model: Model, operator: OperatorLike, spins: str | None = None) -> FermionOperator:
    """An observable from any library, in the modes of `model`."""
    if spins or not isinstance(operator, FermionOperator):
        spins = spins or (None if model.spinful else "none")
        sites = model.num_modes if spins == "none" else model.num_sites
        operator = as_operator(operator, spins=spins, num_sites=sites)
    return require_operator(operator, model.num_modes)


def observables_for(
    model: Model, observables: Mapping[str, OperatorLike] | None
) -> dict[str, FermionOperator]:
    """Named observables in the modes of `model`, each checked to be Hermitian."""
    if not isinstance(observables, Mapping | None):
        raise ValueError('observables must map names to operators, such as {"n0": number(0)}')
    own = {name: operator_for(model, operator) for name, operator in (observables or {}).items()}
    for name, operator in own.items():
        hermitian_majoranas(operator, f"the observable {name!r}")
    return own


def _source(operator: Any, spins: str | None) -> _Source:
    if spins is not None:
        one_of("spins", spins, SPIN_LAYOUTS)
    if isinstance(operator, FermionOperator):
        return _Source(operator, spins or "blocked", "operator")
    # Boson operators and density matrices have the same attributes, so names count too.
    kinds = {kind.__name__ for kind in type(operator).__mro__}
    if "FermionicOp" in kinds and hasattr(operator, "num_spin_orbitals"):
        terms = _summed(
            (((mode, int(sign == "+")) for sign, mode in term), value)
            for term, value in operator.terms()
        )
        count = operator.num_spin_orbitals
        return _Source(terms, spins or "blocked", "Qiskit Nature operator", count)
    if "FermionOperator" in kinds and hasattr(operator, "conserves_spin_z"):
        return _from_ffsim(operator, spinless=spins == "none")
    if "FermionOperator" in kinds and hasattr(operator, "terms"):
        return _Source(_summed(operator.terms.items()), _chosen(spins), "OpenFermion operator")
    if "InteractionOperator" in kinds and hasattr(operator, "n_body_tensors"):
        layout = _chosen(spins)
        return _Source(_from_tensors(operator), layout, "OpenFermion operator", operator.n_qubits)
    raise ValueError(
        f"cannot read a {type(operator).__name__} as a fermionic operator; give a FermionOperator "
        "(fermicirc, OpenFermion or ffsim), an InteractionOperator or a FermionicOp"
    )


def _chosen(spins: str | None) -> str:
    if spins is None:
        raise ValueError(
            "an OpenFermion operator does not say which modes are spin up; give "
            "spins='interleaved' (even modes, as its own models have it), spins='blocked' "
            "(the first half) or spins='none' (spinless)"
        )
    return spins


def _from_ffsim(operator: Any, *, spinless: bool) -> _Source:
    if spinless and any(down for term, _ in operator.items() for _, down, _ in term):
        raise ValueError("spins='none' does not suit an ffsim operator that acts on spin beta")
    stride = 1 if spinless else 2
    terms = _summed(
        (((stride * orbital + down, int(creates)) for creates, down, orbital in term), value)
        for term, value in operator.items()
    )
    return _Source(terms, "none" if spinless else "interleaved", "ffsim operator")


def _from_tensors(operator: Any) -> FermionOperator:
    total = _summed([((), operator.constant)])
    for creates, tensor in operator.n_body_tensors.items():
        if creates:
            modes = np.nonzero(tensor)
            values = tensor[modes]
            if values.dtype == object:
                values = [_number(value) for value in values]
            total += products(modes, creates, values)
    return total


def _summed(terms: Iterable[tuple[Iterable[tuple[int, int]], Any]]) -> FermionOperator:
    sums: dict[Any, complex] = {}
    for factors, value in terms:
        term = tuple(factors)
        sums[term] = sums.get(term, 0) + _number(value)
    return FermionOperator(sums)


def _number(value: Any) -> complex:
    try:
        return complex(value)
    except (TypeError, ValueError, RuntimeError):
        raise ValueError(
            f"the coefficient {value} is not a number; give its symbols values first"
        ) from None


def _site_count(source: _Source, num_sites: int | None) -> int:
    per_site = 1 if source.spins == "none" else 2
    modes = source.stated_modes or source.operator.num_modes
    if num_sites is None:
        if source.spins == "blocked" and modes % 2:
            raise ValueError(
                f"{modes} modes do not split into equal blocks of spin up and down; give "
                "num_sites, or spins='none' if the operator is spinless"
            )
        return -(-modes // per_site)
    count = require_sites(whole("num_sites", num_sites))
    # Qiskit Nature infers a missing count from the highest mode, so a mismatch could be either.
    if source.spins == "blocked" and source.stated_modes not in (None, 0, 2 * count):
        raise ValueError(
            f"the operator has {modes} spin orbitals and {count} sites have {2 * count}, so it is "
            f"unclear where spin down starts; build it with {2 * count} spin orbitals"
        )
    if source.operator.num_modes > per_site * count:
        raise ValueError(
            f"the operator needs {-(-source.operator.num_modes // per_site)} "
            f"{'spinless' if per_site == 1 else 'spinful'} sites, but there are {count}"
        )
    return count


def _placed(source: _Source, num_sites: int) -> FermionOperator:
    if source.spins != "interleaved":
        return source.operator
    site, spin = np.divmod(np.arange(2 * num_sites), 2)
    return relabelled(source.operator, site + num_sites * spin)
