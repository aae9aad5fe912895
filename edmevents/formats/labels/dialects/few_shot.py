"""DCASE's few-shot task: a header, and POS, UNK or NEG under `Q` or under each class."""

from dataclasses import replace

from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.rows import NAMES
from edmevents.formats.names import UNLABELLED
from edmevents.formats.tables.table import Table

NAME = "few-shot"

_CERTAINTY = {"POS": "sure", "UNK": "unsure", "NEG": ""}


def fit(file: LabelFile) -> Fit:
    """By such a column, in a table with starts and no labels."""
    if file.is_json:
        return Fit.NO
    columns = file.table.columns
    found = "start" in columns and "label" not in columns and _classes(file.table)
    return Fit.CERTAIN if found else Fit.NO


def read(file: LabelFile) -> Table:
    """POS is an event and UNK an unsure one. Of a row with neither, the track's name is kept."""
    table = file.table
    classes = {name: [cell.upper() for cell in table.columns[name]] for name in _classes(table)}
    picked = []  # row, label, certainty
    for row in range(len(table)):
        found = []
        for name, cells in classes.items():
            if cells[row] not in _CERTAINTY and table.columns["start"][row]:
                raise table.error(row, f"'{cells[row]}' is not POS, UNK or NEG")
            if certainty := _CERTAINTY.get(cells[row]):
                found.append((row, UNLABELLED if name == "q" else name.upper(), certainty))
        picked += found or [(row, "", "")] * ("track" in table.columns)
    table = table.take([row for row, _, _ in picked])
    labels = [label for _, label, _ in picked]
    columns = {
        name: [
            cell if label or name == "track" else ""
            for cell, label in zip(cells, labels, strict=True)
        ]
        for name, cells in table.columns.items()
        if name in NAMES
    }
    return replace(table, columns={**columns, "label": labels, "certainty": [p[2] for p in picked]})


def _classes(table: Table) -> list[str]:
    return [
        name
        for name, cells in table.columns.items()
        if name == "q" or (name not in NAMES and cells and cells[0].upper() in _CERTAINTY)
    ]
