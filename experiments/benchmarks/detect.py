"""What the whole `detect` command costs, start-up included, on the corpus's six real MP3s.

python -m experiments.benchmarks.detect [speed] [memory] [jobs]

speed   20 MP3s on one core, against a process that only reads them with soundfile
memory  two hours in each usual format
jobs    two jobs against one; it needs two idle cores
"""

import os
import shutil
import sys
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import av
import soundfile

from experiments.benchmarks.process import cost, python_cost
from experiments.common import TRACKS, report

MP3S = [track.audio for track in TRACKS if track.audio.suffix == ".mp3"]
TURNS = 3
LONG = 2 * 3600
CODECS = {"mp3": "libmp3lame", "opus": "libopus", "m4a": "aac"}
READ = "import sys, soundfile\nfor path in sys.argv[1:]: soundfile.read(path, dtype='float32')"


def copies(folder, count):
    paths = enumerate(islice(cycle(MP3S), count))
    return [shutil.copyfile(path, folder / f"{number}-{path.name}") for number, path in paths]


@contextmanager
def one_core():
    """Hold this process, and those that it starts, to one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


def speed(folder):
    """Medians of turns in which one runs after the other, so that both meet the same load."""
    paths = copies(folder, 20)
    music = sum(soundfile.info(path).duration for path in paths)
    with one_core():
        one = min(cost("detect", paths[0]).cpu_seconds for _ in range(TURNS))
        turns = [
            (cost("detect", folder).cpu_seconds, python_cost("-c", READ, *paths).cpu_seconds)
            for _ in range(TURNS)
        ]
    detecting, reading = map(median, zip(*turns, strict=True))
    ratios = [ours / peer for ours, peer in turns]
    measured = {
        "detect on 20 MP3s, CPU seconds": detecting,
        "soundfile.read as float32, CPU seconds": reading,
        "their ratio": median(ratios),
        "the least ratio": min(ratios),
        "the greatest ratio": max(ratios),
        "times real time": music / detecting,
        "detect on one MP3, CPU seconds": one,
        "--help, CPU seconds": min(cost("--help").cpu_seconds for _ in range(TURNS)),
    }
    return [{"measure": name, "value": value} for name, value in measured.items()]


def write_long(path):
    """One stereo track, encoded once, with its packets repeated for `LONG` seconds."""
    with av.open(MP3S[0]) as source, av.open(path, "w") as target:
        stream = target.add_stream(CODECS[path.suffix[1:]], 48000, layout="stereo")
        packets = [packet for frame in source.decode(audio=0) for packet in stream.encode(frame)]
        samples = stream.codec_context.frame_size
        for number, packet in enumerate(islice(cycle(packets), LONG * 48000 // samples)):
            copy = av.Packet(bytes(packet))
            copy.stream, copy.time_base, copy.duration = stream, packet.time_base, samples
            copy.pts = copy.dts = number * samples
            target.mux(copy)
    return path


def memory(folder):
    for kind in CODECS:
        used = cost("detect", write_long(folder / f"long.{kind}"))
        yield {"two hours of": kind, "cpu_seconds": used.cpu_seconds, "MB": used.megabytes}


def jobs(folder):
    copies(folder, 96)
    turns = [[cost("detect", folder, "--jobs", n).seconds for n in (1, 2)] for _ in range(TURNS)]
    return [{"throughput of two jobs over one": one / two} for one, two in turns]


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (speed, memory, jobs)}
    for name in sys.argv[1:] or measures:
        with TemporaryDirectory() as scratch:
            report(f"detect-{name}", list(measures[name](Path(scratch))))
