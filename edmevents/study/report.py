"""A run's tables and figures as files: a tidy CSV, Markdown, LaTeX and one HTML page."""

import base64
import html
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from edmevents.files import atomic_path, write_text
from edmevents.formats.tables.spreadsheet import csv_text
from edmevents.study.figures import Picture, pictures
from edmevents.study.outcomes import outcomes_of
from edmevents.study.paper import paper_tables
from edmevents.study.results import Results
from edmevents.study.summary import differences, summary
from edmevents.study.tables import ResultTable, latex_text, markdown_text, tidy

PAGE = "report.html"

_OSF_TRACKS = 400  # the archive has 402; a sample of it is not the paper's data
_FIGURE = re.compile(r"(figure|shares)-\d+\.png")


def write_report(results: Results, folder: Path) -> list[ResultTable]:
    """Write the report of the finished trials, and return its tables, the summary first."""
    outcomes, corpus = outcomes_of(results), results.data["corpus"]
    same_data = corpus["source"] == "osf" and corpus["tracks"] >= _OSF_TRACKS
    tables = [summary(outcomes)]
    tables += [table for table in [differences(outcomes)] if table.entries]
    tables += paper_tables(outcomes, same_data=same_data)
    about = preface(results)
    figures = list(pictures(outcomes, about[0], same_data=same_data))
    for figure in figures:
        with atomic_path(folder / f"{figure.name}.png") as temporary:
            temporary.write_bytes(figure.png)
    for path in folder.iterdir():
        if _FIGURE.fullmatch(path.name) and path.stem not in {figure.name for figure in figures}:
            path.unlink()
    write_text(folder / "tables.csv", csv_text(tidy(tables)))
    write_text(folder / "tables.md", _markdown(results.title, about, tables, figures))
    write_text(folder / "tables.tex", _latex(results.title, about, tables))
    write_text(folder / PAGE, _page(results.title, about, tables, figures))
    return tables


def preface(results: Results) -> list[str]:
    """What a reader must know of the data and the run. The first line describes the corpus."""
    lines = [
        f"{'Corpus' if key == 'corpus' else 'Second corpus'}: {data['name']}; "
        f"{data['tracks']} tracks; {data['description']}."
        for key, data in results.data.items()
    ]
    cells = [cell for trial in results.trials for cell in trial.cells]
    checksums = " and ".join(data["checksum"][:12] for data in results.data.values())
    svms = [
        trial.configuration for trial in results.trials if trial.configuration.detector == "svm"
    ]
    if searches := dict.fromkeys(own.settings["search"] for own in svms):
        lines.append(f"The search of svm for k, C and gamma: {' and '.join(searches)}.")
    lines.append(f"Checksum of the data: {checksums}.")
    versions = sorted({item for cell in cells for item in cell["versions"].items()})
    lines.append(f"Versions: {', '.join(map(' '.join, versions))}.")
    return lines + omissions(results)


def omissions(results: Results) -> list[str]:
    """What the tables do not cover."""
    lines, cells = [], [cell for trial in results.trials for cell in trial.cells]
    if results.unfinished:
        lines.append(
            f"Left out, since some of their folds are missing: {results.unfinished} trials."
        )
    if names := sorted({name for cell in cells for name in cell["left_out"]}):
        lines.append(f"Left out, since their audio could not be read: {', '.join(names)}.")
    return lines


def _markdown(
    title: str, about: Sequence[str], tables: Sequence[ResultTable], figures: Sequence[Picture]
) -> str:
    parts = [
        f"# {markdown_text(title)}\n",
        "".join(f"- {markdown_text(line)}\n" for line in about),
        *(table.markdown() for table in tables),
        *(f"## {markdown_text(f.heading)}\n\n![{f.name}]({f.name}.png)\n" for f in figures),
    ]
    return "\n".join(parts)


def _latex(title: str, about: Sequence[str], tables: Sequence[ResultTable]) -> str:
    parts = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage[a4paper,landscape,margin=15mm]{geometry}",
        r"\usepackage{booktabs,caption,longtable}",
        r"\begin{document}",
        rf"\section*{{{latex_text(title)}}}",
        *(rf"\noindent {latex_text(line)}\par" for line in about),
        "\\footnotesize\n",
        *(table.latex() for table in tables),
        "\\end{document}\n",
    ]
    return "\n".join(parts)


def _page(
    title: str, about: Sequence[str], tables: Sequence[ResultTable], figures: Sequence[Picture]
) -> str:
    sections = [(t.name, f"<h2>{html.escape(t.heading)}</h2>\n{t.html()}") for t in tables]
    for figure in figures:
        source = f"data:image/png;base64,{base64.b64encode(figure.png).decode()}"
        name = figure.name.replace("-", " ").title()
        sections.append((name, f'<img alt="{html.escape(figure.heading)}" src="{source}">'))
    anchors = [name.lower().replace(" ", "-") for name, _ in sections]
    return Template((files(__package__) / PAGE).read_text("utf-8")).substitute(
        title=html.escape(title),
        about="\n".join(f"<li>{html.escape(line)}</li>" for line in about),
        links="\n".join(
            f'<a href="#{anchor}">{name.removeprefix("Table ")}</a>'
            for anchor, (name, _) in zip(anchors, sections, strict=True)
        ),
        sections="\n".join(
            f'<section id="{anchor}">\n{body}\n</section>'
            for anchor, (_, body) in zip(anchors, sections, strict=True)
        ),
    )
