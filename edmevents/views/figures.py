"""What all Matplotlib pictures share: users' text in them, and saving."""

import re
import warnings
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from edmevents.errors import warn
from edmevents.files import atomic_path


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure in the format that the extension names, all or nothing."""
    with (
        atomic_path(path) as temporary,
        rc_context({"pdf.fonttype": 42}),  # publishers refuse the default, Type 3
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=130)
    if any("missing from font" in str(warning.message) for warning in caught):
        warn(f"{path}: the font lacks some characters of a name, which are drawn as boxes")


def literal(text: str) -> str:
    """`text` with nothing that Matplotlib takes for a formula, or that SVG cannot hold."""
    return re.sub(r"[\x00-\x1f\x7f]", " ", text).replace("$", r"\$")
