"""Exact evolution under H itself, in the forms that the engines are compared with."""

from fermicirc.reference import exact, free
from fermicirc.simulation.costs import DECODING_BYTES
from fermicirc.simulation.engine import ReferenceStates, SimulationJob
from fermicirc.support.checks import TooLargeError


def sector_reference(job: SimulationJob, beside: int) -> ReferenceStates:
    """Return vectors in the conserved sector, leaving `beside` bytes a state for the engine."""
    intervals, state, sector = job.compiled.intervals(job.steps), job.task.state, job.task.sector
    exact.solvable_sector(intervals, state, beside)
    vectors = exact.evolve(intervals, sector, state, job.progress)
    return ReferenceStates(vectors, sector.occupations, sector.expectation, in_sector=True)


def gaussian_reference(job: SimulationJob) -> ReferenceStates:
    """Return Gaussian states, for a quadratic model."""
    intervals, state = job.compiled.intervals(job.steps), job.task.state
    free.require_solvable(intervals, state)
    return ReferenceStates(
        free.evolve(intervals, state, job.progress),
        lambda gaussian: gaussian.occupations,
        lambda operator, gaussian: gaussian.expectation(operator),
    )


def any_reference(job: SimulationJob) -> ReferenceStates:
    """Return vectors in the sector if they fit, and otherwise Gaussian states if those apply."""
    try:
        return sector_reference(job, DECODING_BYTES)
    except TooLargeError:
        if job.task.why_not_free:
            raise
    return gaussian_reference(job)
