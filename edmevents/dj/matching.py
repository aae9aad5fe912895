"""Which of a library's locations is which file or track, on this machine or from another."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from edmevents.files import printable, strip_extensions, track_names

_Parts = tuple[str, ...]


def on_disk(location: str) -> Path | None:
    """The file at a location, whether accents are composed there or not, as on macOS."""
    if os.path.isfile(location):  # noqa: PTH113 (never raises)
        return Path(location)
    if location.isascii() or not Path(location).is_absolute():
        return None
    found = Path()
    for part in Path(location).parts:
        forms = (part, _composed(part), unicodedata.normalize("NFD", part))
        found /= next((form for form in forms if os.path.exists(found / form)), part)  # noqa: PTH110
    return found if os.path.isfile(found) else None  # noqa: PTH113


def match(wanted: Sequence[str], locations: Sequence[str]) -> list[str | None]:
    """The location of each absolute path or track name, or None if there is no clear one.

    A path has the location of the same file. Failing that, it stands in for a file that is not on
    this machine and has the same name and type: another encoding would start at another time.
    A track's name may have any location that ends in it. Folders decide between namesakes.
    """
    locations = list(dict.fromkeys(locations))
    paths = [item for item in wanted if Path(item).is_absolute()]
    names = [item for item in wanted if not Path(item).is_absolute()]
    found: dict[str, str] = {}
    if paths:
        listed = set(locations)
        found = {path: path for path in paths if path in listed}
    if len(found) < len(paths):
        same = {_identity(location): location for location in locations}
        found |= {p: at for p in paths if p not in found and (at := same.get(_identity(p)))}

    def pair_off(
        items: Sequence[str], fits: Callable[[str], bool], *keys: Callable[[str], _Parts]
    ) -> None:
        for key in keys:
            if left := [item for item in items if item not in found]:
                taken = set(found.values())
                free = [at for at in locations if at not in taken and fits(at)]
                found.update(_clear_pairs(left, free, key))

    pair_off(paths, lambda location: on_disk(location) is None, _as_spelled, _in_any_case)
    found |= _named_together(names, locations)
    pair_off(names, bool, _as_spelled, _in_any_case, _stem_as_spelled, _stem_in_any_case)
    return [found.get(item) for item in wanted]


def namesakes(name: str, locations: Sequence[str]) -> list[str]:
    """The locations with the file name of this track, extensions aside."""
    return [at for at in locations if _stem_in_any_case(at)[0] == _stem_in_any_case(name)[0]]


def _named_together(names: Sequence[str], locations: Sequence[str]) -> dict[str, str]:
    """Namesakes that bear just the names which `detect` gives to all the files of that name."""
    groups: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, items in enumerate((names, locations if names else ())):
        for item in items:
            groups[_stem_as_spelled(item)[0]][side].append(item)
    found: dict[str, str] = {}
    for given, files in groups.values():
        if len(given) == len(files) > 1:
            named = dict(zip(track_names(list(map(Path, files))), files, strict=True))
            found |= named if named.keys() == set(given) else {}
    return found


def _clear_pairs(
    items: Sequence[str], locations: Sequence[str], key: Callable[[str], _Parts]
) -> Iterator[tuple[str, str]]:
    """The pairs that end in more of the same parts than either does with any other."""
    parts = {text: key(text) for text in (*items, *locations)}
    pending = [(items, locations, 0)]
    while pending:
        *sides, depth = pending.pop()
        groups: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for side, texts in enumerate(sides):
            for text in texts:
                if depth < len(parts[text]):
                    groups[parts[text][depth]][side].append(text)
        for some_items, some_locations in groups.values():
            if len(some_items) == len(some_locations) == 1:
                (item,), (location,) = some_items, some_locations
                if Path(item).is_absolute() or parts[location][: len(parts[item])] == parts[item]:
                    yield item, location
            elif some_items and some_locations:
                pending.append((some_items, some_locations, depth + 1))


def _as_spelled(path: str) -> _Parts:
    """A path's parts from the last to the first, as two machines would agree on them."""
    return tuple(re.split(r"[/\\]", _composed(printable(path)))[::-1])


def _in_any_case(path: str) -> _Parts:
    return _as_spelled(path.casefold())


def _stem_as_spelled(path: str) -> _Parts:
    return _as_spelled(strip_extensions(path))


def _stem_in_any_case(path: str) -> _Parts:
    return _in_any_case(strip_extensions(path))


def _identity(path: str) -> str:
    return _composed(os.path.normcase(os.path.realpath(on_disk(path) or path)))


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)
