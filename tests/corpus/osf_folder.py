"""Write a folder shaped like the data set of Yadati et al., with the oddities that it has."""

import numpy as np
import soundfile
from scipy.io import savemat

from edmevents.corpus.listeners import simulate_comments
from edmevents.corpus.synth import RATE, synth_track

EXPERT = ("drop", "build_start", "build_end", "break_start", "break_end")
COMMENTS = ("drop_tc", "build_tc", "break_tc")


def write_record(path, **times):
    """Experts' times as int32 columns, comments as unsigned rows, and a lone 0 for none."""
    variables = {name: np.array(times.get(name) or [0], np.int32)[:, None] for name in EXPERT}
    for name in COMMENTS:
        row = times.get(name) or [0]
        variables[name] = np.array([row], np.uint8 if max(row) < 256 else np.uint16)
    savemat(path, variables, do_compression=True)


def write_osf_folder(folder, tracks=8, seed=0):
    """Write ID.mp3 and ID.mat for short synthetic tracks, and return each ID's variables.

    The first track has a build that starts at -2, the second a break from 96 to 11, the third a
    build from 335 to 186 and a comment too late for a uint8, and the fourth no expert label.
    """
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    records = {}
    for number in range(tracks):
        samples, labels = synth_track(1000 * seed + number, short=True)
        comments = simulate_comments(labels, len(samples) / RATE, rng, per_event=2)
        times = {"drop": _seconds(labels, "drop", "start")}
        for label in ("build", "break"):
            times |= {f"{label}_{edge}": _seconds(labels, label, edge) for edge in ("start", "end")}
        for label in ("drop", "build", "break"):
            times[f"{label}_tc"] = _seconds(comments, label, "start")[::-1]
        if number == 0:
            times["build_start"][0] = -2
        elif number == 1:
            times["break_start"].append(96)
            times["break_end"].append(11)
        elif number == 2:
            times["build_start"].append(335)
            times["build_end"].append(186)
            times["build_tc"].append(335)
        elif number == 3:
            times = {name: times[name] for name in COMMENTS}
        name = str(130_000_000 + 1_234_567 * number)
        soundfile.write(folder / f"{name}.mp3", samples, RATE)
        write_record(folder / f"{name}.mat", **times)
        records[name] = times
    return records


def _seconds(events, label, edge):
    return [round(time) for time in events[edge][events["label"] == label]]
