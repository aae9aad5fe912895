import pandas as pd
import pytest

from edmevents.formats import read_events


@pytest.fixture
def read(tmp_path):
    """Save text or bytes, and read them as rows of track, label, start and end."""

    def run(content, name="x.txt", dialect=None):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = read_events(path, dialect)[["track", "label", "start", "end"]]
        return [tuple(v for v in row if pd.notna(v)) for row in table.to_numpy().tolist()]

    return run
