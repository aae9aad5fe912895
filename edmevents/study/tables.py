"""A table of results, and its forms as tidy rows, Markdown, LaTeX and HTML."""

import html
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class TableEntry:
    """One value of a table.

    Attributes:
        low, high: Its confidence interval.
        deviation: Its standard deviation over folds.
        left_out: The events for which a mean distance is not defined.
        published: The paper's value, as printed.
    """

    row: tuple[str, ...]
    column: str
    value: float | str
    digits: int = 1
    low: float = math.nan
    high: float = math.nan
    deviation: float = math.nan
    left_out: int = 0
    published: str = ""

    def __str__(self) -> str:
        text = self.value if isinstance(self.value, str) else self._number(self.value)
        if not math.isnan(self.low):
            text += f" [{self._number(self.low)}, {self._number(self.high)}]"
        if not math.isnan(self.deviation):
            text += f" ± {self._number(self.deviation)}"
        if self.left_out:
            text += f" †{self.left_out}"
        return f"{text} ({self.published})" if self.published else text

    def _number(self, value: float) -> str:
        return "n/a" if math.isnan(value) else f"{value:z.{self.digits}f}"


@dataclass(frozen=True)
class ResultTable:
    """Entries under a title. `stub` names the parts of each entry's `row`."""

    name: str
    title: str
    note: str
    stub: Sequence[str]
    entries: Sequence[TableEntry]

    @property
    def heading(self) -> str:
        return f"{self.name}. {self.title}"

    def lines(self) -> list[list[str]]:
        """The header and the rows, as text, in the order of their first entries."""
        columns = list(dict.fromkeys(entry.column for entry in self.entries))
        rows: dict[tuple[str, ...], dict[str, str]] = {}
        for entry in self.entries:
            rows.setdefault(entry.row, {})[entry.column] = str(entry)
        body = [[*row, *(texts.get(c, "") for c in columns)] for row, texts in rows.items()]
        return [[*self.stub, *columns], *body]

    def markdown(self) -> str:
        header, *rows = ([markdown_text(cell) for cell in line] for line in self.lines())
        rule = ["---" if i < len(self.stub) else "---:" for i in range(len(header))]
        body = "".join(f"| {' | '.join(line)} |\n" for line in (header, rule, *rows))
        return f"## {markdown_text(self.heading)}\n\n{body}\n{markdown_text(self.note)}\n"

    def latex(self) -> str:
        """A `longtable` with `booktabs` rules."""
        header, *rows = (" & ".join(map(latex_text, line)) + r" \\" for line in self.lines())
        columns = "l" * len(self.stub) + "r" * len({entry.column for entry in self.entries})
        lines = [
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption*{{{latex_text(self.heading)}}} \\",
            *(r"\toprule", header, r"\midrule", r"\endhead", *rows, r"\bottomrule"),
            r"\end{longtable}",
            rf"\noindent {latex_text(self.note)}",
        ]
        return "\n".join(lines) + "\n"

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            kinds = ("" if i >= len(self.stub) else ' class="stub"' for i in range(len(cells)))
            return "".join(
                f"<{tag}{kind}>{html.escape(cell)}</{tag}>"
                for kind, cell in zip(kinds, cells, strict=True)
            )

        header, *rows = self.lines()
        body = "\n".join(f"<tr>{line('td', row)}</tr>" for row in rows)
        return (
            f'<div class="scroll"><table>\n<thead><tr>{line("th", header)}</tr></thead>\n'
            f'<tbody>\n{body}\n</tbody></table></div>\n<p class="note">{html.escape(self.note)}</p>'
        )


def tidy(tables: Sequence[ResultTable]) -> pd.DataFrame:
    """A row for each entry of each table."""
    stubs = ["detector", "strategy", "against", "test", "expert_share", "event"]
    values = ["value", "low", "high", "deviation", "left_out", "published"]
    rows = [
        {"table": table.name, "column": entry.column}
        | {name.replace(" ", "_"): part for name, part in zip(table.stub, entry.row, strict=True)}
        | {name: _rounded(getattr(entry, name)) for name in values}
        for table in tables
        for entry in table.entries
    ]
    return pd.DataFrame(rows, columns=["table", *stubs, "column", *values])


def markdown_text(text: str) -> str:
    """`text` on one line, with nothing in it that Markdown would obey."""
    special = r"[\\`*<>|&#~$]|\](?=[(\[:])|(?<!\w)_|_(?!\w)|(?<=_)_|_(?=_)"
    return re.sub(special, lambda match: "\\" + match[0], " ".join(text.split()))


_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "±": r"$\pm$", "−": "$-$", "†": r"\dag{}"}
)


def latex_text(text: str) -> str:
    """`text` on one line, with nothing in it that LaTeX would obey."""
    return " ".join(text.split()).translate(_LATEX)


def _rounded(value: float | str) -> float | str:
    return round(value, 4) if isinstance(value, float) else value
