"""A label file as the dialects see it, and what they answer."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

from edmevents.errors import FormatError
from edmevents.formats.labels.rows import NAMES, NotLabelsError
from edmevents.formats.labels.shape import Shape, shape_of
from edmevents.formats.tables.table import Table, parse_table
from edmevents.formats.tables.text import json_values
from edmevents.formats.tables.totals import without_total

_HEAD = 5000  # characters, in which a signature or a header stands
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[\]{]|[\d.eE+-]+\s*(?:,|\]\s*$)))')
_JSON_EXTENSIONS = (".jams", ".json", ".jsonl")


class Fit(IntEnum):
    """How well a file fits a dialect."""

    NO = 0
    IF_NAMED = 1  # it can be read so, but only the user can know that it should be
    POSSIBLE = 2  # it is read so for want of better, and the user is told
    LIKELY = 3  # the user is told only if another dialect gives other events
    CERTAIN = 4  # it has the dialect's signature, so no other is asked


@dataclass
class LabelFile:
    """A file's text, parsed as JSON or as a table at most once, when a dialect first asks.

    Attributes:
        part: The tier or annotation that the user asked for, if any.
    """

    path: Path
    text: str
    part: str = ""

    def __post_init__(self) -> None:
        self.head = self.text[:_HEAD].lstrip().casefold()
        self.extension = self.path.suffix.lower()
        self.is_json = bool(_JSON.match(self.text)) or (
            self.extension in _JSON_EXTENSIONS and "{" in self.text[:200]
        )

    @cached_property
    def items(self) -> list[Any]:
        """The JSON values at the top, with lists opened."""
        values = json_values(self.text, self.path)
        return [item for v in values for item in (v if isinstance(v, list) else [v])]

    def holds_objects(self, test: Callable[[dict[str, Any]], object]) -> bool:
        """Whether this is JSON of one object or more, which all pass the test."""
        if not self.is_json or not self.items:
            return False
        return all(isinstance(item, dict) and test(item) for item in self.items)

    @cached_property
    def table(self) -> Table:
        """The text as a table, with the headings that we know under our names."""
        table = parse_table(self.text, self.path, NAMES)
        if table.has_header and list(table.columns) in (["label"], ["track"]):
            with suppress(NotLabelsError):  # the one known word may have been a title
                return shape_of(without_total(parse_table(self.text, self.path, {}))).table
        return without_total(table)

    @cached_property
    def shape(self) -> Shape:
        """The columns of a table with no header. Any other file has none."""
        if self.is_json or self.table.has_header:
            return Shape(Table(self.path, {}, []), [], "")
        return shape_of(self.table)

    def error(self, line: int, cause: str) -> FormatError:
        """The error for a fault in this line, counted from 1."""
        return FormatError(f"{self.path}, line {line}: {cause}")


class Dialect(Protocol):
    """What each module of `dialects/` has."""

    NAME: str

    def fit(self, file: LabelFile) -> Fit:
        """Tell whether the file is of this dialect. Every file is asked, so be quick to say no."""

    def read(self, file: LabelFile) -> Table:
        """The events of a file that fits, in columns called as in `rows.NAMES`.

        A column `rows.TIER` lets the user choose among them. Any other is left out.
        """
