"""Finding the coefficients that make a formula's errors least on some patches.

Each error is measured as a ratio r to that of the plain formula after the same step. The loss is

    Σ_steps Σ_errors [weight · r + penalty · max(0, r - margin)²]

where most of the weight is on the last step, and the penalty keeps any one ratio from being
traded for the others. L-BFGS minimises it, starting from Trotter's angles.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from fermicirc.fitting.errors import PatchCircuit, SolvedPatch
from fermicirc.support.arrays import Array
from fermicirc.support.parallel import in_parallel, thread_count
from fermicirc.support.progress import Progress

# For each of `errors.KINDS`. The distance only keeps the global phase right, so it has no penalty.
_WEIGHTS = np.array([1, 0.1, 0.5, 0.2, 0.1])
_PENALTIES, _MARGIN = np.array([10, 0, 2, 2, 1]), 0.6
# The last step weighs this many times as much as all steps together.
_WEIGHT_OF_THE_END = 2
# Combinations of features that vary less than this on the patches are moved only slowly.
_RIDGE = 0.01
_EVALUATIONS = 120


def best_coefficients(
    patches: Sequence[SolvedPatch],
    circuits: Sequence[PatchCircuit],
    plain: Array,
    progress: Progress,
) -> Array:
    """Return a row of coefficients for each traversal. `plain` holds the errors to compare with."""
    count, steps = circuits[0].traversals[-1] + 1, len(plain)
    # L-BFGS is much faster on uncorrelated variables whose best values are about 1 in size.
    features = np.vstack([circuit.features for circuit in circuits])
    variances, axes = np.linalg.eigh(features.T @ features / len(features))
    basis = axes / np.sqrt(variances + _RIDGE) @ axes.T * np.sqrt(plain[0, 0]) * 0.1
    shares = (1 / steps + _WEIGHT_OF_THE_END * (np.arange(steps) == steps - 1))[:, None] * _WEIGHTS
    calls, each = itertools.count(), range(len(patches))
    threads = min(thread_count(), len(patches))

    def loss(variables: Array) -> tuple[float, Array]:
        progress("fitting angles", min(next(calls), _EVALUATIONS), _EVALUATIONS)
        coefficients = variables.reshape(count, -1) @ basis
        states = in_parallel(
            lambda k: circuits[k].states(patches[k].start, coefficients), each, threads
        )
        ratios = sum(patches[k].errors(states[k]) for k in each) / plain
        excess = np.maximum(ratios - _MARGIN, 0)
        value = (shares * ratios + _PENALTIES * excess**2).sum()
        # The logarithm has the same minimum, and tames a start that is far from it.
        weights = (shares + 2 * _PENALTIES * excess) / plain / value
        gradient = sum(
            in_parallel(
                lambda k: patches[k].gradient(circuits[k], coefficients, states[k], weights),
                each,
                threads,
            )
        )
        return np.log(value), (gradient @ basis).ravel()

    options = {"maxfun": _EVALUATIONS, "maxcor": 50, "ftol": 1e-6}
    found = minimize(
        loss, np.zeros(count * len(basis)), jac=True, method="L-BFGS-B", options=options
    )
    return found.x.reshape(count, -1) @ basis
