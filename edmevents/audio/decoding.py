"""Decode any audio file to mono, a block at a time, with no system ffmpeg.

soundfile reads uncompressed files. PyAV reads the rest: soundfile has no AAC, cuts some VBR
MP3s short without a word, and lets its MP3 decoder write to standard error. With its frames
gathered into blocks before they reach NumPy, PyAV is also the faster of the two.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO

import av
import numpy as np
import soundfile
import soxr
from av.container import InputContainer

from edmevents.audio import containers
from edmevents.errors import AudioError, LimitError, warn
from edmevents.files import StrPath

MAX_HOURS = 12
_BLOCK = 1 << 16
_MIN_RATE = 1000
_MISSING = 0.5  # seconds by which a file may be shorter than its header says, unremarked

_Blocks = Iterator[tuple[np.ndarray, int]]  # (channels × samples, sample rate)


def load(path: StrPath, rate: int) -> np.ndarray:
    """All of a file as mono float32 samples at `rate` Hz. `stream` takes less memory."""
    return np.concatenate(list(stream(path, rate)))


def stream(path: StrPath, rate: int) -> Iterator[np.ndarray]:
    """Yield a file as consecutive blocks of mono float32 samples at `rate` Hz.

    The content decides the decoder, not the extension. A file that is cut short or partly
    damaged gives what is there, and a warning.

    Raises:
        AudioError: The file is missing, holds no audio, or has samples that are not numbers.
        LimitError: It is longer than `MAX_HOURS`.
    """
    path = Path(path)
    heard = False
    for source_rate, blocks in groupby(decode(path), key=lambda block: block[1]):
        if source_rate < _MIN_RATE:
            raise AudioError(f"{path}: a sample rate of {source_rate} Hz is too low for audio")
        for block in resample((_mono(block, path) for block, _ in blocks), source_rate, rate):
            heard = heard or len(block) > 0
            yield block
    if not heard:
        raise AudioError(f"{path}: the file holds no samples")


@dataclass
class Counted:
    """`stream`, for a reader that needs the file's length too."""

    path: StrPath
    rate: int
    samples: int = 0

    def __iter__(self) -> Iterator[np.ndarray]:
        for block in stream(self.path, self.rate):
            self.samples += len(block)
            yield block

    @property
    def seconds(self) -> float:
        """The length of what has been read."""
        return self.samples / self.rate


def resample(blocks: Iterable[np.ndarray], source: float, target: float) -> Iterator[np.ndarray]:
    """Consecutive mono float32 blocks at another sample rate, with no delay."""
    if source == target:
        yield from blocks
        return
    resampler = soxr.ResampleStream(source, target, 1, quality="MQ")
    for block in blocks:
        yield resampler.resample_chunk(block)
    yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


def duration(path: StrPath) -> float:
    """The seconds of audio in a file, found by decoding it."""
    return sum(block.shape[1] / rate for block, rate in decode(Path(path)))


def _mono(channels: np.ndarray, path: Path) -> np.ndarray:
    """The channels' mean; where that cancels, the mean with opposed channels turned over."""
    with np.errstate(all="ignore"):
        energy = np.einsum("cs,cs->c", channels, channels)
    if not np.isfinite(energy).all():
        raise AudioError(f"{path}: the audio has NaN or infinite samples")
    weights = np.full(len(channels), 1 / len(channels), np.float32)
    mean = np.einsum("c,cs->s", weights, channels)
    if np.einsum("s,s", mean, mean) < 0.02 * energy.mean():
        weights[channels @ channels[energy.argmax()] < 0] *= -1
        return np.einsum("c,cs->s", weights, channels)
    return mean


def decode(path: Path) -> _Blocks:
    """Yield blocks (channels × samples) of float32 as the file has them, each with its rate."""
    if path.is_dir():
        raise AudioError(f"{path}: a folder with no audio files")
    try:
        with path.open("rb") as file:
            head = file.read(12)
            file.seek(0)
            if not head:
                raise AudioError(f"{path}: the file is empty")
            sound = _open_uncompressed(file) if head[8:] in (b"WAVE", b"AIFF", b"AIFC") else None
            yield from _read_soundfile(sound, path) if sound else _read_av(file, path)
    except (av.FFmpegError, soundfile.SoundFileError) as error:
        raise AudioError(f"{path}: not audio, or too damaged to decode") from error
    except OSError as error:
        raise AudioError(f"{path}: {error.strerror or error}") from error


def _open_uncompressed(file: BinaryIO) -> soundfile.SoundFile | None:
    try:
        sound = soundfile.SoundFile(file)
        if sound.frames and not sound.subtype.startswith("MPEG"):
            return sound
        sound.close()
    except soundfile.SoundFileError:
        pass
    file.seek(0)
    return None


def _read_soundfile(sound: soundfile.SoundFile, path: Path) -> _Blocks:
    with sound:
        seconds = sound.frames / sound.samplerate
        _check_length(path, seconds)
        sizes = re.search(r"(?:data|SSND) : (\d+) \(should be (\d+)\)", sound.extra_info)
        # A recorder that writes to a pipe leaves the largest size in the header.
        if sizes and int(sizes[2]) < int(sizes[1]) < 0x7FFF0000:
            _warn_cut(path, seconds)
        while len(block := sound.read(_BLOCK, dtype="float32", always_2d=True)):
            yield np.ascontiguousarray(block.T), sound.samplerate


def _read_av(file: BinaryIO, path: Path) -> _Blocks:
    with containers.open_container(file) as container:
        if not container.streams.audio:
            raise AudioError(f"{path}: the file has no audio stream")
        stated = containers.stated_seconds(container, path)
        _check_length(path, stated)
        faults = _Faults()
        seconds = 0.0
        for frame in _gathered(_frames(container, faults)):
            seconds += frame.samples / frame.sample_rate
            _check_length(path, seconds)
            yield _samples(frame), frame.sample_rate
        cut = faults.cut or containers.ends_abruptly(container, path, bytes(faults.last_packet))
    if seconds and (cut or seconds < stated - _MISSING):
        _warn_cut(path, seconds)
    elif faults.damaged:
        warn(f"{path}: {faults.damaged} damaged frames were replaced by silence")


@dataclass
class _Faults:
    damaged: int = 0
    cut: bool = False
    last_packet: Any = b""


def _frames(container: InputContainer, faults: _Faults) -> Iterator[av.AudioFrame]:
    """Decoded frames, with silence for damaged ones so that later times stay right."""
    last = None
    lost = 0  # damaged packets since the last good one; trailing ones are tags, not audio
    try:
        for packet in container.demux(container.streams.audio[0]):
            if packet.size:
                faults.last_packet = packet
            try:
                frames: list[Any] = packet.decode()
            except av.FFmpegError:
                lost += 1
                continue
            if frames and lost and last is not None:
                faults.damaged += lost
                frames = [_silence_like(last)] * lost + frames
            for last in frames:
                lost = 0
                yield last
    except (av.FFmpegError, IndexError):  # PyAV raises the second when a stream appears midway
        faults.cut = True


def _silence_like(frame: av.AudioFrame) -> av.AudioFrame:
    silence = av.AudioFrame(frame.format.name, frame.layout.name, frame.samples)
    silence.sample_rate = frame.sample_rate
    for plane in silence.planes:
        plane.update(bytes(plane.buffer_size))
    return silence


def _gathered(frames: Iterable[av.AudioFrame]) -> Iterator[av.AudioFrame]:
    """The same samples in frames of about `_BLOCK`, since each trip to NumPy is costly."""
    fifo = av.AudioFifo()
    for frame in frames:
        frame.pts = None
        try:
            fifo.write(frame)
        except ValueError:  # the rate or the channels change, as where files were joined
            if rest := fifo.read():
                yield rest
            fifo = av.AudioFifo()
            fifo.write(frame)
        if fifo.samples >= _BLOCK and (block := fifo.read()):
            yield block
    if rest := fifo.read():
        yield rest


def _samples(frame: av.AudioFrame) -> np.ndarray:
    samples = frame.to_ndarray()
    if not frame.format.is_planar:
        samples = samples.reshape(frame.samples, -1).T
    if samples.dtype.kind == "f":
        return np.ascontiguousarray(samples, np.float32)
    scale = np.float32(2 ** (8 * samples.itemsize - 1))
    return np.ascontiguousarray(samples, np.float32) / scale - (samples.dtype.kind == "u")


def _check_length(path: Path, seconds: float) -> None:
    if seconds > MAX_HOURS * 3600:
        raise LimitError(f"{path}: longer than the limit of {MAX_HOURS} hours; split it first")


def _warn_cut(path: Path, seconds: float) -> None:
    warn(f"{path}: the file is cut short; using the {seconds:.1f} s that are there")
