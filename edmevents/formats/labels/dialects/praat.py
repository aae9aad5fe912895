"""Praat's TextGrid, in its long, short and chronological text forms.

Praat reads only the numbers and quoted strings of a file, and takes all else for comment. So the
long form is the short one with comments, and one reader serves both.
"""

import re
from collections.abc import Iterator

from edmevents.errors import warn
from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.rows import TIER
from edmevents.formats.tables.table import Table

NAME = "praat"

_SIGNATURE = re.compile(
    r'file type\s*=\s*"ootextfile[^"]*"\s*(?:object class\s*=\s*)?"textgrid"|"praat chronological'
)
_TOKEN = re.compile(r'"((?:[^"]|"")*)"|!.*|(?<![^\s=])([-+]?\.?\d[^\s!]*)|\n')
_TIMES = {"IntervalTier": 2, "TextTier": 1}  # that each entry of such a tier has

_Entry = tuple[int, str, str, str, str]  # line, tier, start, end, text


def fit(file: LabelFile) -> Fit:
    """By its first lines."""
    return Fit.CERTAIN if _SIGNATURE.match(file.head) else Fit.NO


def read(file: LabelFile) -> Table:
    """The points and intervals of all tiers. An interval with no text is a gap."""
    tokens = _Tokens(file)
    chronological = tokens.text().startswith("Praat chronological")
    entries = list(_by_time(tokens) if chronological else _by_tier(tokens))
    events = [entry for entry in entries if entry[-1] or not entry[-2]]
    if not events and len(entries) > len({tier for _, tier, *_ in entries}):
        warn(f"{file.path}: it has boundaries, but no interval has a text, so there are no events")
    return Table.from_rows(file.path, (TIER, "start", "end", "label"), events)


class _Tokens:
    """The file's strings and numbers, to be taken in turn."""

    def __init__(self, file: LabelFile) -> None:
        self.file, self.line = file, 1
        self._left: list[tuple[int, str | None, str | None]] = []
        line = 1
        for match in _TOKEN.finditer(file.text):
            if match.lastindex:
                self._left.append((line, match[1], match[2]))
            line += match[0].count("\n")
        self._left.reverse()

    def __bool__(self) -> bool:
        return bool(self._left)

    def text(self) -> str:
        return " ".join(self._take("a text in quotes", 0).replace('""', '"').split())

    def number(self) -> str:
        return self._take("a number", 1)

    def count(self) -> int:
        if not re.fullmatch("[0-9]{1,9}", number := self.number()):
            raise self.file.error(self.line, f"'{number[:40]}' is not a count")
        return int(number)

    def _take(self, what: str, kind: int) -> str:
        if not self._left:
            raise self.file.error(self.line, f"the TextGrid is cut short; {what} should follow")
        self.line, *values = self._left.pop()
        if (value := values[kind]) is None:
            raise self.file.error(self.line, f"{what} should stand here")
        return value


def _by_tier(tokens: _Tokens) -> Iterator[_Entry]:
    tokens.text()  # the object's class
    for _ in range(_count_of_tiers(tokens)):
        tier = _tier(tokens)
        for _ in range(tokens.count()):
            yield _entry(tokens, *tier)
    if tokens:
        raise tokens.file.error(tokens.line, "more follows than the TextGrid's sizes say")


def _by_time(tokens: _Tokens) -> Iterator[_Entry]:
    tiers = {number + 1: _tier(tokens) for number in range(_count_of_tiers(tokens))}
    while tokens:
        if (number := tokens.count()) not in tiers:
            raise tokens.file.error(tokens.line, f"there is no tier {number}")
        yield _entry(tokens, *tiers[number])


def _count_of_tiers(tokens: _Tokens) -> int:
    tokens.number(), tokens.number()  # the grid's start and end
    return tokens.count() if tokens else 0


def _tier(tokens: _Tokens) -> tuple[str, int]:
    """A tier's name, and how many times each of its entries has."""
    if (kind := tokens.text()) not in _TIMES:
        raise tokens.file.error(tokens.line, f"'{kind[:40]}' is no kind of tier")
    name = tokens.text()
    tokens.number(), tokens.number()  # its start and end
    return name, _TIMES[kind]


def _entry(tokens: _Tokens, tier: str, times: int) -> _Entry:
    start, line = tokens.number(), tokens.line
    end = tokens.number() if times == 2 else ""
    return line, tier, start, end, tokens.text()
