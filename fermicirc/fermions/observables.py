"""Reading the observables that a user asks for: operators by name, and the names of usual ones."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from fermicirc.fermions.interop import OperatorLike, operator_for
from fermicirc.fermions.majoranas import MAX_MODES_IN_A_TERM, hermitian_majoranas
from fermicirc.fermions.occupation_products import is_real, most_modes_in_a_term, split_off_products
from fermicirc.fermions.operators import FermionOperator, blocks_of, from_blocks
from fermicirc.fermions.usual_observables import USUAL, Evolving, structure_factors
from fermicirc.fermions.usual_observables import Named as Named
from fermicirc.support.checks import finite, one_of

_Own: TypeAlias = Mapping[str, OperatorLike]
Observables: TypeAlias = _Own | Sequence[str | _Own] | str | None
# A number, or a multiple of pi, over a whole number.
_COMPONENT = r"([-+]?)(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+|(?=pi))\*?(pi)?(?:/([1-9]\d*))?"


def observables_for(
    evolution: Evolving, observables: Observables, *, any_keys: bool = False
) -> Named:
    """Return the user's operators, and the usual ones named.

    Names must be strings, which a record on disk can keep, unless `any_keys` is set.
    """
    if observables is None:
        return {}
    is_list = isinstance(observables, Sequence) and not isinstance(observables, str)
    items: Any = observables if is_list else [observables]
    found: Named = {}
    for item in items:
        for name, operator in _read(evolution, item, any_keys).items():
            known = found.setdefault(name, operator)
            if known is not operator and _content(known) != _content(operator):
                raise ValueError(f"two different observables are named {name!r}; rename one")
    return found


def _content(observable: object) -> object:
    return observable.terms if isinstance(observable, FermionOperator) else None


def under(observables: Named, hamiltonian: FermionOperator) -> dict[str, FermionOperator]:
    """Return the operators of the observables while that Hamiltonian is in force."""
    return {name: one(hamiltonian) if callable(one) else one for name, one in observables.items()}


def _read(evolution: Evolving, item: object, any_keys: bool) -> Named:
    if isinstance(item, str):
        text = item.lower().replace(" ", "").replace("π", "pi")
        if at := re.fullmatch(r"structure[-_]factors?\(+(.*?),?\)+", text):
            return structure_factors(
                evolution, list(map(_component, at[1].split(","))), f"({at[1]})"
            )
        spelled = item.lower().replace("-", "_").replace("ization", "isation")
        return USUAL[one_of("observable", spelled, USUAL)](evolution)
    if not isinstance(item, Mapping) or not (any_keys or all(isinstance(k, str) for k in item)):
        raise ValueError(
            'observables must map names to operators, such as {"n0": number(0)}, or list such '
            f"mappings and some of {', '.join(USUAL)}"
        )
    return {
        name: _hermitian(name, operator_for(evolution.model, one)) for name, one in item.items()
    }


def _component(text: str) -> float:
    if not (match := re.fullmatch(_COMPONENT, text)):
        raise ValueError(
            f"cannot read {text!r} in a wave vector; write it like 0, 1.57, pi or 2pi/3"
        )
    sign, factor, pi, divisor = match.groups()
    value = float(sign + (factor or "1")) * (math.pi if pi else 1) / float(divisor or 1)
    return finite("a wave vector", value)


def _hermitian(name: str, operator: FermionOperator) -> FermionOperator:
    short, long = split_off_products(operator)
    if not is_real(long):
        if most_modes_in_a_term(long) > MAX_MODES_IN_A_TERM:
            raise ValueError(
                f"the observable {name!r} has a long product with complex factors, and not its "
                "conjugate; measure (P + P.adjoint())/2 and (P - P.adjoint())/2j"
            )
        # Only the whole sum can show whether the imaginary parts cancel.
        short = operator = from_blocks(blocks_of(operator))
    hermitian_majoranas(short, f"the observable {name!r}")
    return operator
