"""A trained detector and its file: a zip of `model.json` and NumPy arrays, with no pickle."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edmevents.detectors import make_detector, settings_of
from edmevents.detectors.protocol import Detector, State
from edmevents.errors import LimitError, ModelError, UsageError
from edmevents.files import StrPath, atomic_path
from edmevents.version import VERSION

FORMAT = "edmevents-model"
FORMAT_VERSION = 2  # adds the corrections of adapted models, which a reader of 1 would pass over
MAX_UNPACKED_BYTES = 1 << 30
MAX_HEADER_BYTES = 1 << 25
BUNDLED = Path(__file__).with_name("bundled.model")

_HEADER = "model.json"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
    *(ValueError, LookupError, TypeError, AttributeError, SyntaxError, OverflowError),
)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A trained detector, as `train` and `load_model` return it.

    Attributes:
        name: The detector's name, such as "phrase".
        info: What it was trained on, and what the training found. That of an adapted model has
            the earlier model's under "adapted_from".
    """

    name: str
    detector: Detector
    info: Mapping[str, Any]

    def __repr__(self) -> str:
        how = "adapted to" if "adapted_from" in self.info else "trained on"
        return f"<Model {self.name}, {how} {len(self.info.get('tracks', ()))} tracks>"

    def save(self, path: StrPath) -> None:
        """Write the model file, all or nothing. Equal models give equal bytes."""
        state = self.detector.state()
        header = {
            "format": FORMAT,
            "version": FORMAT_VERSION if "adapted_from" in self.info else 1,
            "written_by": VERSION,
            "detector": self.name,
            "settings": settings_of(self.detector),
            "info": self.info,
            "state": state.values,
        }
        members = {_HEADER: json.dumps(header, indent=1).encode()}
        for name, array in state.arrays.items():
            np.save(buffer := io.BytesIO(), array, allow_pickle=False)
            members[f"{name}.npy"] = buffer.getvalue()
        with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def load_model(path: StrPath | None = None) -> Model:
    """Read a model file, by default the bundled one. Loading runs no code from the file.

    Raises:
        ModelError: The file is missing, damaged, not a model, or from a later edmevents.
        LimitError: It unpacks to more than 1 GiB.
    """
    path = Path(path or BUNDLED)
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                raise _foreign(path)
            with zipfile.ZipFile(file) as archive:
                return _read(archive, path)
    except OSError as error:
        raise ModelError(f"{path}: cannot read the model: {error.strerror}") from error
    except UsageError as error:
        raise ModelError(f"{path}: damaged, or from a later edmevents: {error}") from error
    except _DAMAGE as error:
        raise ModelError(f"{path}: the model file is damaged ({error})") from error


def _read(archive: zipfile.ZipFile, path: Path) -> Model:
    sizes = {member.filename: member.file_size for member in archive.infolist()}
    if _HEADER not in sizes:
        raise _foreign(path)
    if sum(sizes.values()) > MAX_UNPACKED_BYTES or sizes[_HEADER] > MAX_HEADER_BYTES:
        raise LimitError(f"{path}: unpacks past the limit of 1 GiB, or 32 MiB of {_HEADER}")
    with archive.open(_HEADER) as file:
        header = json.loads(file.read(sizes[_HEADER] + 1))
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _foreign(path)
    if header["version"] > FORMAT_VERSION:
        raise ModelError(
            f"{path}: model format {header['version']} is newer than edmevents {VERSION} "
            f"reads ({FORMAT_VERSION}); upgrade edmevents"
        )
    arrays = {
        name.removesuffix(".npy"): _read_array(archive, name, size)
        for name, size in sizes.items()
        if name.endswith(".npy")
    }
    detector = make_detector(header["detector"], settings=header["settings"])
    detector.restore(State(header["state"], arrays))
    return Model(header["detector"], detector, dict(header["info"]))


def _read_array(archive: zipfile.ZipFile, name: str, size: int) -> np.ndarray:
    with archive.open(name) as file:
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        if math.prod(shape) * dtype.itemsize != size - file.tell():
            raise ValueError(f"{name} has the wrong size")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def _foreign(path: Path) -> ModelError:
    return ModelError(f"{path}: not an edmevents model file; 'edmevents train' makes one")
