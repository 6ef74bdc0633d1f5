"""A report as HTML, Markdown, CSV, JSON or a picture."""

import base64
import io
import os
import threading
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from fermicirc.formats.documents import document, provenance
from fermicirc.formats.outputs import require_replaceable, write_output
from fermicirc.reports.findings import Reportable, report_of
from fermicirc.reports.report import Panel, Report
from fermicirc.support.checks import one_of
from fermicirc.support.tables import markdown_text

SUFFIXES = (".html", ".md", ".csv", ".json", ".png", ".svg", ".pdf")
_LINE_INCHES = 0.3
# Matplotlib's settings, fonts and parser of formulas are shared by all threads.
_DRAWING = threading.Lock()


def write_report(
    result: Reportable,
    path: str | os.PathLike[str],
) -> None:
    """Write a result as a page, a table or a picture, atomically.

    Args:
        result: From `compare`, `simulate`, `run`, `fetch`, `average`, `sweep` or `spectrum`.
        path: Its suffix gives the format: .html (one self-contained page), .md, .csv, .json,
            .png, .svg or .pdf. It may replace an earlier report, but no run record, stored case,
            model or counts.
    """
    save_report(report_of(result), path, None)


def report_suffix(path: str | os.PathLike[str]) -> str:
    """Check a report's path before any work is done for it."""
    suffix = one_of("report format", Path(path).suffix.lower(), SUFFIXES)
    require_replaceable(path)
    return suffix


def save_report(report: Report, path: str | os.PathLike[str], command: str | None) -> None:
    """Write a report. `command` is the command line that reproduces it, if there is one."""
    suffix = report_suffix(path)
    content: str | bytes
    if suffix == ".html":
        content = _page(report, command)
    elif suffix == ".md":
        content = _markdown(report, command)
    elif suffix == ".csv":
        content = report.data().to_csv()
    elif suffix == ".json":
        content = report_json(replace(report, content=_shareable(report.content)), command)
    else:
        content = picture(report.panels(), suffix[1:])
    write_output(path, content)


def _shareable(content: dict[str, Any]) -> dict[str, Any]:
    """Return a report's JSON with each record's name in place of its path."""
    shared = dict(content)
    if content.get("record"):
        shared["record"] = Path(content["record"]).name
    if "results" in content:
        shared["results"] = [result and _shareable(result) for result in content["results"]]
    return shared


def report_json(report: Report, command: str | None) -> str:
    """Return the JSON document that `--json` prints."""
    origin = {} if report.has_record else {"provenance": provenance(command)}
    return document(report.kind, report.content | origin)


def picture(panels: Sequence[Panel], kind: str) -> bytes:
    """Draw the panels, two to a row, and return the bytes of an image file of that `kind`."""
    sentences = [panel.title for panel in panels if panel.is_sentence]
    panels = [panel for panel in panels if not panel.is_sentence]
    if not panels and not sentences:
        raise ValueError("no time is trusted, so there is nothing to draw; write a table instead")
    import matplotlib
    from matplotlib.figure import Figure

    # A fixed salt makes the SVG repeatable.
    with _DRAWING, matplotlib.rc_context({"svg.hashsalt": "fermicirc", "font.size": 10}):
        width, height = panels[0].inches if panels else (8, 0)
        columns, rows = 1 + (len(panels) > 1), -(-len(panels) // 2)
        size = (width * columns, height * rows + _LINE_INCHES * len(sentences))
        figure = Figure(figsize=size, layout="constrained")
        if sentences:
            text = "\n".join(sentences)
            figure.suptitle(text, x=0.01, ha="left", fontsize=11, parse_math=False, wrap=True)
        for index, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, index + 1)
            panel.draw(axes)
            axes.set_title(panel.title, loc="left", fontsize=11, parse_math=False)
            axes.spines[["top", "right"]].set_visible(False)
        stream = io.BytesIO()
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        figure.savefig(stream, format=kind, dpi=160, metadata=undated)
    return stream.getvalue()


def _origin(report: Report) -> str:
    record = provenance(None)
    versions = ", ".join(f"{name} {number}" for name, number in record["versions"].items())
    return ("" if report.has_record else f"Seed {record['seed']}. ") + f"Made with {versions}."


def _markdown(report: Report, command: str | None) -> str:
    parts = [f"# {markdown_text(report.title)}", *map(markdown_text, report.lead)]
    parts += [table.to_markdown() for table in report.tables]
    parts += [f"    {' '.join(command.splitlines())}"] if command else []
    return "\n\n".join([*parts, _origin(report)]) + "\n"


def _page(report: Report, command: str | None) -> str:
    import jinja2

    def image(panel: Panel) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(picture([panel], "svg")).decode()

    source = files("fermicirc.reports").joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True).from_string(source)
    return template.render(
        report=report,
        sections=report.sections(),
        image=image,
        command=command,
        origin=_origin(report),
    )
