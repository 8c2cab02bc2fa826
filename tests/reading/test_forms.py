"""Every way of saving a Statnett file gives the values of the clean one."""

import gzip
import io
import os
import re
import zipfile
from datetime import UTC

import polars as pl
import pytest
import xlsxwriter
import xlwt
from helpers import STATNETT_HEADER, codes, examples, local_hours, note_of, statnett_stamp, write
from hypothesis import given
from hypothesis import strategies as st

from fcrlab import InputError
from fcrlab.nordic.prices.files import merge_file_prices, read_price_files

HEADER = STATNETT_HEADER.split(",")
# The day of the autumn clock change, whose two 02:00 hours have different prices.
RECORDS = [
    (moment, area, None if hour == 7 else price, 11.0 + hour)
    for hour, moment in enumerate(local_hours("2024-10-27", 25))
    for area, price in (("NO1", 1234.5 - hour), ("NO2", hour - 2.25))
]
EXPECTED = sorted((area, moment.astimezone(UTC), eur, mw) for moment, area, eur, mw in RECORDS)


def comma(value):
    return f"{value:g}".replace(".", ",")


def rows(stamp=statnett_stamp, number="{:g}".format, area=str, header=HEADER):
    return [list(header)] + [
        [
            stamp(moment),
            str(moment.hour + 1),
            area(name),
            "",
            "" if eur is None else number(eur),
            number(mw),
            "0",
            "",
            "0",
        ]
        for moment, name, eur, mw in RECORDS
    ]


def text(table=None, separator=",", end="\n", cell="{}"):
    return "".join(separator.join(map(cell.format, row)) + end for row in table or rows())


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def typed_rows():
    return rows(stamp=lambda moment: moment.replace(tzinfo=None), number=float)


def xlsx(*sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd.mm.yyyy hh:mm"}) as book:
        for table in sheets:
            sheet = book.add_worksheet()
            for index, row in enumerate(table):
                sheet.write_row(index, 0, row)
    return buffer.getvalue()


def xls(table):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet, dates = book.add_sheet("Ark1"), xlwt.easyxf(num_format_str="dd.mm.yyyy hh:mm")
    for index, row in enumerate(table):
        for column, value in enumerate(row):
            sheet.write(index, column, value, *([dates] if index and not column else []))
    book.save(buffer)
    return buffer.getvalue()


def parquet():
    frame = pl.DataFrame(EXPECTED, [HEADER[2], HEADER[0], HEADER[4], HEADER[5]], orient="row")
    frame.write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


def stamped(form):
    return text(rows(stamp=lambda moment: moment.strftime(form)))


def read(path, notes=None):
    prices = merge_file_prices(read_price_files([path], [] if notes is None else notes))
    return prices.select("area", "timestamp", "fcr_n_price_eur_per_mw", "fcr_n_volume_mw").rows()


TITLE = "Primærreserver, døgnmarked\n\n"
LOCAL = rows(stamp="{:%d.%m.%Y %H:%M}".format)
FORMS = {
    "clean": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    **{
        name: (TITLE + text()).encode(name)
        for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "CRLF": text(end="\r\n"),
    "CR": text(end="\r"),
    "CR CR LF": text(end="\r\r\n"),
    "no last line end": text().rstrip(),
    "gzip": gzip.compress(text().encode()),
    "zip": zipped({"../../a/p.csv": text(), "__MACOSX/._p.csv": b"\0\5", "read me.txt": "Hello"}),
    "zip in a zip": zipped({"a.zip": zipped({"p.csv.gz": gzip.compress(text().encode())})}),
    "xlsx with date cells": xlsx(typed_rows()),
    "xlsx with text cells": xlsx(rows(number=comma)),
    "xlsx with a title and other sheets": xlsx([["Notes"]], [[], ["Prices"], *typed_rows()], []),
    "xlsx in a zip": zipped({"p.xlsx": xlsx(typed_rows())}),
    "xlsx never split into columns": xlsx([[line] for line in text().splitlines()]),
    "xls with date cells": xls(typed_rows()),
    "parquet": parquet(),
    "semicolons": text(separator=";"),
    "tabs": text(separator="\t"),
    "sep line": "sep=;\n" + text(rows(number=comma), ";"),
    "decimal commas in quotes": text(rows(number=comma), cell='"{}"'),
    "thousands with commas": text(rows(number="{:,.2f}".format), cell='"{}"'),
    **{
        f"thousands with {mark!r}": text(
            rows(number=lambda v, m=mark: f"{v:,.2f}".translate({44: m, 46: ","})), ";"
        )
        for mark in (".", " ", "\u00a0", "\u202f", "'")
    },
    "each row in quotes": "".join(f'"{line}";;\n' for line in text().splitlines()),
    "stray spaces": text(cell="  {} "),
    "spaces outside quotes": text(cell=' "{}" '),
    "unicode minus": text(rows(number=lambda value: f"{value:g}".replace("-", "−"))),
    "letter case": text(rows(area=str.lower, header=map(str.upper, HEADER))),
    "older headers": text().replace("/MW", "/MWh").replace("Volume MW", "Volume MWh"),
    "seven columns": text([[*row[:3], *row[4:6], *row[7:]] for row in rows()]),
    "columns reversed": text([row[::-1] for row in rows()]),
    "extra and empty columns": text(
        [["", *row, "Time" if row == HEADER else '"a,\nb"', ""] for row in rows()]
    ),
    "trailing separator on rows only": text().replace(",0\n", ",0,\n"),
    "title": "Prices, 2024,,,\n,,,\n" + text(),
    "empty rows": text().replace(",0\n", ",0\n\n,,,,,,,,\n", 5),
    "totals row": text() + "Sum,,,,30000,1100,0,,0\n",
    "totals row without a word": text() + ",,,,30000,1100,0,,0\n",
    "footnote": text() + "\nSource: Statnett\n",
    "joined files": text(rows()[:20]) + "\ufeff" + text([HEADER, *rows()[20:]]),
    "joined files, other column order": text(rows()[:20])
    + text([r[::-1] for r in [HEADER, *rows()[20:]]]),
    "the same file twice, without offsets": text(LOCAL) + text(LOCAL),
    "rows shuffled": text([HEADER, *sorted(rows()[1:], key=lambda row: row[4][::-1])]),
    "newest first, without offsets": text([HEADER, *LOCAL[:0:-1]]),
    "by area, without offsets": text([HEADER, *sorted(LOCAL[1:], key=lambda row: row[2])]),
    "ISO 8601": text(rows(stamp=lambda moment: moment.isoformat())),
    "ISO 8601 in UTC": text(
        rows(stamp=lambda moment: f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}")
    ),
    **{
        form: stamped(form)
        for form in (
            *(
                "%d.%m.%Y %H:%M %z",
                "%d.%m.%Y %H:%M:%S",
                "%d.%m.%y %H.%M",
                "%Y-%m-%d %H:%M:%S",
                "%Y-%m-%dT%H:%M",
            ),
            *("%d-%m-%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%y %H:%M"),
        )
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_values(tmp_path, form):
    name = "any [name].dat" if os.name == "nt" else "any [name] *.dat"  # Windows allows no *
    assert read(write(tmp_path / name, FORMS[form])) == EXPECTED
    assert len(list(tmp_path.rglob("*"))) == 1


def test_quarter_hours_are_averaged(tmp_path):
    quarters = [
        ("00:00", 10),
        ("00:15", 20),
        ("00:30", 30),
        ("00:45", 60),
        ("01:00", 8),
        ("01:30", 10),
        ("02:00", 7),
    ]
    lines = [f"01.01.2026 {time},1,NO1,,{eur},4,0,,0" for time, eur in quarters]
    found = read(write(tmp_path / "p.csv", "\n".join([STATNETT_HEADER, *lines])), notes := [])
    assert [row[2:] for row in found] == [(30, 4), (9, 4), (7, 4)]
    assert notes[0].code == "omitted-repeats"


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234;5", "2,5;5"], [1234, 2.5]),
        (["1,234;5", "2,5;5"], [1.234, 2.5]),
        (["1,234;5", "2.5;5"], [1234, 2.5]),
        (["1.234;5,5", "2;5"], [1234, 2]),
        (["0,234;5", "1.234.567;5"], [0.234, 1234567]),
    ],
)
def test_other_cells_settle_a_number_that_reads_two_ways(tmp_path, cells, values):
    lines = [f"01.01.2024 0{hour}:00;NO1;{cell}" for hour, cell in enumerate(cells)]
    content = "\n".join(["Time(Local);Area;FCR-N Price EUR/MW;FCR-N Volume MW", *lines])
    assert [row[2] for row in read(write(tmp_path / "p.csv", content))] == values


def test_unrelated_files_in_a_folder_are_skipped_with_a_note(tmp_path):
    write(tmp_path / "a b/ø/prices", text())
    others = {
        "notes.txt": "Hello",
        "photo.jpg": b"\xff\xd8\0\0",
        "spot.csv": "Time,Area,Spot\n1,NO1,5\n",
        "empty": "",
    }
    for name, content in others.items():
        write(tmp_path / name, content)
    assert read(tmp_path, notes := []) == EXPECTED
    assert all(name in note_of(notes, "skipped-file") for name in others)
    assert {note.subject for note in notes} == {str(tmp_path / name) for name in others}


def test_of_many_unrelated_files_an_error_names_five_and_the_notes_name_all(tmp_path):
    for number in range(8):
        write(tmp_path / f"{number}.txt", "Hello")
    with pytest.raises(InputError, match=r"4\.txt.*\n3 more files or sheets\.$"):
        read(tmp_path)
    write(tmp_path / "prices.csv", text())
    assert read(tmp_path, notes := []) == EXPECTED
    assert codes(notes) == ["skipped-file"] * 8


@pytest.mark.parametrize(
    "form", ["CRLF", "utf-16", "extra and empty columns", "joined files, other column order"]
)
@pytest.mark.parametrize("piece_bytes", [401, 512, 777])
def test_a_file_is_cut_into_pieces_without_harm(tmp_path, monkeypatch, form, piece_bytes):
    monkeypatch.setattr("fcrlab.reading.text._PIECE_BYTES", piece_bytes)
    assert read(write(tmp_path / "p.csv", FORMS[form])) == EXPECTED
    path = write(tmp_path / "p.csv", text(end="\r\n").replace("1210.5", "x"))
    with pytest.raises(InputError, match="line 50,"):
        read(path)


@examples(150)
@given(
    prices=st.lists(st.none() | st.integers(-500_000, 500_000), min_size=24, max_size=60),
    day=st.sampled_from(["2024-03-30", "2024-10-26", "2023-12-31", "2024-06-15"]),
    stamp=st.sampled_from(
        ["%d.%m.%Y %H:%M:%S %z", "%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%d-%m-%Y %H.%M"]
    ),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]),
    separator=st.sampled_from(",;\t"),
    cell=st.sampled_from(["{}", '"{}"', " {} "]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.permutations(range(4)),
    title=st.sampled_from(["", TITLE]),
    pack=st.sampled_from([bytes, gzip.compress, lambda content: zipped({"p": content})]),
)
def test_any_dialect_reads_back(
    tmp_path_factory, prices, day, stamp, marks, separator, cell, end, encoding, order, title, pack
):
    prices = [None if cents is None else cents / 100 for cents in prices]
    moments = local_hours(day, len(prices))
    table = [[HEADER[0], HEADER[2], HEADER[4], HEADER[5]]] + [
        [
            moment.strftime(stamp),
            "NO3",
            "" if eur is None else f"{eur:,.2f}".translate({44: marks[0], 46: marks[1]}),
            "7",
        ]
        for moment, eur in zip(moments, prices, strict=True)
    ]
    content = title + text(
        [[row[at] for at in order] for row in table],
        separator,
        end,
        '"{}"' if separator in marks else cell,
    )
    path = write(tmp_path_factory.getbasetemp() / "dialect", pack(content.encode(encoding)))
    assert read(path) == [
        ("NO3", moment.astimezone(UTC), eur, 7) for moment, eur in zip(moments, prices, strict=True)
    ]


@examples(600)
@given(
    st.sampled_from(
        [
            "clean",
            "sep line",
            "utf-16",
            "gzip",
            "zip",
            "xlsx with date cells",
            "xls with date cells",
            "parquet",
            "decimal commas in quotes",
        ]
    ),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 9),
            st.binary(max_size=4) | st.sampled_from([b'"', b"\n", b",", b"9"]),
        ),
        min_size=1,
        max_size=4,
    ),
    st.just(1.0) | st.floats(0, 1),
)
def test_damaged_bytes_give_a_result_or_our_own_error(tmp_path_factory, form, edits, kept):
    content = bytearray(FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode())
    for place, length, new in edits:
        start = int(place * len(content))
        content[start : start + (length if length < 5 else len(new))] = new
    path = write(
        tmp_path_factory.getbasetemp() / "damaged", bytes(content[: int(kept * len(content))])
    )
    try:
        # Rows without a zone, or with only a country, are not used until the user gives the zone.
        assert all(row[0] is None or re.fullmatch("NO[1-5]|Norway", row[0]) for row in read(path))
    except InputError as error:
        assert str(path) in str(error)
