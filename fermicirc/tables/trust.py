"""Which times of a simulation are results, once its method is approximate."""

from collections.abc import Sequence

from fermicirc.support.series import Document

# The discarded weight from which a time is not trusted. docs/simulation.md has the measurements.
UNTRUSTED_WEIGHT = 0.01
# The same for the estimated error: without such a weight, and beside it.
UNTRUSTED_ERROR, UNTRUSTED_MPS_ERROR = 0.01, 0.03


def most_trusted(results: Sequence[Document]) -> Document:
    """Return the simulation that is trusted for the largest share of its times."""
    return max(results, key=lambda result: sum(result["trusted"]) / len(result["trusted"]))
