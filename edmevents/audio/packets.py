"""Decode a stream's packets with PyAV into blocks of samples."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import av
import numpy as np
from av.audio.stream import AudioStream
from av.container import InputContainer

BLOCK = 1 << 16  # samples; each trip to NumPy is costly, so frames are gathered into blocks
# FFmpeg aligns its buffers, and glibc cannot use a freed aligned buffer for the next of its size.
# Taking out whole blocks so left a hole in the heap for each: gigabytes for a long mix.
_PIECE = 1 << 13
_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}

Blocks = Iterator[tuple[np.ndarray, int]]  # (channels × samples, sample rate)


@dataclass
class Faults:
    """What went wrong in a file: the frames that were lost, and whether it broke off."""

    damaged: int = 0
    cut: bool = False


def decode_stream(
    container: InputContainer, stream: AudioStream, faults: Faults, lost: int
) -> Blocks:
    """Blocks of float32, after silence for the `lost` frames before the stream."""
    fifo = av.AudioFifo()
    for frame in _frames(container, stream, faults, lost):
        frame.pts = None
        try:
            fifo.write(frame)
        except ValueError:  # the rate or the channels change, as where files were joined
            yield from _emptied(fifo)
            fifo = av.AudioFifo()
            fifo.write(frame)
        if fifo.samples >= BLOCK:
            yield from _emptied(fifo)
    yield from _emptied(fifo)


def _frames(
    container: InputContainer, stream: AudioStream, faults: Faults, lost: int
) -> Iterator[av.AudioFrame]:
    """Decoded frames, with silence for damaged ones so that later times stay right.

    Bad packets before the first frame or after the last are not sound, and get none.
    """
    decode = stream.codec_context.decode
    last = None
    try:
        for packet in container.demux(stream):
            try:
                frames = decode(packet)
            except av.FFmpegError:
                lost += last is not None
                continue
            if lost and frames:
                faults.damaged += lost
                yield from repeat(_silence_like(last or frames[0]), lost)
                lost = 0
            for last in frames:
                yield last
    except (av.FFmpegError, IndexError):  # PyAV raises the second when a stream appears midway
        faults.cut = True


def _silence_like(frame: av.AudioFrame) -> av.AudioFrame:
    silence = av.AudioFrame(frame.format.name, frame.layout.name, frame.samples)
    silence.sample_rate = frame.sample_rate
    zero = b"\x80" if frame.format.name.startswith("u8") else b"\0"
    for plane in silence.planes:
        plane.update(zero * plane.buffer_size)
    return silence


def _emptied(fifo: av.AudioFifo) -> Blocks:
    """All that the queue holds as one block, if it holds anything."""
    total = fifo.samples
    if not (piece := fifo.read(_PIECE, partial=True)):
        return
    block, rate = np.empty((piece.layout.nb_channels, total), np.float32), piece.sample_rate
    filled = 0
    while piece:
        _copy(piece, block[:, filled : filled + piece.samples])
        filled += piece.samples
        piece = fifo.read(_PIECE, partial=True)
    yield block, rate


def _copy(frame: av.AudioFrame, out: np.ndarray) -> None:
    """Put a frame's samples into `out` (channels × samples), with full scale at 1."""
    kind = np.dtype(_SAMPLE_TYPES[frame.format.packed.name])
    planes: Any = frame.planes  # buffers, which PyAV's stubs do not say
    if frame.format.is_planar:
        for row, plane in zip(out, planes, strict=True):
            row[:] = np.frombuffer(plane, kind, len(row))
    else:
        out[:] = np.frombuffer(planes[0], kind, out.size).reshape(-1, len(out)).T
    if kind.kind != "f":
        out *= 2.0 ** (1 - 8 * kind.itemsize)
    if kind.kind == "u":
        out -= 1
