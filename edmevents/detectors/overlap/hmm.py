"""Hidden Markov models whose states count the events that are active."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import softmax

from edmevents.cache import Arrays
from edmevents.detectors.overlap.base import PAPER, M, MarkedTrack, PatchDetector, Transcript
from edmevents.detectors.overlap.chain import Chain, Observations
from edmevents.detectors.overlap.edges import PAPER_EDGES, SIDES, Edge, EdgeDetector, edge_arrays
from edmevents.detectors.overlap.patches import patches
from edmevents.detectors.protocol import Training

_PAPER_HMM = {"components": 10, "evidence": 1.0}


class _Hmm(NamedTuple):
    states: np.ndarray  # a row for each: the count, and whether an event starts, and one ends
    chain: Chain


class _OdoHmm(NamedTuple):
    edges: list[Edge]
    hmm: _Hmm


@dataclass
class _CountingDetector(PatchDetector[M]):
    """The states and their transitions are those seen in training, and no others.

    Attributes:
        components: Diagonal Gaussians in each state's mixture.
        evidence: The weight of the audio against the transitions. Below 1, it makes up for
            neighbouring patches that say the same, and gives fewer and longer events.
    """

    point_length: float = 8.0
    components: int = 4
    evidence: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check(components=(1, 100), evidence=(1e-6, 1))

    def _fit_hmm(
        self,
        examples: Sequence[MarkedTrack],
        seen: Sequence[Observations],
        seed: int,
        *,
        flags: bool,
    ) -> tuple[_Hmm, list[Transcript]]:
        marks = [example.marks for example in examples]
        rows = np.concatenate(
            [np.c_[m.active(), flags & m.edges("start"), flags & m.edges("end")] for m in marks]
        )
        known = np.concatenate([m.known_activity(self.context) for m in marks])
        path = np.full(len(rows), -1)
        states, path[known] = np.unique(rows[known], axis=0, return_inverse=True)
        paths = np.split(path, np.cumsum([m.frames for m in marks])[:-1])
        hmm = _Hmm(states, Chain.fit(seen, paths, self.components, seed))
        return hmm, [self._decode(hmm, observations) for observations in seen]

    def _decode(self, hmm: _Hmm, observations: Observations) -> Transcript:
        """An event's confidence is its frames' mean probability, each alone, of any activity."""
        likelihood = self.evidence * hmm.chain.log_likelihood(observations)
        start, end = transcribe(hmm.states[hmm.chain.viterbi(likelihood)])
        active = softmax(likelihood + np.log(hmm.chain.share), axis=1) @ (hmm.states[:, 0] > 0)
        total = np.r_[0, np.cumsum(active)]
        confidence = np.clip((total[end] - total[start]) / (end - start), 0, 1)
        return Transcript(start, end, confidence, np.bincount(start, minlength=len(active)) * 1.0)

    def _read_hmm(self, arrays: Arrays, more_values: int) -> _Hmm:
        states = arrays["states"]
        if (
            states.shape[1:] != (3,)
            or states.dtype.kind != "i"
            or not 0 <= states.min() <= states.max() < 1 << 16
        ):
            raise ValueError("the states are unsound")
        values = (self.context + 1) * self._filters.shape[1] + more_values
        return _Hmm(states, Chain.from_arrays(arrays, len(states), values))


@dataclass
class HmmDetector(_CountingDetector[_Hmm]):
    """Observes each frame of the spectrogram with the `context` frames after it."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"paper": PAPER | _PAPER_HMM}

    context: int = 8

    def _fit(
        self, examples: Sequence[MarkedTrack], training: Training
    ) -> tuple[_Hmm, list[Transcript]]:
        seen = [[patches(example.levels, 0, self.context)] for example in examples]
        return self._fit_hmm(examples, seen, training.seed, flags=False)

    def _find(self, model: _Hmm, levels: np.ndarray) -> Transcript:
        return self._decode(model, [patches(levels, 0, self.context)])

    def _arrays(self, model: _Hmm) -> Arrays:
        return model.chain.arrays() | {"states": model.states}

    def _from_arrays(self, arrays: Arrays) -> _Hmm:
        return self._read_hmm(arrays, 0)


@dataclass
class OdoHmmDetector(_CountingDetector[_OdoHmm], EdgeDetector[_OdoHmm]):
    """Also observes ODO's onset and offset probabilities, and has both as flags in its states."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"paper": PAPER_EDGES | _PAPER_HMM}

    def _fit(
        self, examples: Sequence[MarkedTrack], training: Training
    ) -> tuple[_OdoHmm, list[Transcript]]:
        edges, held_out = self._fit_edges(examples, training)
        seen = [
            [patches(example.levels, 0, self.context), curves.T]
            for example, curves in zip(examples, held_out, strict=True)
        ]
        hmm, found = self._fit_hmm(examples, seen, training.seed, flags=True)
        return _OdoHmm(edges, hmm), found

    def _find(self, model: _OdoHmm, levels: np.ndarray) -> Transcript:
        curves = self._probabilities(model.edges, levels)
        return self._decode(model.hmm, [patches(levels, 0, self.context), curves.T])

    def _arrays(self, model: _OdoHmm) -> Arrays:
        return edge_arrays(model.edges) | model.hmm.chain.arrays() | {"states": model.hmm.states}

    def _from_arrays(self, arrays: Arrays) -> _OdoHmm:
        return _OdoHmm(self._read_edges(arrays), self._read_hmm(arrays, len(SIDES)))


def transcribe(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start and end frames of the events in a path of states, paired in order.

    Where a frame has both flags, one event hands over to another without changing the count.
    """
    count = np.r_[0, states[:, 0], 0]
    change = np.diff(count)
    handover = np.r_[states[:, 1:].all(1), False] & (count[:-1] > 0) & (count[1:] > 0)
    frame = np.arange(len(change))
    return (
        np.repeat(frame, np.maximum(change, 0) + handover),
        np.repeat(frame, np.maximum(-change, 0) + handover),
    )
