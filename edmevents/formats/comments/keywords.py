"""Which events a comment speaks of, and which times it gives for them."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

from edmevents.errors import UsageError
from edmevents.formats.tables.times import parse_time

KEYWORDS: Mapping[str, Sequence[str]] = {
    "drop": ("drop",),
    "build": ("build", "built", "build up"),
    "break": ("break", "break down"),
}

# Scripts that put spaces between words. In the others, a keyword may stand anywhere.
_LETTER = "[a-zß-öø-ԯ]"
_ENDING = "(?:e?s|z|e?d|ing?)?"
_GAP = r"[\s_‐–-]*"
_STRETCH = re.compile(r"([^\W\d])\1+")
_OTHER_SENSE = re.compile(
    rf"(?<!{_LETTER})(?:drop{_GAP}box|(?:rain|jaw){_GAP}drop|heart{_GAP}break|break{_GAP}beat)"
)
_NAME_OR_LINK = re.compile(r"(?<!\w)@(?!\d+:\d\d)[\w.-]+|(?:https?://|www\.)\S+")
_CLOCK = r"(?:\d{1,2}:[0-5]\d|\d{1,3}):[0-5]\d"
# Of a range only the start counts, and "3:00 am" is no place in a track.
_TIME = re.compile(
    rf"(?<![\d:])({_CLOCK})(?:\s?(?:[–-]|to)\s?{_CLOCK})?(?!:?\d|\s?[ap]\.?m\b)", re.IGNORECASE
)
_AND = re.compile(r"\W*(?:(?:and|or)\W*)?(?:at\W*)?", re.IGNORECASE)
_LEADS_TO_TIME = re.compile(r"(?:\b(?:at|around|about|from)|[@~])\s{0,3}$", re.IGNORECASE)
_NEW_CLAUSE = re.compile(r"[,;.!?|/]+\s|\b(?:then|and|but|before|into)\b", re.IGNORECASE)
_WORD = re.compile(r"\w+")
_LONGEST_CLAUSE = 200  # characters


def anonymous(text: str) -> str:
    """`text` without the @names and links in it."""
    return _NAME_OR_LINK.sub("…", text)


class Keywords:
    """Finds each label's words in a text: whole, but also inflected or stretched.

    Args:
        words: The words or phrases of each label. The default is `KEYWORDS`.
    """

    def __init__(self, words: Mapping[str, Sequence[str]] | None = None) -> None:
        self._patterns = {}
        for label, phrases in (KEYWORDS if words is None else words).items():
            phrases = [phrases] if isinstance(phrases, str) else phrases
            if not label.strip() or not all(phrase.strip(" \t-") for phrase in phrases):
                raise UsageError("a keyword and its label cannot be empty")
            if phrases:
                either = "|".join(map(_pattern, phrases))
                self._patterns[label] = re.compile(f"(?<!{_LETTER})(?:{either})(?!{_LETTER})")

    def labels(self, text: str) -> list[str]:
        """The labels that `text` speaks of, each once.

        >>> Keywords().labels("That build-up, and then it DROOOPS"), Keywords().labels("raindrop")
        (['drop', 'build'], [])
        """
        text = _OTHER_SENSE.sub(self._masked, _squeezed(text))
        return [label for label, pattern in self._patterns.items() if pattern.search(text)]

    def _masked(self, match: re.Match[str]) -> str:
        """Hide "break beat" and the like, unless that is one of the keywords."""
        return match[0] if any(p.fullmatch(match[0]) for p in self._patterns.values()) else "x"

    def timed(self, text: str) -> list[tuple[float, list[str]]]:
        """Each m:ss in `text`, as seconds, with the labels that go with it.

        A time goes with the words on its line; with words on other lines only if no line has
        both.
        """
        clauses = [clause for line in text.splitlines() for clause in self._clauses(line)]
        found = [pair for clause in clauses for pair in self._timed_line(clause)]
        return found if any(labels for _, labels in found) else list(self._timed_line(text))

    def _clauses(self, line: str) -> Iterator[str]:
        """Cut a line where words turn to the next time: "0:46 build, | then the drop at 1:01"."""
        parts = _TIME.split(line)
        times, gaps = parts[1::2], parts[::2]
        clause, spoken = gaps[0], bool(self.labels(gaps[0]))
        for time, gap, later in zip(times[:-1], gaps[1:], gaps[2:], strict=False):
            cut = self._turn(gap, spoken=spoken, waiting=not self.labels(later))
            if cut is None:
                clause, spoken = clause + time + gap, spoken or bool(self.labels(gap))
            else:
                yield clause + time + gap[:cut]
                clause, spoken = gap[cut:], True
        yield clause + times[-1] + gaps[-1] if times else clause

    def _turn(self, gap: str, *, spoken: bool, waiting: bool) -> int | None:
        """Where, between two times, the words of the second start, if both then have some.

        Args:
            gap: The text between them.
            spoken: The first has a keyword before it.
            waiting: The second has none after it.
        """
        tied = _LEADS_TO_TIME.search(gap) is not None
        if not tied and not waiting:
            return None
        reach = max(0, len(gap) - _LONGEST_CLAUSE)
        cuts = [match.end() for match in _NEW_CLAUSE.finditer(gap, reach)][-1:]
        if tied and not cuts:
            cuts = [match.start() for match in _WORD.finditer(gap, reach)][::-1]
        return next(
            (c for c in cuts if self.labels(gap[c:]) and (spoken or self.labels(gap[:c]))), None
        )

    def _timed_line(self, line: str) -> Iterator[tuple[float, list[str]]]:
        parts = _TIME.split(line)
        times, gaps = parts[1::2], parts[::2]
        said = [self.labels(gap) for gap in gaps]
        if said[0] and not said[-1]:  # "drop at 1:05, break at 2:10": read it from its end
            times, gaps, said = times[::-1], gaps[::-1], said[::-1]
        for i in range(len(times) - 1, 0, -1):
            if _AND.fullmatch(gaps[i]):  # "1:05 and 2:10, what drops"
                said[i] = said[i + 1]
        for i, time in enumerate(times):
            labels = said[i + 1] if i else list(dict.fromkeys(said[0] + said[1]))
            yield parse_time(time), labels


def _squeezed(text: str) -> str:
    """In lower case, with each run of one letter as that letter: DROOOPPED is "droped"."""
    return _STRETCH.sub(r"\1", unicodedata.normalize("NFKC", text).casefold())


def _pattern(phrase: str) -> str:
    stem = _GAP.join(map(re.escape, _squeezed(phrase).replace("-", " ").split()))
    return f"{stem[:-1]}(?:e[sd]?|ing?)" if stem.endswith("e") else stem + _ENDING
