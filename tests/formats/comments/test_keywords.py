import pytest
from hypothesis import given
from hypothesis import strategies as st

from edmevents.errors import UsageError
from edmevents.formats.comments.keywords import Keywords, anonymous

WORDS = Keywords()


@pytest.mark.parametrize(
    ("label", "texts"),
    [
        (
            "drop",
            "drop|Drops|dropped|droppin'|DROOOP|ddrrooppp!!|#drop|pre-drop|ｄｒｏｐ|这个drop好",
        ),
        ("build", "build|builds|building|built up|build-up|buildups|BUILD UP|buuuildup|build_up"),
        ("break", "break|breaks|breakdown|break-down|BREAAAKDOWNS|the break."),
    ],
)
def test_inflected_and_stretched_words(label, texts):
    assert {text: WORDS.labels(text) for text in texts.split("|")} == {
        text: [label] for text in texts.split("|")
    }


@pytest.mark.parametrize(
    "text",
    [
        *("dropbox", "raindrop", "heartbreak", "breakbeat", "breakfast", "rebuild", "backdrop"),
        *("droplet", "drop box", "heart-breaking", "break-beats", "jaw dropping", "édrop", ""),
    ],
)
def test_other_words(text):
    assert WORDS.labels(text) == []


def test_the_users_own_words():
    words = Keywords({"drop": ["bass face", "🔥", "c++"], "build": "rise", "break": []})
    assert words.labels("BASSFACE") == words.labels("so 🔥🔥") == words.labels("c++") == ["drop"]
    assert words.labels("rising") == words.labels("it rises") == ["build"]
    assert words.labels("a drop, a break, a surprise") == []
    with pytest.raises(UsageError):
        Keywords({"drop": [" "]})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2:50 build\n3:05 drop", [(170, "build"), (185, "drop")]),
        ("0:00 intro 1:05 drop 2:10 breakdown", [(65, "drop"), (130, "break")]),
        ("the drop at 1:05 and the break at 2:10!", [(65, "drop"), (130, "break")]),
        ("1:05 and 2:10, what drops", [(65, "drop"), (130, "drop")]),
        ("drops at 1:05, 2:10 & 3:15", [(65, "drop"), (130, "drop"), (195, "drop")]),
        ("0:46 build, then the drop at 1:01", [(46, "build"), (61, "drop")]),
        ("0:46 build up drop @ 1:01", [(46, "build"), (61, "drop")]),
        ("0:46 build; drop 1:01", [(46, "build"), (61, "drop")]),
        ("drop at 1:05 and break at 2:10, best break ever", [(65, "drop"), (130, "break")]),
        ("0:46 build and drop 2:10 break", [(46, "build"), (46, "drop"), (130, "break")]),
        ("at 1:05 the drop, and at 2:10 the break", [(65, "drop"), (130, "break")]),
        ("1:05\nthat drop", [(65, "drop")]),
        ("0:10 nice vocals\n1:05 drop", [(65, "drop")]),
        ("0:45-1:00 build", [(45, "build")]),
        ("@1:02:03 drop", [(3723, "drop")]),
        ("this drop at 3:00 am, in 16:9, at 1:75", []),
    ],
)
def test_times_go_with_their_words(text, expected):
    found = [(time, label) for time, labels in WORDS.timed(anonymous(text)) for label in labels]
    assert sorted(found) == expected


def test_names_and_links_are_no_keywords():
    text = anonymous("@drop-master: see https://example.org/the-break now")
    assert text == "…: see … now"


@given(
    st.lists(st.sampled_from([*"0159:- \n@,", "1:05", "drop", "and", "build", "٣"])).map("".join)
)
def test_any_text_gives_sound_times(text):
    for time, labels in WORDS.timed(text):
        assert time >= 0
        assert all(label in text for label in labels)
