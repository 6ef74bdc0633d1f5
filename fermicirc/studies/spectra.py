"""Spectra: the Fourier transform of responses over the time that was reached.

    spectrum(ω) = -Im ∫₀ᵀ dt exp(iωt)·w(t/T)·G(t) / π

The window w takes the signal smoothly to 0 at T. It turns each line into a peak of the same weight,
whose width is the resolution. The integral is a trapezoidal sum over the sampled times.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fermicirc.support.arrays import Array
from fermicirc.support.checks import one_of
from fermicirc.support.responses import Responses, ResponseValues
from fermicirc.support.results import Result, tables_of
from fermicirc.support.tables import Table
from fermicirc.tables.responses import spectrum_table

# Each window, and the full width of its peak at half the height, times T.
WINDOWS: dict[str, tuple[Callable[[Array], Array], float]] = {
    "hann": (lambda s: np.cos(np.pi * s / 2) ** 2, 2 * np.pi),
    "gaussian": (lambda s: np.exp(-4.5 * s**2), 7.08),
    "rectangular": (np.ones_like, 3.79),
}
_POINTS_A_TIME, _FEWEST_TIMES = 16, 4


@dataclass(frozen=True, eq=False)
class SpectrumValues:
    """Real values by frequency, with their standard errors.

    Attributes:
        values: By the name of each response.
        errors: Their errors.
        by_wave_vector: A(k, ω) or S(q, ω) by frequency and wave vector, if there are any.
        wave_vector_errors: Their errors.
    """

    values: dict[str, Array]
    errors: dict[str, Array]
    by_wave_vector: Array | None
    wave_vector_errors: Array | None


@dataclass(frozen=True, eq=False)
class Spectrum(SpectrumValues, Result):
    """What `spectrum` returns.

    Attributes:
        model: The model's name.
        symbol: "A" for a spectral function, and "S" for a dynamical structure factor.
        source: Which values were transformed: "simulated", "filtered" or "mitigated".
        window: The window's name.
        duration: The time T that was used.
        resolution: The full width at half the height that the window gives a sharp line.
        frequencies: The ω of each value, in the units of the Hamiltonian.
        wave_vectors: Those of the responses.
        exact: The same transform of the responses without Trotter error, where they are known.
        ideal: The same of a simulated run without its noise.
        notes: What was assumed.
    """

    model: str
    symbol: str
    source: str
    window: str
    duration: float
    resolution: float
    frequencies: Array
    wave_vectors: Array | None
    exact: SpectrumValues | None
    ideal: SpectrumValues | None
    notes: list[str]


@tables_of.register
def _tables(result: Spectrum) -> list[Table]:
    return [spectrum_table(result.to_dict())]


def spectrum(
    result: Responses, *, window: str = "hann", frequencies: Sequence[float] | Array | None = None
) -> Spectrum:
    """Return -Im G(ω)/π of each response, and of each wave vector, with errors.

    For Green's functions that is the spectral function A(k, ω). For commutators in a ground state
    it is the dynamical structure factor S(q, ω) at ω > 0, and odd in ω. Mitigated values are used
    if there are any, and only the times that are trusted.

    Args:
        result: From `simulate`, `run` or `fetch` of a `response`.
        window: "hann"; "gaussian", whose peaks have no side lobes; or "rectangular", whose peaks
            are the narrowest and ring the most.
        frequencies: Real ones; by default a fine grid over all that the times can tell apart.

    Raises:
        ValueError: If fewer than four times are trusted, or the times do not run forwards, or they
            lie too far apart for the energies of the response.
    """
    if not isinstance(result, Responses):
        raise ValueError("spectrum takes the result of simulate, run or fetch of a response")
    shape, width = WINDOWS[one_of("window", window, WINDOWS)]
    best = result.mitigated or result
    times = result.times[: [*best.trusted, False].index(False)]
    if len(times) < _FEWEST_TIMES or times[0] != 0 or np.diff(times).min() <= 0:
        raise ValueError(
            f"a spectrum needs {_FEWEST_TIMES} or more trusted times that rise from 0, and this "
            f"result has {times.round(6).tolist()}; take more samples, or more shots"
        )
    limit, duration = np.pi / np.diff(times).max(), float(times[-1])
    if limit < result.band_edge:
        raise ValueError(
            f"this response has lines up to about ±{result.band_edge:.3g}, and times "
            f"{np.pi / limit:.3g} apart would fold all beyond ±{limit:.3g} back as false peaks; "
            f"take enough steps and samples for a spacing below {np.pi / result.band_edge:.3g}"
        )
    if frequencies is None:
        omegas = np.linspace(-limit, limit, _POINTS_A_TIME * (len(times) - 1) + 1)
    else:
        omegas = _checked_frequencies(frequencies, limit)
    spans = np.convolve(np.diff(times), [0.5, 0.5])
    kernel = np.exp(1j * np.outer(omegas, times)) * spans * shape(times / duration) / np.pi

    def transformed(own: ResponseValues) -> SpectrumValues:
        values, errors = (_columns(own, are_errors)[: len(times)] for are_errors in (False, True))
        whole = kernel @ values
        spread = np.sqrt(kernel.imag**2 @ errors.real**2 + kernel.real**2 @ errors.imag**2)
        if own is result.mitigated:
            # What mitigation leaves has one sign for long, so it does not average out over time.
            added = np.fmax(abs(errors) ** 2 - abs(_columns(result, True)[: len(times)]) ** 2, 0)
            share = abs(kernel[0]) @ added / (abs(kernel[0]) @ abs(values) ** 2 + 1e-30)
            spread = np.sqrt(spread**2 + share * abs(whole) ** 2)
        elif result.raw is None or own is not result:
            spread = abs(kernel.imag) @ errors.real + abs(kernel.real) @ errors.imag
        count = len(own.responses)
        by_name = [dict(zip(own.responses, one.T, strict=False)) for one in (-whole.imag, spread)]
        waves = [one[:, count:] if one[0, count:].size else None for one in (-whole.imag, spread)]
        return SpectrumValues(by_name[0], by_name[1], waves[0], waves[1])

    notes = [
        f"The {window} window over a time of {duration:g} gives a resolution of "
        f"{width / duration:.3g}. Any weight beyond ±{limit:.3g} is folded back into that range.",
        "The initial state is taken to be stationary. Otherwise these are no lines of H.",
    ]
    if len(times) < len(result.times):
        notes.append(f"The times after {duration:g} are not trusted, and were left out.")
    if result.wave_vectors is not None:
        notes.append(
            "The wave vectors assume that the state and the lattice look alike from every cell."
        )
    exact, ideal = (
        transformed(own) if own and all(own.trusted[: len(times)]) else None
        for own in (result.exact or result.reference, result.ideal)
    )
    return Spectrum(
        **vars(transformed(best)),
        model=result.model,
        symbol="A" if result.is_odd else "S",
        source="mitigated" if result.mitigated else "filtered" if result.raw else "simulated",
        window=window,
        duration=duration,
        resolution=width / duration,
        frequencies=omegas,
        wave_vectors=result.wave_vectors,
        exact=exact,
        ideal=ideal,
        notes=[*notes, *result.notes],
    )


def _checked_frequencies(frequencies: Sequence[float] | Array, limit: float) -> Array:
    omegas = np.array(frequencies, dtype=complex, ndmin=1)
    if omegas.imag.any():
        raise ValueError(
            "a spectrum is taken at real frequencies; for G(z) at complex ones, such as "
            "Matsubara's, integrate exp(izt) times the responses over their times"
        )
    if omegas.ndim > 1 or not (omegas.size and (abs(omegas) <= limit * (1 + 1e-9)).all()):
        raise ValueError(f"give a list of frequencies within ±{limit:.4g}, or sample more times")
    return omegas.real


def _columns(own: ResponseValues, are_errors: bool) -> Array:
    named, waves = (
        (own.response_errors, own.wave_vector_errors)
        if are_errors
        else (own.responses, own.by_wave_vector)
    )
    return np.column_stack([*named.values(), *([] if waves is None else [waves])])
