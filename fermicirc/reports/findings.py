"""Reports of comparisons, simulations and sweeps."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from fermicirc.reports import sections as extra
from fermicirc.reports.report import Panel, Report, Section
from fermicirc.reports.shots import list_report, samples_report
from fermicirc.reports.spectra import responses_report, spectrum_report
from fermicirc.sampling.analysis.results import Samples
from fermicirc.simulation.simulate import Simulation
from fermicirc.studies.comparison import Comparison, Cost, compare
from fermicirc.studies.recommendation import recommend, verdicts_of
from fermicirc.studies.spectra import Spectrum
from fermicirc.studies.store import MADE_BY
from fermicirc.studies.study import Study
from fermicirc.studies.sweeps import Sweep
from fermicirc.support.faces import record_of
from fermicirc.support.responses import Responses
from fermicirc.support.results import tables_of
from fermicirc.support.tables import Table
from fermicirc.tables.costs import cost_tables
from fermicirc.tables.flat import cost_rows, simulation_rows

Reportable = (
    Comparison | Simulation | Samples | Sweep | Responses | Spectrum | Sequence[Samples | None]
)


def report_of(
    result: Reportable,
) -> Report:
    """Return the report of a result. A single result is reported as a sweep of one model."""
    if isinstance(result, Responses):
        return responses_report(result)
    if isinstance(result, Spectrum):
        return spectrum_report(result)
    if isinstance(result, Samples):
        return samples_report(result)
    if isinstance(result, list) and {Samples} == {type(one) for one in result if one is not None}:
        return list_report(result)
    if isinstance(result, Comparison):
        single = Sweep("compare", record_of(result).rows, [], 0, record_of(result))
        return replace(_of_comparisons(single), content=result.to_dict())
    if isinstance(result, Simulation):
        rows, compiled = [result.to_dict()], record_of(result)
        settings = {"time": compiled.time, "order": compiled.order, "initial": compiled.state}
        settings["is_chain"] = len(compiled.pieces) > 1
        if not settings["is_chain"]:
            settings["formula"] = compiled.pieces[0].timetable.formula_name
        model = replace(compiled.model, name=result.model)
        result = Sweep("simulate", rows, [], 0, Study([model], settings, [rows]))
    if not isinstance(result, Sweep):
        raise ValueError(
            "a report needs the result of compare, simulate, run, fetch, sweep or spectrum"
        )
    return _of_comparisons(result) if result.task == "compare" else _of_simulations(result)


def _of_comparisons(sweep: Sweep) -> Report:
    study = record_of(sweep)
    rows, verdicts, tables = sweep.rows, verdicts_of(study), tables_of(sweep)
    several_sizes = len({row["sites"] for row in rows}) > 1
    model, names, settings = study.models[0], _usable(rows), study.settings

    noisy = extra.noise_panels([r for r in rows if r["model"] == model.name])

    def panels() -> list[Panel]:
        if noisy:
            return noisy
        if several_sizes:
            return extra.size_panels(rows)
        return extra.cost_panels(study.groups[0])

    def sections() -> list[Section]:
        sizes = several_sizes and Section(
            "Cost against lattice size", panels=extra.size_panels(rows)
        )
        best = [verdicts[0]["recommended"] or "jw"]
        options = {key: value for key, value in settings.items() if value is not None}
        return [
            *([Section("Under noise", model.name, panels=noisy)] if noisy else []),
            Section("Cost", tables=tables),
            sizes or extra.size_section(model, names or best, settings),
            *extra.dynamics_sections(model, best, options),
            extra.drawings_section(model, names),
        ]

    return Report(
        "compare",
        _title("Encodings compared", study),
        _lead(verdicts),
        {"rows": rows, "recommendations": verdicts, "failures": sweep.failures}
        | (verdicts[0] if noisy and len(verdicts) == 1 else {}),
        tables,
        lambda: _flat(rows),
        panels,
        sections,
    )


def _of_simulations(sweep: Sweep) -> Report:
    study = record_of(sweep)
    results, tables, settings = sweep.rows, tables_of(sweep), study.settings
    first = [result for result in results if result["model"] == results[0]["model"]]
    model = next(model for model in study.models if model.name == first[0]["model"])
    names = _usable(first)
    verdicts = [
        {"model": rows[0]["model"], "reason": recommend(rows, "count", total="two_qubit_gates")[1]}
        for rows in study.groups
    ]

    def sections() -> list[Section]:
        # The other sections simulate one model again, which cannot stand for a mean of several.
        if "realisations" in first[0]:
            over_time = Section("Over time", panels=extra.dynamics_panels(first, model))
            return [over_time, Section("Results", tables=tables)]
        keys = ("initial", "formula", "objective", "basis", "backend", "ordering", "segments")
        options = extra.without_fit({key: settings[key] for key in keys if key in settings})
        options["order"] = first[0]["order"]
        return [
            *extra.dynamics_sections(model, names, settings, first),
            Section("Results", tables=tables),
            Section("Cost", tables=cost_tables(compare(model, names, **options).to_dict())),
            extra.size_section(model, names, options),
            extra.drawings_section(model, names),
        ]

    return Report(
        "simulate",
        _title("Simulation", study),
        _lead(verdicts),
        {"results": results, "skipped": sweep.failures},
        tables,
        lambda: simulation_rows(results),
        lambda: extra.dynamics_panels(first, model),
        sections,
    )


def _title(kind: str, study: Study) -> str:
    count = len(study.models)
    return f"{kind}: {study.models[0].name if count == 1 else f'{count} models'}"


def _lead(verdicts: Sequence[Mapping[str, Any]]) -> list[str]:
    if len(verdicts) == 1:
        return [verdicts[0]["reason"]]
    return [f"{verdict['model']}. {verdict['reason']}" for verdict in verdicts]


def _usable(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(row["encoding"] for row in rows if not row.get("note")))


def _flat(rows: Sequence[Mapping[str, Any]]) -> Table:
    names = [field.name for field in fields(Cost)]
    return cost_rows(rows, [*names[names.index("note") + 1 :], "notes", MADE_BY])
