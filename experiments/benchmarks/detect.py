"""The default detector's speed on the corpus's six MP3s. It needs two idle cores.

python -m experiments.benchmarks.detect
"""

import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import soundfile

import edmevents
from experiments.benchmarks.process import cost
from experiments.heldout import TRACKS, report

MP3S = [track.audio for track in TRACKS if track.audio.suffix == ".mp3"]
COPIES = 16


def cpu_seconds(work):
    """The least of three runs over the six files."""
    runs = []
    for _ in range(3):
        before = time.process_time()
        for path in MP3S:
            work(path)
        runs.append(time.process_time() - before)
    return min(runs)


if __name__ == "__main__":
    model = edmevents.load_model()
    reading = cpu_seconds(soundfile.read)
    detecting = cpu_seconds(lambda path: edmevents.detect(path, model))
    music = sum(soundfile.info(path).duration for path in MP3S)
    with TemporaryDirectory() as folder:
        for copy in range(COPIES):
            for path in MP3S:
                shutil.copyfile(path, Path(folder, f"{copy}-{path.name}"))
        turns = [[cost("detect", folder, "--jobs", n).seconds for n in (1, 2)] for _ in range(5)]
        gains = sorted(one / two for one, two in turns)
        cold = cost("detect", MP3S[0]).seconds
    measured = {
        "detection over soundfile.read": detecting / reading,
        "times real time on one core": music / detecting,
        "seconds for one track from a cold start": cold,
        f"throughput of two jobs over one on {COPIES * len(MP3S)} files, median": gains[2],
        "the least of those five turns": gains[0],
        "the greatest": gains[-1],
        "seconds for --help": min(cost("--help").seconds for _ in range(3)),
    }
    report("phrase-speed", [{"measure": name, "value": value} for name, value in measured.items()])
