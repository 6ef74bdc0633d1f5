"""Series as tables that fit 80 columns: by site and time, and by name and time."""

from collections.abc import Sequence

import numpy as np

from fermicirc.support.series import Series, as_array, spread
from fermicirc.support.tables import Table

_BY_SITE = {"charge": "Charge by site", "spin": "Spin ⟨Sz⟩ by site"}
_SPELLED_SITES = 10
_STRIP_SITES = 68
_LISTED_TIMES = 4
_LISTED_NAMES = 24


def series_tables(
    times: Sequence[float], every: Sequence[Series], source: str, reference: str = "exact"
) -> list[Table]:
    """Tabulate charge and spin by site and time, and the observables. `source` ends the titles."""
    by_site = [s for s in every if s.name in _BY_SITE and not s.is_observable]
    return [
        *(
            table
            for series in by_site
            for table in site_map(f"{_BY_SITE[series.name]}, {source}", times, series, reference)
        ),
        *observable_table(f"Observables, {source}", times, every, reference),
    ]


def site_map(title: str, times: Sequence[float], series: Series, reference: str) -> list[Table]:
    """Tabulate a series with a row for each time and a column for each site.

    `reference` names what it is compared with, such as "exact". A series without values gives no
    table.
    """
    if (values := as_array(series.values)).ndim < 2:
        return []
    sites, rows, notes = values.shape[1], spread(len(times)), []
    low, high = np.nanmin(values), np.nanmax(values)
    if _decimal(low, 2) == _decimal(high, 2) and not np.isnan(values).any():
        return [Table(f"{title}: {_decimal(low, 2)} on every site at every time.", (), ())]
    if sites <= _SPELLED_SITES:
        columns = [str(site) for site in range(sites)]
        cells = [[_decimal(value, 2) for value in row] for row in values[rows]]
    else:
        shown = values[rows, :_STRIP_SITES]
        digits = np.rint(9 * (shown - low) / max(high - low, 0.005))
        columns = [f"sites 0 to {shown.shape[1] - 1}"]
        cells = [["".join("-" if np.isnan(d) else f"{d:.0f}" for d in row)] for row in digits]
        notes.append(f"A digit a site, from 0 for {_decimal(low, 2)} to 9 for {_decimal(high, 2)}.")
        notes += [f"The page and the JSON have all {sites} sites."] * (sites > _STRIP_SITES)
    if series.errors is not None:
        notes.append(f"Errors are at most {np.nanmax(as_array(series.errors)):.2g}.")
    if series.reference is not None and (known := as_array(series.reference)).ndim == 2:
        notes.append(f"At most {np.nanmax(abs(values - known)):.2g} from the {reference} values.")
    lines = [[f"{times[k]:.3g}", *row] for k, row in zip(rows, cells, strict=True)]
    return [Table(title, ["time", *columns], lines, [" ".join(notes)] if notes else [])]


def observable_table(
    title: str, times: Sequence[float], every: Sequence[Series], reference: str
) -> list[Table]:
    """Tabulate the observables at a few times, beside their reference at the last time."""
    if not (own := [series for series in every if series.is_observable]):
        return []
    # Those that go by site are many, and must not crowd out the others.
    own.sort(key=lambda series: series.name[-1:].isdigit())
    has_reference = any(series.reference is not None for series in own)
    has_errors = any(series.errors is not None for series in own)
    shown = spread(len(times), 3)[-2:] if has_errors else spread(len(times), _LISTED_TIMES)
    lines = [
        [series.name, *(entry_of(series, k) for k in shown)]
        + ([series.reference and _decimal(series.reference[-1], 3)] if has_reference else [])
        for series in own[:_LISTED_NAMES]
    ]
    columns = ["at time", *(f"{times[k]:.3g}" for k in shown), *[reference] * has_reference]
    more = [f"The page, the CSV and the JSON have all {len(own)}."] * (len(own) > _LISTED_NAMES)
    return [Table(title, columns, lines, more)]


def entry_of(series: Series, index: int) -> str | None:
    """Format the value of a series at one time, with its error if it has one."""
    if (value := series.values[index]) is None:
        return None
    error = None if series.errors is None else series.errors[index]
    return f"{_decimal(value, 3)}" + ("" if error is None else f" ± {error:.3f}")


def _decimal(value: float | None, places: int) -> str | None:
    return None if value is None or np.isnan(value) else f"{round(value, places) + 0.0:.{places}f}"
