"""The rows of a workbook's tables: which they are, how they read back, and their progress."""

import math
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
from helpers import note_of, one_hour, statnett_csv, sweep, write

import fcrlab
from fcrlab.progress import ProgressReporter, report_progress_to
from fcrlab.report.sheet_xml import SheetRows
from fcrlab.report.table_sheets import workbook_with_tables


def write_sheet(path, *frames):
    rows = SheetRows(frames[0].schema, frames, sum(map(len, frames)))
    with workbook_with_tables(path, {"rows": rows}) as book:
        book.add_worksheet("first").write(0, 0, "kept")
        book.add_worksheet("rows")
    return path


def test_each_type_reads_back_in_its_own_cell(tmp_path):
    frame = pl.DataFrame(
        {
            "day": [date(2024, 2, 29), None, date(2025, 1, 1)],
            "at": [datetime(2024, 7, 1, 10, 15, tzinfo=UTC), None, None],
            "revenue_eur": [-1234.5, math.nan, 1e-9],
            "count": [None, 2**40, 0],
            "price": [Decimal("1.25"), None, None],
            "is_best": [True, False, None],
            "names": [["a", "b"], None, ["c"]],
        }
    )
    book = openpyxl.load_workbook(write_sheet(tmp_path / "x.xlsx", frame[:2], frame[2:]), True)
    local, utc = datetime(2024, 7, 1, 12, 15), datetime(2024, 7, 1, 10, 15)
    assert list(book["rows"].values) == [
        ("day", "at_local", "at_utc", "revenue_eur", "count", "price", "is_best", "names"),
        (datetime(2024, 2, 29), local, utc, -1234.5, None, 1.25, True, "a; b"),
        (None, None, None, "#NUM!", 2**40, None, False, None),
        (datetime(2025, 1, 1), None, None, 1e-9, 0, None, None, "c"),
    ]
    assert (book["rows"]["D2"].number_format, book["first"]["A1"].value) == ("#,##0.00", "kept")
    book.close()


def test_any_text_stays_as_it_is(tmp_path):
    texts = [
        "=1+1",
        "{=A1}",
        "007",
        "</t></is>&amp;<f>1</f>",
        " å 🔋 ",
        "a\r\nb\x01",
        "_x0041_",
        "${1}",
    ]
    path = write_sheet(tmp_path / "x.xlsx", pl.DataFrame({"label": texts}))
    assert pl.read_excel(path, sheet_name="rows")["label"].to_list() == texts


def test_a_long_workbook_is_announced_and_counts_its_rows(tmp_path):
    heard = []

    class Listener(ProgressReporter):
        def say(self, message):
            heard.append(message)

        def advance(self, stage, done, total):
            heard.append((done, total))

    with report_progress_to(Listener()):
        write_sheet(tmp_path / "x.xlsx", *[pl.DataFrame({"n": range(60_000)})] * 2)
    assert "120,000 rows" in heard[0]
    assert heard[1:] == [(0, 120_000), (60_000, 120_000), (120_000, 120_000)]


@pytest.mark.slow
def test_the_workbook_has_the_scenarios_of_its_appraisal(cli, tmp_path):
    prices = write(tmp_path / "p.csv", statnett_csv(areas=("NO1", "NO2")))
    ids = sweep(cli.home, prices=prices, area="NO1,NO2", frequency=one_hour(tmp_path)).scenarios
    for area in ("NO1", "NO2"):
        fcrlab.invest(area=area, label=area, scale_part_years=True)

    def export(*arguments):
        done, book = cli.ok("export", *arguments), openpyxl.load_workbook("results.xlsx")
        columns = (
            {name: set(values) for name, *values in zip(*book[sheet].values, strict=True)}
            for sheet in ("summary", "monthly", "hourly")
        )
        [areas] = {frozenset(each["area"]) for each in columns}
        return areas, done.notes, str(list(book["about"].values))

    assert export()[0] == {"NO2"}
    areas, notes, about = export("--appraisal", "NO1")
    left_out = note_of(notes, "unappraised-left-out")
    assert areas == {"NO1"} and "leaves out 1 more" in left_out and left_out.finding in about
    cure = left_out.split("`")[1].split()[2:]
    assert (
        export(*cure)[0] == export("--scenario", ",".join(ids["scenario_id"]))[0] == {"NO1", "NO2"}
    )
