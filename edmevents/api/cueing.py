"""The options that shape cues, which exports and Serato's tags share."""

from dataclasses import dataclass, field

from edmevents.api.facts import with_facts
from edmevents.dj.cues import Plan, plan_tracks
from edmevents.dj.pads import Pad, parse_pads
from edmevents.dj.placing import CUE_KINDS
from edmevents.errors import UsageError, unknown
from edmevents.events import Detections
from edmevents.formats.outgoing import shifted
from edmevents.parallel import Progress, no_progress


class _NotGiven(float):
    """Zero, as the default offset, which can still be told from a zero that the user gave."""


NO_OFFSET: float = _NotGiven()


@dataclass
class Cueing:
    """Which cues a track gets. It is checked when made; `write_events` explains the fields."""

    offset: float = NO_OFFSET
    kind: str = "both"
    bars_before: int = 0
    pads: str | None = None
    _pads: tuple[Pad | None, ...] | None = field(init=False)

    def __post_init__(self) -> None:
        if self.kind not in CUE_KINDS:
            raise unknown("kind of cues", self.kind, CUE_KINDS)
        if not abs(self.offset) < 1e6:
            raise UsageError(f"the offset is a number of seconds, not {self.offset}")
        if not 0 <= self.bars_before < 1000:
            raise UsageError(f"the bars before a drop are 0 to 999, not {self.bars_before}")
        if self.pads is not None and self.kind == "memory":
            raise UsageError("pads hold hot cues, so they do not go with memory cues only")
        self._pads = None if self.pads is None else parse_pads(self.pads)

    @property
    def corrects(self) -> bool:
        """Whether times are moved to each program's time line. A given offset takes its place."""
        return isinstance(self.offset, _NotGiven)

    def with_facts(
        self,
        found: Detections,
        *,
        sections: bool = False,
        jobs: int = 1,
        progress: Progress = no_progress,
    ) -> Detections:
        """`found` with what these cues need to know, and a program's `sections` too."""
        outros = sections or any(pad and pad.label == "outro" for pad in self._pads or ())
        return with_facts(found, outros=outros, jobs=jobs, progress=progress)

    def plans(self, found: Detections) -> list[Plan]:
        """The plan of each track of a complete result."""
        return plan_tracks(shifted(found, self.offset), self.bars_before, self._pads)
