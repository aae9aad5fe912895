"""The plan of a synthetic track: its sections, and the events that follow from them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from edmevents.events import event_table

Kind = Literal["calm", "groove", "rise", "full", "outro", "drums", "kickless"]


@dataclass(frozen=True)
class Section:
    """Some bars of one kind.

    Attributes:
        late: The beats by which the drums and the bass enter after the bar line.
        gap: The beats at the end in which they rest: a fill, or the hush before a drop.
    """

    kind: Kind
    bars: int
    late: int = 0
    gap: int = 0


def plan(rng: np.random.Generator, bar: float, short: bool) -> list[Section]:
    """The sections of a track whose bars last `bar` seconds.

    Three things are decoys: a rise that falls back into calm, a light groove that enters like
    a drop, and a fill of up to two bars inside a main section.
    """

    def pick(*choices: int) -> int:
        return int(rng.choice(choices))

    def rise(bars: int) -> Section:
        return Section("rise", bars, gap=pick(0, 1, 2, 2, 4))

    if short:
        return [
            *(Section("calm", 4), rise(4), Section("full", 8)),
            *(Section("calm", 4), rise(4), Section("full", 4)),
        ]
    phrase = 16 if bar < 1.5 else 8
    sections = []
    for number in range(pick(1, 2, 2, 2, 2, 2, 3)):
        sections.append(Section("calm", phrase))
        if rng.random() < 0.25:
            sections += [rise(4), Section("calm", phrase)]
        elif rng.random() < 0.75:
            sections.append(Section("groove" if rng.random() < 0.6 else "calm", phrase))
        if number == 0 or rng.random() < 0.8:
            sections.append(rise(pick(phrase // 2, phrase, phrase, phrase)))
        elif sections[-1].kind == "groove":
            sections.pop()
        late = pick(1, 2) if rng.random() < 0.12 else 0
        sections.append(Section("full", phrase, late, gap=pick(0, 0, 1, 2, 4, 8)))
        sections += [Section("full", phrase)] * pick(1, 1, 1, 2)
    return [*sections, Section("outro", pick(phrase // 2, phrase))]


def club_plan(rng: np.random.Generator, trance: bool) -> list[Section]:
    """The sections of a club track, between a DJ's intro and outro of drums alone.

    In techno only the kick rests. Trance also has a long breakdown with a slow build.
    """

    def main() -> list[Section]:
        return [Section("full", 16, gap=int(rng.choice([0, 2, 4, 8]))), Section("full", 16)]

    def rest() -> Section:
        return Section("kickless", int(rng.choice([4, 8, 16])))

    breakdown = [Section("calm", 16), Section("rise", 16, gap=2)] if trance else [rest()]
    drums = Section("drums", 16)
    return [drums, *main(), rest(), *main(), *breakdown, *main(), drums]


def events(sections: list[Section], bar: float) -> pd.DataFrame:
    """The drops, builds and breaks of these sections, by start.

    A drop is where the drums and bass of a main section enter. A build is a rise that ends in
    one. A break runs from the end of a main section to the next build or drop. Where the bass
    only joins a DJ's intro, the drop is unsure.
    """
    rows = []
    starts = bar * np.cumsum([0, *(section.bars for section in sections)])
    thinned = None
    for i, section in enumerate(sections[1:], 1):
        before = sections[i - 1].kind
        if before == "full" and section.kind != "full":
            thinned = starts[i]
        if before != "full" and section.kind == "full":
            drop = starts[i] + section.late * bar / 4
            built = starts[i - 1] if before == "rise" else drop
            if thinned is not None:
                rows.append(("break", thinned, built))
            if before == "rise":
                rows.append(("build", built, drop))
            rows.append(("drop", drop, drop))
    label, start, end = zip(*rows, strict=True)
    table = event_table(label, np.round(start, 3), np.round(end, 3))
    if sections[0].kind == "drums":
        table["certainty"] = ["unsure"] + ["sure"] * (len(table) - 1)
    return table
