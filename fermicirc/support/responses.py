"""The result of a response, summed from the results of its kicked evolutions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fermicirc.support.arrays import Array
from fermicirc.support.results import Result, plain, tables_of
from fermicirc.support.series import as_array, spread
from fermicirc.support.tables import Table

_SHOWN_NAMES = 2


@dataclass(frozen=True)
class ResponseLabels:
    """What the observables of the kicked evolutions stand for.

    Attributes:
        model: The model's name.
        names: The user's names. The observables are numbered through these, then the wave vectors.
        is_odd: Whether the responses are anticommutators of odd operators, and not commutators.
        wave_vectors: Each k, as the phase along each primitive vector.
        notes: What was assumed, and what is left to filter on.
        band_edge: A frequency that the main lines reach, or 0 if none is known.
    """

    model: str
    names: tuple[str, ...]
    is_odd: bool
    wave_vectors: tuple[tuple[float, ...], ...]
    notes: tuple[str, ...]
    band_edge: float = 0.0


def part_names(index: int) -> tuple[str, str]:
    """Return the names of the observables for the real and imaginary part of one response."""
    return f"real_{index}", f"imaginary_{index}"


@dataclass(frozen=True, eq=False)
class ResponseValues:
    """Complex responses by time, with NaN where there is no value.

    An error is complex too: its real part is the error of the real part, and likewise for the
    imaginary part. Exact methods have errors of 0. In JSON a complex number is [real, imaginary].

    Attributes:
        responses: By the names given to `response`.
        response_errors: Their errors.
        by_wave_vector: By time and wave vector, if there are `wave_vectors`.
        wave_vector_errors: Their errors.
        trusted: Whether mitigation, or an approximate method, vouches for each time.
    """

    responses: dict[str, Array]
    response_errors: dict[str, Array]
    by_wave_vector: Array | None
    wave_vector_errors: Array | None
    trusted: list[bool]


@dataclass(frozen=True, eq=False)
class Responses(ResponseValues, Result):
    """What `simulate`, `run` and `fetch` return for a `response`. From shots, it is post-selected.

    Attributes:
        model: The model's name.
        encoding: The encoding's name.
        source: The method of simulation, or the backend.
        is_odd: Whether they are Green's functions, of odd operators, and not commutators.
        times: The times since the perturbation.
        wave_vectors: A row for each k, with its phase along each primitive vector; or None.
        exact: From `simulate`, the same without Trotter error, where that fits.
        ideal: From a simulated run, the same without noise, where that is quick.
        raw: From a run, the same from every shot.
        mitigated: From a run, the same extrapolated to no noise, if that was asked for.
        kept_share: From a run, the mean share of the shots that pass the filter.
        record: The file that holds the run's record, if there is one.
        notes: What was assumed, and which conserved numbers are left to filter on.
    """

    model: str
    encoding: str
    source: str
    is_odd: bool
    times: Array
    wave_vectors: Array | None
    exact: ResponseValues | None
    ideal: ResponseValues | None
    raw: ResponseValues | None
    mitigated: ResponseValues | None
    kept_share: list[float] | None
    record: str | None
    notes: list[str]
    _parts: tuple[ResponseLabels, Sequence[Any]] = field(repr=False)

    @property
    def band_edge(self) -> float:
        """An estimate of the frequency that the main lines reach. A spectrum must cover it."""
        return self._parts[0].band_edge

    @property
    def exact_responses(self) -> dict[str, Array] | None:
        """The `responses` of `exact`."""
        return self.exact.responses if self.exact else None

    @property
    def ideal_responses(self) -> dict[str, Array] | None:
        """The `responses` of `ideal`."""
        return self.ideal.responses if self.ideal else None

    @cached_property
    def reference(self) -> ResponseValues | None:
        """The responses without Trotter error by mps or local, as for a `Simulation`."""
        return _summed(self._parts[0], [part.reference for part in self._parts[1]])

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain numbers, lists and dictionaries, with its `reference`."""
        return {**plain(self), "reference": plain(self.reference)}


@tables_of.register
def _tables(result: Responses) -> list[Table]:
    best, names = result.mitigated or result, list(result.responses)[:_SHOWN_NAMES]

    def cells(name: str, index: int) -> Iterator[str | None]:
        value, error = best.responses[name][index], best.response_errors[name][index]
        for part, bar in ((value.real, error.real), (value.imag, error.imag)):
            shown = f"{round(part, 3) + 0.0:.3f}" + f" ± {bar:.3f}" * bool(bar)
            yield shown if best.trusted[index] else None

    lines = [
        [f"{result.times[index]:.3g}", *(cell for name in names for cell in cells(name, index))]
        for index in spread(len(result.times))
    ]
    columns = ["time", *(f"{part} {name}" for name in names for part in ("Re", "Im"))]
    more = [f"The CSV and the JSON have all {len(result.responses)}."] * (
        len(names) < len(result.responses)
    )
    title = f"{result.model}: {result.encoding}, {result.source}"
    title += ", mitigated" * bool(result.mitigated)
    return [Table(title, columns, lines, [*more, *result.notes])]


def responses_of(labels: ResponseLabels, parts: Sequence[Any]) -> Responses:
    """Return the responses, given the `Simulation` or the `Samples` of each kicked evolution."""
    first, is_run = parts[0], hasattr(parts[0], "raw")
    own = _summed(labels, parts)
    assert own
    # The evolutions differ only in their kicks, so one's notes stand for all.
    notes = [note for part in parts for note in part.notes if part is first or "Warning" in note]
    mitigated = [part.mitigated for part in parts if is_run and part.mitigated]
    notes += [reason for one in mitigated for reason in one.reasons if reason][:1]
    return Responses(
        **vars(own),
        model=labels.model,
        encoding=first.encoding,
        source=first.backend if is_run else first.method,
        is_odd=labels.is_odd,
        times=np.array(first.times),
        wave_vectors=np.array(labels.wave_vectors) if labels.wave_vectors else None,
        exact=_summed(labels, parts, "exact_"),
        ideal=_summed(labels, parts, "ideal_"),
        raw=_summed(labels, [part.raw for part in parts]) if is_run else None,
        mitigated=_summed(labels, mitigated) if len(mitigated) == len(parts) else None,
        kept_share=np.mean([part.kept_share for part in parts], axis=0).tolist()
        if is_run
        else None,
        record=first.record if is_run else None,
        notes=list(dict.fromkeys([*labels.notes, *notes])),
        _parts=(labels, parts),
    )


def _summed(
    labels: ResponseLabels, parts: Sequence[Any], prefix: str = ""
) -> ResponseValues | None:
    """Add up the observables of the parts, or return None if any lacks those with that `prefix`."""
    count = len(labels.names)

    def gathered(key: str) -> Array | None:
        """Return the values by evolution, real or imaginary part, time and response."""
        every: list[Any] = [getattr(part, key, None) for part in parts]
        if not all(every):
            return None
        names = list(map(part_names, range(count + len(labels.wave_vectors))))
        table = np.array(
            [[[as_array(own[name]) for name in pair] for pair in names] for own in every]
        )
        return table.transpose(0, 2, 3, 1)

    if (values := gathered(f"{prefix}observables")) is None:
        return None
    errors = gathered(f"{prefix}observable_errors")
    # Shot noise is independent between the evolutions, and the errors of a method are not.
    power = 1 if hasattr(parts[0], "method") else 2
    spreads = np.linalg.norm(0 * values if errors is None else errors, power, axis=0)
    total, error = (real + 1j * imaginary for real, imaginary in (values.sum(axis=0), spreads))
    trusted = np.isfinite(total).all(axis=1)
    for part in parts if not prefix else ():
        trusted &= getattr(part, "trusted", True)
    by_name = [dict(zip(labels.names, one.T, strict=False)) for one in (total, error)]
    waves = [one[:, count:] if labels.wave_vectors else None for one in (total, error)]
    return ResponseValues(by_name[0], by_name[1], waves[0], waves[1], trusted.tolist())
