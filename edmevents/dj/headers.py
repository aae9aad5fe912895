"""How an audio file begins: the delay that its encoder added, which decoders treat differently."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # the evaluator reads libraries, and loads no audio library until one needs it
    from edmevents.audio.spans import Span

_LAYER_3 = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")
_FIRST_BYTES = 200  # of a frame, in which all of a Xing header and a LAME tag lie
# A frame's header, at most 34 bytes of checksum and side information, and the name of the tag.
_INFO_FRAME = re.compile(rb".{4,38}(?:Xing|Info|VBRI)", re.DOTALL)
_ENCODER_TAG = re.compile(rb"(?:LAME|Lavc|Lavf).{17}(?P<delay>..).{11}(?P<checksum>..)", re.DOTALL)
_DECODER_DELAY = 529  # samples, which come on top of the encoder's


class Header(NamedTuple):
    """How an audio file begins. Lengths are in samples.

    Attributes:
        container: FFmpeg's name for it, such as "mp3", "mov" or "flac".
        rate: Samples a second.
        trimmed: The delay that our decoder drops.
        frame: The length of an MP3 frame; 0 for any other codec.
        info_frame: Whether the first MP3 frame is a Xing, Info or VBRI header, which we skip.
        lame: Whether that has a LAME tag with the right checksum.
    """

    container: str
    rate: int
    trimmed: int = 0
    frame: int = 0
    info_frame: bool = False
    lame: bool = False

    @property
    def undecoded(self) -> int:
        """All that an MP3 holds before our first sample. A naive decoder plays it."""
        return self.frame + self.trimmed if self.info_frame else 0


def read_header(path: Path) -> Header | None:
    """The header of an audio file, or None if that is not at hand or cannot be read."""
    import av

    from edmevents.audio.containers import parts_of
    from edmevents.audio.spans import Span

    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            # Most MP3s need no decoder, which would take most of the time of a large merge.
            return _of_mp3(Span(file).trimmed()) or _of_any(parts_of(file)[0].span)
    except (OSError, av.FFmpegError, StopIteration):
        return None


def _of_any(sound: "Span") -> Header | None:
    from edmevents.audio.containers import default_stream, open_container

    if header := _of_mp3(sound):
        return header
    with open_container(sound) as container:
        stream = default_stream(container)
        if stream is None or not (stream.rate and stream.time_base):
            return None
        name = container.format.name.partition(",")[0]
        if name != "mov":
            return Header(name, stream.rate)
        priming = (stream.start_time or 0) - (next(container.demux(stream)).pts or 0)
        return Header(name, stream.rate, max(0, round(priming * stream.time_base * stream.rate)))


def _of_mp3(sound: "Span") -> Header | None:
    """The header of an MP3 that begins with a frame."""
    from edmevents.audio.mpeg import frame_format

    frame = sound.at(0, _FIRST_BYTES)
    if len(frame) < 4 or not _LAYER_3.match(frame) or not (known := frame_format(frame)):
        return None
    rate, samples = known
    info = _INFO_FRAME.match(frame)
    if not (info and (tag := _ENCODER_TAG.search(frame, info.end()))):
        return Header("mp3", rate, 0, samples, info is not None)
    trimmed = (int.from_bytes(tag["delay"]) >> 4) + _DECODER_DELAY
    is_lame = tag[0].startswith(b"LAME") and _crc(frame[: tag.start("checksum")]) == tag["checksum"]
    return Header("mp3", rate, trimmed, samples, True, is_lame)


def _crc(data: bytes) -> bytes:
    """CRC-16, as LAME has it."""
    checksum = 0
    for byte in data:
        checksum = checksum >> 8 ^ _CRC_STEPS[(checksum ^ byte) & 0xFF]
    return checksum.to_bytes(2)


def _crc_step(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


_CRC_STEPS = [_crc_step(byte) for byte in range(256)]
