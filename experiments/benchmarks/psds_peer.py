"""sed_scores_eval's PSDS. As a command it takes the ground truth, the scores and the durations."""

import sys

from sed_scores_eval import intersection_based, io
from sed_scores_eval.base_modules import statistics

# Version 0.0.4 refuses the read-only arrays of pandas 3, so its compiled part is given a copy.
_curves = statistics.onset_offset_curves
statistics.onset_offset_curves = lambda scores, *rest: _curves(scores.copy(), *rest)

psds = intersection_based.psds
SCENARIOS = [
    {"dtc_threshold": 0.7, "gtc_threshold": 0.7, "alpha_st": 1},
    {"dtc_threshold": 0.1, "gtc_threshold": 0.1, "cttc_threshold": 0.3}
    | {"alpha_ct": 0.5, "alpha_st": 1},
]

if __name__ == "__main__":
    truth, folder, table = sys.argv[1:]
    scores, events = io.read_sed_scores(folder), io.read_ground_truth_events(truth)
    for scenario in SCENARIOS:
        print(psds(scores, events, io.read_audio_durations(table), **scenario)[0])
