"""The dialects of label files. To add one, write a module that is a `Dialect`, and list it here.

They are asked in this order, which also decides between two that fit equally well.
"""

from edmevents.formats.labels.dialects import (
    all_in_one,
    audacity,
    audition,
    beats,
    dcase,
    edm_98,
    elan,
    elan_table,
    entries,
    few_shot,
    jams,
    label_first,
    native,
    numbered,
    praat,
    raveform,
    raven,
    rttm,
    sonic_annotator,
    sonic_visualiser,
    svl,
    table,
    times,
    typed,
    webvtt,
)
from edmevents.formats.labels.file import Dialect

DOCUMENTS: tuple[Dialect, ...] = (
    native,
    jams,
    raveform,
    edm_98,
    all_in_one,
    entries,
    praat,
    elan,
    svl,
    webvtt,
    rttm,
)
"""The dialects that are no tables, so that they have no columns to name."""

DIALECTS: tuple[Dialect, ...] = (
    *DOCUMENTS,
    raven,
    audition,
    typed,
    elan_table,
    few_shot,
    table,  # any other header
    beats,
    label_first,
    dcase,
    numbered,
    sonic_visualiser,
    audacity,
    sonic_annotator,
    times,
)
