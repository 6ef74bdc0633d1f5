"""Whether a case that an earlier release stored is still right, and its row in today's form.

It is reused only if today's release would solve the same problem, and the row vouches for nothing
that was then misjudged. Any other case is run again, which gives the right row or a refusal.
"""

import numpy as np

from fermicirc.evolution.pieces import Request
from fermicirc.fermions.lattices import atoms_of
from fermicirc.fermions.models import Model
from fermicirc.fermions.quantities import QUANTITIES, bonds_of
from fermicirc.fermions.states import initial_state
from fermicirc.reference.ground_states import resolved_state
from fermicirc.studies.cases import Case
from fermicirc.studies.study import Row
from fermicirc.support import defaults
from fermicirc.support.results import plain
from fermicirc.synthesis.devices.calibration import Device

# Up to this discarded weight, a matrix product state was as good as exact.
_HARMLESS_WEIGHT = 1e-10


def still_holds(case: Case, row: Row) -> bool:
    """Return whether the row is right. Input that is now refused raises a `ValueError`."""
    is_sound = _is_sound_simulation if case.task == "simulate" else _is_sound_comparison
    return is_sound(case, row) and _has_same_steps(case, row) and _has_same_state(case)


def completed(row: Row, model: Model) -> Row:
    """Return an earlier release's simulation with the keys that it lacks."""
    row, bonds = dict(row), bonds_of(model)
    for prefix in ("", "exact_"):
        occupations = row[f"{prefix}occupations"]
        for quantity in (q for q in QUANTITIES if q.is_linear):
            values = None
            if occupations and quantity.applies(model.spinful, bonds):
                values = quantity.values(np.array(occupations), model.spinful, bonds)
            row.setdefault(prefix + quantity.name, plain(values))
    row.setdefault("discarded_weight", None)
    row.setdefault("discarded_weights", None)
    row.setdefault("trusted", [True] * len(row["times"]))
    return row


def _is_sound_simulation(case: Case, row: Row) -> bool:
    """Return whether it is exact. The errors of approximate methods watched only occupations."""
    if row["method"] == "local":
        return False
    if row["method"] != "mps":
        return True
    if row.get("discarded_weight") is None:
        bond_dimension = case.settings.get("bond_dimension", defaults.BOND_DIMENSION)
        return bool(bond_dimension >= 2 ** (row["qubits"] // 2))
    reference_error = (row.get("reference") or {}).get("error") or [0]
    return bool(row["discarded_weight"] <= _HARMLESS_WEIGHT and not any(reference_error))


def _is_sound_comparison(case: Case, row: Row) -> bool:
    """Return whether it ranks no mitigated values, and took any device's noise as today."""
    settings = case.settings
    if settings.get("mitigate"):
        return False
    if settings.get("backend") is None:
        return True
    return Device.of(settings["backend"]).is_calibrated and settings.get("error_rate") is None


def _has_same_steps(case: Case, row: Row) -> bool:
    """Return whether the steps are today's. Their default was ten, whatever the evolution."""
    settings = case.settings
    is_noisy = settings.get("noisy") or settings.get("error_rate") is not None
    takes_default = case.steps is None and settings.get("accuracy") is None
    if not takes_default or (case.task == "compare" and not is_noisy):
        return True
    time, order = settings.get("time", defaults.TIME), settings.get("order") or defaults.ORDER
    formula = settings.get("formula", defaults.FORMULA)
    return bool(Request(case.model, time, None, order, formula).checked().steps == row["steps"])


def _has_same_state(case: Case) -> bool:
    """Return whether the initial state, and the observables that go by atom, are today's."""
    model, initial = case.model, case.settings.get("initial")
    initial = model.initial if initial is None else initial
    name = initial.strip().lower() if isinstance(initial, str) else None
    has_orbitals = model.lattice is not None and atoms_of(model.lattice)[1] > 1
    is_neel = initial is None or name in ("neel", "néel")
    if has_orbitals and (is_neel or case.settings.get("observables")):
        return False
    state = resolved_state(model, case.settings.get("initial"))
    if not state.occupations.any():
        # The circuit from the vacuum lacked the gates that do nothing to it.
        return False
    if name not in ("ground", "slater"):
        return True
    # These were sought among the states with the default pattern's electrons of each spin.
    if has_orbitals or (model.initial is not None and model.chosen_state is None):
        return False
    then, now = (
        one.occupations.reshape(-1, model.num_sites).sum(axis=1)
        for one in (initial_state(model), state)
    )
    return np.array_equal(then, now)
