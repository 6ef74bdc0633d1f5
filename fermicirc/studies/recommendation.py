"""The recommendation of an encoding from the rows of a comparison, with its reason."""

import math
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from fermicirc.studies.study import Row, Study
from fermicirc.support.tables import counted
from fermicirc.tables.costs import is_noisy, ranked_keys, shown_figure

_Rows = Sequence[Mapping[str, Any]]
_MOST_RIVALS = 4


def rivals_in(study: Study) -> list[list[Row]]:
    """Group the rows that compete for one recommendation.

    Those are the rows of one model and one number of steps. Under noise the number of steps is
    itself to be chosen, so all the rows of a model compete.
    """
    groups: list[list[Row]] = []
    for rows in study.groups:
        earlier = groups[-1] if groups and is_noisy([*groups[-1], *rows]) else []
        steps = {row["steps"] for row in earlier} - {None}
        is_same_model = earlier and earlier[0]["model"] == rows[0]["model"]
        if is_same_model and steps.isdisjoint(row["steps"] for row in rows):
            earlier += rows
        else:
            groups.append(list(rows))
    return groups


def verdicts_of(study: Study) -> list[Row]:
    """Return the recommendation for each group of competing rows."""
    verdicts = []
    for rows in rivals_in(study):
        name, reason = recommend(rows, rows[0]["objective"])
        verdicts.append({"model": rows[0]["model"], "recommended": name, "reason": reason})
        if name and is_noisy(rows):
            verdicts[-1]["steps"] = _by_error(rows)[0]["steps"]
    return verdicts


def recommend(
    rows: _Rows, objective: str, total: str = "total_two_qubit_gates"
) -> tuple[str | None, str]:
    """Return the name of the best encoding, and a sentence that says why.

    Under noise the best has the least error, and on a device the best chance of a run without
    error. Otherwise it has the least depth or the fewest gates, as `objective` asks; `total` is the
    key of that gate count. Ties go to fewer qubits.
    """
    usable = [row for row in rows if not row.get("note")]
    if not usable:
        return None, "No encoding can be used; see the notes."
    if is_noisy(rows):
        return _by_error(rows)[0]["encoding"], _noisy_reason(rows)
    by_success = len({row.get("success_probability") for row in usable}) > 1
    if by_success:
        key, text = "success_probability", "the best estimated chance of a run without error"
    elif objective == "depth":
        key, text = "two_qubit_depth", "the least two-qubit depth a step"
    else:
        key, text = total, "the fewest two-qubit gates in all"
    best, *others = sorted(usable, key=lambda r: (-r[key] if by_success else r[key], r["qubits"]))
    if not others:
        why = "the only one tried" if len(rows) == 1 else "the only one of these that can be used"
        return best["encoding"], f"Use {best['encoding']}: it is {why}."
    first, second = shown_figure(best, key), shown_figure(others[0], key)
    rival = "level with" if best[key] == others[0][key] else f"against {second} for"
    return best["encoding"], (
        f"Use {best['encoding']}: it has {text} ({first}, {rival} {others[0]['encoding']}), "
        f"on {counted(best['qubits'], 'qubit')}."
    )


def _by_error(rows: _Rows) -> list[Mapping[str, Any]]:
    return sorted((row for row in rows if not row["note"]), key=itemgetter(ranked_keys(rows)[0]))


def _noisy_reason(rows: _Rows) -> str:
    best, *others = _by_error(rows)
    key, uncertainty = ranked_keys(rows)
    counts = sorted({row["steps"] for row in rows} - {None})

    def label(row: Mapping[str, Any]) -> str:
        if len(counts) > 1:
            return f"{row['encoding']} with {counted(row['steps'], 'step')}"
        return str(row["encoding"])

    def error(row: Mapping[str, Any]) -> str:
        return f"{row[key]:.3f} ± {row[uncertainty]:.3f}"

    def is_level(row: Mapping[str, Any]) -> bool:
        both = math.hypot(row[uncertainty], best[uncertainty])
        return row[key] - best[key] <= 2 * both

    checking = f" with {best.get('checks') or 'all'} checks" if best["checks_stabilizers"] else ""
    rival = f", against {error(others[0])} for {label(others[0])}" if others else ""
    parts = [f"Use {label(best)}{checking}: it stays nearest to exact ({error(best)}{rival})."]
    if len(counts) > 1 and best["steps"] in (counts[0], counts[-1]) and best["steps"] > 1:
        parts.append(f"{'Fewer' if best['steps'] == counts[0] else 'More'} steps may do better.")
    elif len(counts) > 1:
        parts.append("That is where Trotter error and noise balance.")
    if level := [label(row) for row in others if is_level(row)]:
        named = ", ".join(level[:_MOST_RIVALS])
        if len(level) > _MOST_RIVALS:
            named += " and others"
        parts.append(f"Its lead over {named} is within the sampling error; take more shots.")
    if best["rms_error"] > best["scrambled_rms_error"] / 2:
        parts.append(
            f"Little signal is left: random shots would score {best['scrambled_rms_error']:.3f}."
        )
    return " ".join(parts)
