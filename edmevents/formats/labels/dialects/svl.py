"""A layer of Sonic Visualiser as XML, .svl: points whose times are in samples."""

from edmevents.errors import FormatError
from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.tables.markup import parse_xml
from edmevents.formats.tables.table import Table

NAME = "svl"


def fit(file: LabelFile) -> Fit:
    """By its root element."""
    return Fit.CERTAIN if file.head[:1] == "<" and "<sv>" in file.head else Fit.NO


def read(file: LabelFile) -> Table:
    """The instants, regions or notes of its one model."""
    root = parse_xml(file.text, file.path)
    models = [model for model in root.iter("model") if model.get("type") == "sparse"]
    rate = models[0].get("sampleRate", "") if len(models) == 1 else ""
    if not rate.replace(".", "", 1).isdecimal() or float(rate) == 0:
        raise FormatError(f"{file.path}: not one layer of instants or regions with a sample rate")
    rows = [
        (number, point.get("frame", ""), point.get("duration", ""), point.get("label", "").strip())
        for number, point in enumerate(root.iter("point"), 1)
    ]
    table = Table.from_rows(file.path, ("start", "duration", "label"), rows, "point")
    for name in ("start", "duration"):
        table = table.in_seconds(name, name, float(rate))
    return table
