"""Write Serato's cues and grid into audio files, and take them out again."""

from pathlib import Path
from typing import NamedTuple

from edmevents.api.cueing import Cueing
from edmevents.dj.cues import Plan
from edmevents.dj.merging import lead_seconds
from edmevents.dj.placing import place, take_out
from edmevents.dj.protocol import Mark
from edmevents.dj.seals import Ledger, Seals
from edmevents.dj.serato import SeratoFile


class Change(NamedTuple):
    """Our marks that a file was given or lost, and whether a grid of ours was too."""

    marks: list[Mark]
    grid: bool


def tag_file(plan: Plan, cueing: Cueing, *, dry_run: bool = False) -> Change:
    """Give a plan's file its cues, in place of our earlier ones, and a grid if it has none."""
    file, ledger = SeratoFile(Path(plan.path)), Ledger()
    marks = place(file, plan, "hot", lead_seconds(file) if cueing.corrects else None, ledger)
    if not dry_run:
        file.save()
    return Change(marks, Seals(file, ledger).is_our_grid(file.grid()))


def untag_file(path: Path, *, dry_run: bool = False) -> Change:
    """Take out the cues and the grid that we wrote, unless the user has changed them."""
    file = SeratoFile(path)
    change = Change(*take_out(file, Ledger()))
    if not dry_run:
        file.save()
    return change
