"""Find the tracks that are the same recording."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

_RATE = 2000
_EXCERPT = 8 * _RATE  # samples that are compared: the last ones of a track's first 40 s
_OPENING = 40 * _RATE
_SLACK = 0.25  # seconds by which encoders pad a copy
_NEIGHBOURS = 25  # tracks of about the same length that each is compared with
_ALIKE = 0.9


@dataclass(frozen=True, eq=False)
class Sketch:
    """Enough of a recording to know it again after another encoding."""

    duration: float
    excerpt: np.ndarray


def sketch(path: Path) -> Sketch:
    """Decode all of a file."""
    from edmevents.audio import stream

    opening, length = [], 0
    for block in stream(path, _RATE):
        if length < _OPENING:
            opening.append(block)
        length += len(block)
    return Sketch(length / _RATE, np.concatenate(opening)[:_OPENING][-_EXCERPT:].copy())


def identical_files(audio: Mapping[str, Path]) -> dict[str, str]:
    """For each track whose file has the bytes of an earlier one's, that one's name."""
    sizes = {name: path.stat().st_size for name, path in audio.items() if path.is_file()}
    count = Counter(sizes.values())
    first: dict[bytes, str] = {}
    originals = {}
    for name, size in sizes.items():
        if size and count[size] > 1:
            with audio[name].open("rb") as file:
                originals[name] = first.setdefault(
                    hashlib.file_digest(file, "sha256").digest(), name
                )
    return {name: original for name, original in originals.items() if name != original}


def same_sound(sketches: Mapping[str, Sketch]) -> dict[str, str]:
    """For each track that has the length and the waveform of another, that one's name."""
    names = sorted(sketches, key=lambda name: sketches[name].duration)
    copies = {}
    for i, name in enumerate(names):
        for other in names[max(i - _NEIGHBOURS, 0) : i]:
            a, b = sketches[name], sketches[other]
            if a.duration - b.duration <= _SLACK and _likeness(a.excerpt, b.excerpt) > _ALIKE:
                copies[name] = other
                break
    return copies


def _likeness(a: np.ndarray, b: np.ndarray) -> float:
    """The peak of the normalised cross-correlation, of slopes so that the bass does not decide."""
    a, b = np.diff(a), np.diff(b)
    size, finer = 1 << 14, 4  # a copy may lag by a fraction of a sample
    spectrum = np.fft.rfft(a, size) * np.fft.rfft(b, size).conj()
    products = finer * np.fft.irfft(spectrum, finer * size)
    return float(np.abs(products).max() / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-9))
