"""What cannot be read safely is refused, with the place and the cause."""

import gzip
import io
import tracemalloc
import zipfile

import pytest
import xlsxwriter
from helpers import statnett_csv, write

from fcrlab import InputError
from fcrlab.nordic.prices.files import read_price_files

CLEAN = statnett_csv()
SHORT = "Time(Local);Area;FCR-N Price EUR/MW\n"


def at_line_7(value):
    return statnett_csv(price=lambda hour: value if hour == 5 else 10)


CASES = {
    "day or month": (
        SHORT + "01/02/2024 00:00;NO1;5\n",
        "line 2, column 'Time(Local)': '01/02/2024 00:00' could have the day or the month first",
    ),
    "both orders": (
        SHORT + "13/02/2024 00:00;NO1;5\n02/14/2024 00:00;NO1;5\n",
        "line 3, column 'Time(Local)': '02/14/2024 00:00' has the month first",
    ),
    "no such day": (SHORT + "30.02.2024 00:00;NO1;5\n", "is not a date and time"),
    "skipped hour": (SHORT + "31.03.2024 02:00;NO1;5\n", "does not exist in Europe/Oslo"),
    "day number": (SHORT + "45292,04167;NO1;5\n", "spreadsheet's day number"),
    "column too narrow": (SHORT + "########;NO1;5\n", "'########' is not a date"),
    "odd minute": (SHORT + "01.01.2024 00:20;NO1;5\n", "not the start of an hour"),
    "no stamp": (
        CLEAN.replace("01.01.2024 05:00:00 +01:00", ""),
        "line 7, column 'Time(Local)': the empty cell",
    ),
    "no stamp at the end": (CLEAN.replace("02.01.2024 23:00:00 +01:00", ""), "line 49"),
    "two ways, comma": (
        SHORT + "01.01.2024 00:00;NO1;1,234\n",
        "line 2, column 'FCR-N Price EUR/MW': '1,234' reads two ways",
    ),
    "two ways, point": (SHORT + "01.01.2024 00:00;NO1;1.234\n", "'1.234' reads two ways"),
    "NOK column only": (SHORT.replace("EUR", "NOK") + "01.01.2024 00:00;NO1;5\n", "only in NOK"),
    "NOK values only": (CLEAN.replace(",,10,", ",115,,"), "only in NOK"),
    "cut off": (CLEAN[:-12], "line 49: 5 cells where the header has 9"),
    "cut off in quotes": (
        SHORT + '01.01.2024 00:00;NO1;"12',
        "line 2: a quote is opened and not closed",
    ),
    "a lost cell": (CLEAN.replace("6,NO1,,", "6,NO1,", 1), "line 7: 8 cells"),
    "a bare decimal comma": (at_line_7("10,5"), "line 7: 10 cells"),
    "a stray quote": (CLEAN.replace(",5\n", ',"5\n', 2), "line 2: a quote"),
    "HTML": (
        "<!DOCTYPE html><html><title>502 Bad Gateway</title></html>",
        "HTML or XML page, not a table: '502 Bad Gateway'",
    ),
    "other dataset": (
        "Time,Area,Wind\n01.01.2024 00:00,NO1,5\n",
        "but it lacks a price column. These names would do",
    ),
    "no time": ("Uke,Area,Price\n1,NO1,5\n", "it lacks a column for the start time"),
    "empty": ("", "is empty"),
    "header only": (SHORT, "a header and no rows"),
    "infinity": (at_line_7("-inf"), "'-inf' is not a finite number"),
    "overflow": (at_line_7("1e999"), "not a finite number"),
    "negative volume": (statnett_csv(volume=-3), "negative volume"),
    "unknown area": (
        CLEAN.replace("NO1", "NO7"),
        "line 2, column 'Area': 'NO7' is not a bidding zone",
    ),
    "a column twice": (CLEAN.replace("FCR-D Price EUR", "FCR-N Price EUR"), "columns 5"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-20], "damaged or cut off"),
    "long line": (CLEAN + "9" * 70_000, "line 50 is longer than the limit of 65,536 bytes"),
    "many columns": (
        CLEAN.replace("\n", ",x" * 1000 + "\n"),
        "1,009 columns is over the limit of 1,000",
    ),
}


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_price_files([path], [])
    assert str(path) in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("case", CASES)
def test_the_cause_is_named(tmp_path, case):
    content, words = CASES[case]
    assert words in refusal(write(tmp_path / "p.csv", content))


def test_a_faulty_price_file_in_a_folder_is_not_skipped(tmp_path):
    write(tmp_path / "a.csv", CLEAN)
    write(tmp_path / "b.csv", CLEAN.replace("Time(Local)", "Når"))
    assert "b.csv, line 1" in refusal(tmp_path)


def huge_file(path):
    with path.open("wb") as file:
        file.truncate(300 << 20)


def zip_bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("p.csv", "w") as file,
    ):
        for _ in range(300):
            file.write(b"\n" * (1 << 20))


def gzip_bomb(path):
    path.write_bytes(gzip.compress(CLEAN.encode()) + gzip.compress(b"\n" * (1 << 24)) * 600)


def nested(path):
    content = CLEAN.encode()
    for _ in range(5):
        content = gzip.compress(content)
    path.write_bytes(content)


def far_cell(path):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "Area")
        sheet.write(1_000_000, 900, 1)
    path.write_bytes(buffer.getvalue())


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (huge_file, "holds more than the limit of 256 MiB"),
        (zip_bomb, "unpacks to more than the limit of 256 MiB"),
        (gzip_bomb, "unpacks to more than the limit of 256 MiB"),
        (nested, "more than 3 nested archives"),
        (far_cell, "1,000,001 rows and 901 columns"),
    ],
)
@pytest.mark.slow
def test_limits_hold_in_little_memory(tmp_path, make, words):
    make(tmp_path / "p")
    tracemalloc.start()
    try:
        assert words in refusal(tmp_path / "p")
        assert tracemalloc.get_traced_memory()[1] < 32 << 20
    finally:
        tracemalloc.stop()
