"""WebVTT and SubRip: blocks with `start --> end` on one line, and the text below it."""

import html
import re

from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.tables.table import Table

NAME = "webvtt"

_SIGNATURE = re.compile(
    r"webvtt(?!\S)|(?:\d+\s*\n)?[\d:]+:\d\d[.,]\d+ *--> *[\d:.,]+ *(?:\n|$|x1:)"
)
_TIMING = re.compile(r"\s*(\S+?)\s*-->\s*(\S+)")
_NO_CUE = re.compile(r"\s*(?:WEBVTT|NOTE|STYLE|REGION)(?!\S)")
_TAG = re.compile(r"</?[a-zA-Z\d][^<>]*>|\{\\[^{}]*\}")


def fit(file: LabelFile) -> Fit:
    """By the word WEBVTT, or a first cue."""
    return Fit.CERTAIN if _SIGNATURE.match(file.head) else Fit.NO


def read(file: LabelFile) -> Table:
    """Each cue's text, on one line and without its tags, is the label."""
    cues: list[tuple[int, str, str, list[str]]] = []
    lines = file.text.split("\n")
    within = ""  # "cue", "other", or nothing between two blocks
    for number, (line, following) in enumerate(zip(lines, [*lines[1:], ""], strict=True), 1):
        if not line.strip():
            within = "" if not line or within != "cue" or _starts_cue(lines, number) else within
        elif not within and _NO_CUE.match(line):
            within = "other"
        elif "-->" in line:
            if not (timing := _TIMING.match(line)):
                raise file.error(number, "a cue's times are written START --> END")
            cues.append((number, timing[1], timing[2], []))
            within = "cue"
        elif "-->" in following and (not within or line.strip().isdigit()):
            continue  # the cue's name or number
        elif within == "cue":
            cues[-1][-1].append(line)
        elif not within:
            raise file.error(number, "text that belongs to no cue; a cue starts with START --> END")
    rows = [(number, start, end, _plain(text)) for number, start, end, text in cues]
    return Table.from_rows(file.path, ("start", "end", "label"), rows)


def _starts_cue(lines: list[str], index: int) -> bool:
    """A line of blanks parts two cues in a typed file, but lies inside one in YouTube's."""
    return any("-->" in line for line in lines[index : index + 2])


def _plain(lines: list[str]) -> str:
    return " ".join(html.unescape(_TAG.sub("", " ".join(lines))).split())
