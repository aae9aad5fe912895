import pytest
from hypothesis import given
from hypothesis import strategies as st

from edmevents.formats.tables.times import clock, parse_time


@pytest.mark.parametrize(
    "text", ["61.5", "61,5", " 61.50 ", "1:01.5", "01:01,5", "0:01:01.5", "6.15e1", "61.5 s"]
)
def test_spellings_of_a_time(text):
    assert parse_time(text) == 61.5


@pytest.mark.parametrize("text", ["1,234.5", "1.234,5", "1 234,5", "20:34.5"])
def test_thousands(text):
    assert parse_time(text) == 1234.5


@pytest.mark.parametrize("text", ["", "nan", "inf", "-1", "1:75", "1:2", "1_0", "1e999", "1.7e9"])
def test_what_is_no_time(text):
    with pytest.raises(ValueError, match=f"'{text}' is"):
        parse_time(text)


def test_clock_carries():
    assert [clock(59.96), clock(61.5), clock(3600, 0)] == ["1:00.0", "1:01.5", "1:00:00"]


@given(st.integers(0, 10**8))
def test_a_clock_reads_back_as_the_same_number(milliseconds):
    assert parse_time(clock(milliseconds / 1000, 3)) == milliseconds / 1000
