"""The row of sums that a spreadsheet's user puts below a table."""

import re

from edmevents.errors import warn
from edmevents.formats.tables.table import Table

_TOTAL = re.compile(r"(?:(?:grand |sub)?totals?|totale|sum|summe|gesamt):?", re.IGNORECASE)
_FIGURE = re.compile(r"[\d.,:%+ -]*(?:\d (?:rows|comments|events))?|=.*")


def without_total(table: Table) -> Table:
    """The table without a last row that has the word "Total", and after it only figures."""
    if len(table) < 2:
        return table
    filled = [column for column in table.columns.values() if column[-1]]
    if not filled or not _TOTAL.fullmatch(word := filled[0][-1]) or filled[0].count(word) > 1:
        return table
    if not all(_FIGURE.fullmatch(column[-1]) for column in filled[1:]):
        return table
    warn(str(table.error(-1, f"'{word}' is passed over as a row of sums")))
    return table.take(range(len(table) - 1))
