"""How fast synthetic tracks are made, and how well a model of real tracks finds their events.

python -m experiments.synthetic
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from edmevents import audio, detect
from edmevents.corpus.synth import RATE, synth_track, write_corpus
from edmevents.evaluation import StartWithin, score
from edmevents.events import join_tracks
from edmevents.files import write_text

RESULTS = Path(__file__).parent / "results"
TRACKS = 40


def measure(short: bool) -> dict[str, object]:
    """CPU seconds for one track, and the bundled model's F for starts within 0.5 s."""
    before = time.process_time()
    samples = sum(len(synth_track(seed, short=short)[0]) for seed in range(TRACKS))
    making = time.process_time() - before
    with TemporaryDirectory() as folder:
        tracks = write_corpus(folder, TRACKS, short=short)
        before = time.process_time()
        for track in tracks:
            audio.load(track.audio, RATE)
        decoding = time.process_time() - before
        found = detect(folder).events
    scores = score(join_tracks({t.name: t.labels for t in tracks}), found, StartWithin(0.5))
    return {
        "tracks": "short" if short else "full",
        "mean_seconds": samples / RATE / TRACKS,
        "cpu_seconds": making / TRACKS,
        "ratio_to_decoding": making / decoding,
        **{f"{label}_f": result.f_measure for label, result in scores.labels.items()},
    }


if __name__ == "__main__":
    table = pd.DataFrame([measure(short=False), measure(short=True)]).round(2)
    write_text(RESULTS / "synthetic.csv", table.to_csv(index=False))
    print(table.to_string(index=False))
