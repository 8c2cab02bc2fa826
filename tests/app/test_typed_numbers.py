"""Numbers as they are typed in the app."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fcrlab.app.typed_numbers import format_number, parse_number, parse_numbers
from fcrlab.errors import InputError
from fcrlab.options.numbers import RATE, Number

EUR, MW, PERCENT = Number("EUR", 0), Number("MW", 0.1, 100), Number(RATE, -0.5, 0.5)


@pytest.mark.parametrize(
    ("number", "texts", "expected"),
    [
        (MW, ["2,5", "2.5", " 2,50 ", "+2,5", "2,5000"], "2.5"),
        (MW, ["0,500", "0.500", ",5"], "0.5"),
        (MW, ["1.125"], "1.125"),  # 1,125 MW is out of range
        (EUR, ["150 000", "150\xa0000", "150\u202f000", "150'000", "1.5e5", "150000,00"], "150000"),
        (EUR, ["1.500,5", "1,500.5", "1 500,5", "1 500,500"], "1500.5"),
        (EUR, ["1,500,000", "1.500.000"], "1500000"),
        (PERCENT, ["-2,5", "−2,5 %", "-2.5%"], "-2.5"),
    ],
)
def test_a_number_is_read_however_it_is_marked(number, texts, expected):
    assert {parse_number(text, "X", number) for text in texts} == {Decimal(expected)}


@pytest.mark.parametrize(
    ("number", "text", "cure"),
    [
        (MW, "1,500", "1.5 or 1500"),
        (EUR, "150,000", "150 or 150 000"),
        (EUR, "150.000", "150 or 150 000"),
        (EUR, "-1,125", "-1.1250 or -1125"),
    ],
)
def test_what_reads_two_ways_is_refused_with_both_readings(number, text, cure):
    with pytest.raises(InputError, match=f"two ways. Write {cure}"):
        parse_number(text, "X", number)


@pytest.mark.parametrize(
    "text",
    ["8%", "2 MW", "1 5", "1,2,4", "1.5.0", "1,500,5", "1:4", "nan", "1e99", "1_0", "-", "²"],
)
def test_what_is_no_number_is_refused(text):
    with pytest.raises(InputError, match="is not a number"):
        parse_number(text, "X", EUR)


def test_lists():
    def read(text, are_whole=False):
        return list(map(float, parse_numbers(text, "X", PERCENT, are_whole=are_whole)))

    for text in (
        "100; 96,5; 94",
        "100,96.5,94",
        "100, 96,5, 94",
        "100 96,5 94",
        "100 %; 96,5%; 94;",
    ):
        assert read(text) == [100, 96.5, 94]
    assert read("8,12", are_whole=True) == [8, 12] and read("1,5;") == [1.5] and read("") == []
    with pytest.raises(InputError, match=r"1; 5 for two values, or 1\.5 for one"):
        read("1,5")


@given(st.decimals(-(10**9), 10**9, places=3))
def test_what_the_page_writes_is_read_back(value):
    assert parse_number(format_number(float(value)), "X", Number()) == value
