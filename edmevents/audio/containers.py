"""Open a compressed audio file with PyAV, and tell from its bytes whether it is whole."""

import re
from pathlib import Path
from typing import Any, BinaryIO

import av
from av.container import InputContainer

# Containers that hold their own samples. Playlists and the like, which would make the decoder
# open other files or addresses, are left out.
_FORMATS = "aac,ac3,aiff,ape,asf,au,avi,caf,flac,matroska,mov,mp3,mpegts,ogg,w64,wav,wv"
# Before version 19, PyAV fails on a tag that is not UTF-8 unless it is told otherwise.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__[:2]) < 19 else {}
_LONGEST_OGG_PAGE = 65307


class _Nameless:
    """A file without its name, from which FFmpeg would guess a format or a protocol."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.tell, self._seek = file.read, file.tell, file.seek

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._seek(offset, whence)
        except OSError:  # a damaged header points before the start; PyAV would print a traceback
            return -1


def open_container(file: BinaryIO) -> InputContainer:
    """The container in an open file, recognised by its content alone."""
    return av.open(_Nameless(file), "r", options={"format_whitelist": _FORMATS}, **_ANY_TAGS)


def stated_seconds(container: InputContainer, path: Path) -> float:
    """The length that the header gives; 0 where FFmpeg only guesses it from the bit rate."""
    if container.format.name in ("aac", "ac3"):
        return 0.0
    if container.format.name == "mp3":
        with path.open("rb") as file:
            head = file.read(10)
            if head.startswith(b"ID3"):
                file.seek(sum(byte << 7 * (3 - i) for i, byte in enumerate(head[6:])), 1)
            if not re.search(b"Xing|Info|VBRI", file.read(4096)):
                return 0.0
    audio = container.streams.audio[0]
    if audio.duration and audio.time_base:
        return float(audio.duration * audio.time_base)
    return (container.duration or 0) / av.time_base


def ends_abruptly(container: InputContainer, path: Path, last_packet: bytes) -> bool:
    """Whether an MP3 or Ogg file stops inside a frame or page: its header may not show the cut."""
    if container.format.name == "mp3":
        rate = container.streams.audio[0].codec_context.rate
        return len(last_packet) < _mp3_frame_bytes(last_packet, rate)
    if container.format.name != "ogg":
        return False
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _LONGEST_OGG_PAGE))
        page = file.read().rpartition(b"OggS\0")[2]
    return len(page) < 22 or len(page) < 22 + page[21] + sum(page[22 : 22 + page[21]])


def _mp3_frame_bytes(frame: bytes, rate: int) -> int:
    """The size that an MPEG layer III frame's header promises; 0 for anything else."""
    if len(frame) < 3 or frame[0] != 0xFF or frame[1] & 0xE6 != 0xE2 or not rate:
        return 0
    if frame[1] & 0x08:  # MPEG-1
        samples, kbits = 1152, (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
    else:
        samples, kbits = 576, (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
    return samples * 125 * kbits[frame[2] >> 4] // rate
