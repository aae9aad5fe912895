import numpy as np
import pandas as pd
import pytest

from edmevents.events import Detections, event_table
from edmevents.formats import read_events


@pytest.fixture
def read(tmp_path):
    """Save text or bytes, and read them as rows of track, label, start and end."""

    def run(content, name="x.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = read_events(path)[["track", "label", "start", "end"]]
        return [tuple(v for v in row if pd.notna(v)) for row in table.to_numpy().tolist()]

    return run


@pytest.fixture
def found(tmp_path):
    """What `detect` gives for one track at 120 BPM, with a build, two drops and a break."""
    events = event_table(
        ["build", "drop", "break", "drop"],
        [46.5, 61.5, 90.25, 120.0],
        [61.5, 61.5, 105.0, 120.0],
        [0.7, 0.8, 0.6, 0.9],
        track="A&B + été",
    )
    facts = {"track": "A&B + été", "path": str(tmp_path / "A&B + été.mp3"), "duration": 180.0}
    return Detections(events, pd.DataFrame([{**facts, "tempo": np.float64(120)}]))
