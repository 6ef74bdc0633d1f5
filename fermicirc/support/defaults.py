"""Defaults shared by the library and the command line. It imports nothing, so --help is quick."""

ENCODING = "jw"
TIME = 1.0
ORDER = 2
FORMULA = "suzuki"
ACCURACY_BY = "bound"
# `compare` counts one first-order step, unless it is given an accuracy.
COMPARED_STEPS = 1
COMPARED_ORDER = 1
OBJECTIVE = "count"
BASIS = "cx"
PREPARATION = "unitary"
ORDERING = "cheapest"

HOPPING = 1.0
REPULSION = 4.0
EXCHANGE = 0.4
HUND = 0.5
ORBITALS = 2

# By default the simulator picks an exact method that fits in memory.
METHOD = None
BOND_DIMENSION = 128
SIMULATED_SAMPLES = 200

SHOTS = 4000
MEASURED_SAMPLES = 10
ENERGY_TIMES = "final"

STORE = "fermicirc-sweep"
CUTOFF = 1e-12
