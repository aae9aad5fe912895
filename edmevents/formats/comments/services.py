"""Comments in the JSON of SoundCloud's and YouTube's APIs, and of the programs that call them."""

import html
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from edmevents.errors import FormatError
from edmevents.files import StrPath
from edmevents.formats.comments.keywords import Keywords, anonymous
from edmevents.formats.labels.rows import NotLabelsError
from edmevents.formats.tables.times import parse_number

LATEST = 12 * 3600  # no track is longer, so a later time is in another unit

Item = dict[str, Any]


class Comment(NamedTuple):
    """`time` is NaN if it has none, and `labels` are those that it gives."""

    track: str
    time: float
    labels: Sequence[str]
    text: str
    skipped: bool = False


def items_of(values: list[Any], path: StrPath) -> list[Item]:
    """The comments of pages and downloads, and of lists of those or of comments."""
    holders = list(_opened(values))
    downloads = [holder for holder in holders if _is_download(holder)]
    if downloads and not any("comments" in download for download in downloads):
        raise NotLabelsError(f"{path}: no comments in it; run yt-dlp with --write-comments")
    several = len({str(download.get("id")) for download in downloads}) > 1
    items = []
    for holder in holders:
        inside = list(_comments_in(holder))
        if not all(isinstance(item, dict) for item in inside):
            raise NotLabelsError(
                f"{path}: JSON, but not of comments in a form that edmevents reads"
            )
        named = {"track_id": holder.get("id")} if several and _is_download(holder) else {}
        items += [named | item for item in inside]
    return items


def _opened(value: Any) -> Iterator[Any]:
    """What lies in lists and in yt-dlp's playlists, at any depth."""
    if _is_download(value) and isinstance(value.get("entries"), list):
        value = list(filter(None, value["entries"]))
    if isinstance(value, list):
        for item in value:
            yield from _opened(item)
    else:
        yield value


def _is_download(value: Any) -> bool:
    return isinstance(value, dict) and ("extractor" in value or "webpage_url" in value)


def _comments_in(value: Any) -> Iterator[Any]:
    if not isinstance(value, dict):
        yield value
    elif isinstance(snippet := value.get("snippet"), dict):
        yield from _of_youtube(value, snippet)
    elif _is_download(value) or value.keys() & {"collection", "comments", "items"}:
        inside = value.get("collection") or value.get("comments") or value.get("items") or []
        for item in _opened(inside):
            yield from _comments_in(item)
    else:
        yield value


def _of_youtube(resource: Item, snippet: Item) -> Iterator[Any]:
    """A thread of the Data API, with its replies, or one comment. It displays text as HTML."""
    if "topLevelComment" in snippet:
        for part in (snippet["topLevelComment"], resource.get("replies") or {"comments": []}):
            yield from _comments_in(part)
        return
    shown = re.sub("<[^<>]*>", "", str(snippet.get("textDisplay", "")).replace("<br>", "\n"))
    text = snippet.get("textOriginal") or html.unescape(shown)
    yield {"id": resource.get("id"), "track_id": snippet.get("videoId"), "text": text}


def from_items(items: list[Item], path: StrPath, words: Keywords) -> Iterator[Comment]:
    """Each comment once. One with no place of its own has those that its text gives as m:ss."""
    if items and not any("body" in item or "text" in item for item in items):
        raise FormatError(f"{path}, comment 1: it has neither 'body' nor 'text'")
    seen = set()
    for number, item in enumerate(items, 1):
        track = track_number(item.get("track_id") or item.get("track_urn") or "")
        if "body" not in item and "text" not in item:
            yield Comment(track, math.nan, [], "", skipped=True)
            continue
        try:
            text, time = _text_and_time(item)
        except (ValueError, OverflowError) as error:
            raise FormatError(f"{path}, comment {number}: {error}") from None
        name = next((item[key] for key in ("id", "urn", "cid") if item.get(key)), f"#{number}")
        key = (track, track_number(name), text, str(time))
        if key in seen:  # pages overlap when somebody comments between two requests
            continue
        seen.add(key)
        yield from placed(track, text, time, words, by_text="body" not in item)


def placed(
    track: str, text: str, time: float, words: Keywords, *, by_text: bool
) -> Iterator[Comment]:
    """A comment at its time. With none, and `by_text`, one at each time that it speaks of."""
    timed = words.timed(text) if math.isnan(time) and by_text else []
    for seconds, labels in timed or [(time, words.labels(text))]:
        yield Comment(track, seconds, labels, text, math.isnan(seconds) and bool(text))


def track_number(name: object) -> str:
    """111 for `soundcloud:tracks:111`, and for the 111.0 that pandas makes of an id."""
    return re.sub(r"^soundcloud:\w+:|(?<=\d)\.0$", "", str(name))


def _text_and_time(item: Item) -> tuple[str, float]:
    """SoundCloud's `timestamp` is the place in milliseconds, but yt-dlp's is the posting date."""
    text, field, unit = (
        (item["body"], "timestamp", 1000) if "body" in item else (item["text"], "start_time", 1)
    )
    if not isinstance(text, str | None):
        raise ValueError("its text is not a string")
    place = "" if item.get(field) is None else str(item[field]).strip()
    time = parse_number(place) / unit if place else math.nan
    if time > LATEST:
        raise ValueError(f"its {field}, {place[:40]}, is not a place in a track")
    return anonymous(text or ""), time if time >= 0 else math.nan
