"""Print the sections of an evaluation's report, as tables or as JSON."""

import json
import math
from typing import Any

from edmevents.cli import console

_TITLES = {
    "per_track": "By track",
    "onsets": "MIREX report: ratios averaged over tracks, rates in percent",
    "few_shot": "DCASE few-shot task",
    "sweep": "By tolerance",
    "curve": "Precision-recall curve: its area, and the threshold with the best F",
    "segments": "Segment-based scores",
    "counts": "Counts per window",
    "windows": "Scores over windows",
    "distances": "Distances, in seconds",
    "bootstrap": "F with its 95% interval",
    "comparison": "F of both estimates, and the 95% interval of their difference",
    "timing": "Timing errors of the hits, in seconds",
    "pairs": "Pairs",
    "errors": "Misses and false alarms",
}
_BY_NAME = {"labels": "label", "classes": "class", "subsets": "subset", "tracks": "track"}
_HEADINGS = {
    "f_measure": "F",
    "tp": "hits",
    "fp": "false",
    "fn": "missed",
    "tn": "rejected",
    "fs_pos": "fs+",
    "fs_neg": "fs-",
    "substitution_rate": "S",
    "deletion_rate": "D",
    "insertion_rate": "I",
}
_MEAN_COUNTS = {"correct", "false", "missed", "doubled", "merged"}


def print_json(report: dict[str, Any]) -> None:
    """Print the report as strict JSON, with null for a figure that is undefined."""
    print(json.dumps(_defined(report), indent=2, allow_nan=False))


def print_tables(report: dict[str, Any]) -> None:
    """Print the scores, and then each further section under its title."""
    if "criterion" in report:
        print(f"Matching: {report['criterion']}")
        _print({name: report[name] for name in ("overall", "labels", "macro")})
    for name, title in _TITLES.items():
        if name in report:
            print(f"\n{title}")
            _print(report[name])
    if "psds" in report:
        print("\n" * ("criterion" in report) + "Polyphonic sound detection score")
        _print_psds(report["psds"])


def _print_psds(scenarios: dict[str, Any]) -> None:
    """A column for each scenario, to the four decimals in which systems differ."""
    results = list(scenarios.values())
    rows = [
        [label, *(f"{one['labels'][label]['value']:.4f}" for one in results)]
        for label in results[0]["labels"]
    ]
    rows.append(["overall", *(f"{one['value']:.4f}" for one in results)])
    console.print_table(["label", *scenarios], rows)


def _print(section: dict[str, Any] | list[dict[str, Any]]) -> None:
    rows = section if isinstance(section, list) else _named_rows(section)
    if not rows:
        print("none")
        return
    names = list({name: None for row in rows for name in row if name != "points"})
    cells = ([_cell(name, row.get(name, "")) for name in names] for row in rows)
    left = sum(isinstance(value, str) for value in rows[0].values())
    console.print_table([_HEADINGS.get(name, name) for name in names], cells, left=left)


def _named_rows(section: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows by name and then the summaries, without a macro average of one row."""
    groups = [key for key in _BY_NAME if section.get(key)]
    rows = [item for key in groups for item in section[key].items()]
    rows += [
        (key.replace("_", " "), row)
        for key, row in section.items()
        if key not in _BY_NAME and (key != "macro" or len(rows) > 1)
    ]
    heading = " or ".join(_BY_NAME[key] for key in groups)
    return [{heading: name, **row} for name, row in rows]


def _cell(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if name in _MEAN_COUNTS:
        return f"{value:.1f}".removesuffix(".0")
    if name in ("threshold", "tolerance"):
        return f"{value:g}"
    return f"{value:.4f}" if name == "p_value" else f"{value:.3f}"


def _defined(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _defined(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_defined(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
