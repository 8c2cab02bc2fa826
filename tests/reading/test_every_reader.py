"""Each reader's table, saved in any way, reads back the same. Damaged, it never changes quietly."""

from random import Random

import openpyxl
import pytest
import xlsxwriter
from fuzz import fault
from helpers import codes, examples, note_of, write
from hypothesis import given
from hypothesis import strategies as st
from specimens import BELGIUM, SPECIMENS, as_csv, saved

from fcrlab import InputError
from fcrlab.belgium.options import BelgianStudy, EliaForm
from fcrlab.cli.nordic import Sweep
from fcrlab.ercot.options import ErcotStudy
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.prequal.options import Application, Unit

each_specimen = pytest.mark.parametrize("specimen", SPECIMENS, ids=lambda specimen: specimen.name)


@each_specimen
@examples(12)
@given(st.integers(0, 10**9))
def test_any_way_of_saving_reads_back(tmp_path_factory, specimen, seed):
    name, content = saved(specimen, Random(seed))
    values, _ = specimen.read(write(tmp_path_factory.mktemp("saved") / name, content))
    assert values == specimen.values


@examples(120)
@given(st.integers(0, 10**9))
def test_damage_is_refused_or_told(seed):
    assert fault(seed) is None


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("statnett", ",23.25,", ",,23.25,", "line 7: 8 cells, unlike"),
        ("statnett", ",255.75,", ",", "line 7: 6 cells, unlike"),
        ("frequency", "49.9087", "49\n.9087", "line 4"),
    ],
)
def test_a_lone_row_that_has_shifted_or_split_is_refused(tmp_path, name, old, new, words):
    [specimen] = (specimen for specimen in SPECIMENS if specimen.name == name)
    rows = specimen.rows
    if name == "statnett":  # an empty last column would take up the shift
        rows = [[*row, None if at else "Comment"] for at, row in enumerate(rows)]
    text = as_csv(rows)
    assert text.count(old) == 1
    with pytest.raises(InputError, match=words):
        specimen.read(write(tmp_path / "p.csv", text.replace(old, new)))


def test_a_header_or_a_row_that_shifts_under_a_trailing_separator_is_refused(tmp_path):
    mimer = SPECIMENS[1]
    text = as_csv(mimer.rows, delimiter=";").replace("Total", "Total;")
    assert mimer.read(write(tmp_path / "mimer.csv", text))[0] == mimer.values
    for old, words in (("Datum;", "no name in column 2"), (";23.25", "line 7: 4 cells")):
        with pytest.raises(InputError, match=words):
            mimer.read(write(tmp_path / "mimer.csv", text.replace(old, old.replace(";", ";;"), 1)))


@pytest.mark.parametrize("library", ["openpyxl", "xlsxwriter"])
def test_what_a_workbook_hides_is_told(tmp_path, library):
    def notes(change):
        rows = [change(at, row) if at else row for at, row in enumerate(SPECIMENS[0].rows)]
        if library == "openpyxl":
            book = openpyxl.Workbook()
            list(map(book.active.append, rows))
            book.save(tmp_path / "p.xlsx")
        else:
            with xlsxwriter.Workbook(tmp_path / "p.xlsx") as book:
                sheet = book.add_worksheet()
                for at, row in enumerate(rows):
                    sheet.write_row(at, 0, row)
        return SPECIMENS[0].read(tmp_path / "p.xlsx")[1]

    assert notes(lambda at, row: row) == []
    assert "line 4:" in note_of(notes(lambda at, row: row[:3] + row[3 + (at == 3) :]), "short-row")
    one_formula = notes(lambda at, row: [*row[:4], "=1+1" if at == 3 else 5, 1])
    assert "uncalculated-formulas" in codes(one_formula)
    with pytest.raises(InputError, match="never calculated"):
        notes(lambda at, row: [*row[:4], "=1+1", 1])


def test_a_belgian_price_read_a_thousand_times_too_high_is_told(tmp_path):
    text = as_csv(BELGIUM[0].rows, marks=("", ","), delimiter=";").replace("18,25", "18.250")
    _, notes = BELGIUM[0].read(write(tmp_path / "o.csv", text))
    assert "over 2,000 EUR/MW/h in 1 block" in " ".join(notes)


MODELS = (Sweep, Assumptions, ScenarioFilter, BelgianStudy, EliaForm, ErcotStudy, Application, Unit)
WORDS = [
    *[
        "0",
        "1",
        "9",
        "24",
        "2025",
        "-",
        "+",
        ".",
        ",",
        ":",
        "..",
        "=",
        "%",
        "e",
        "n",
        "d-up",
        "fcr",
        "nan",
        "inf",
        "/",
        "T",
        "_",
        "é",
        "٣",
        "²",
    ],
    " ",
    "9" * 30,
]


@examples(2000)
@given(
    st.sampled_from([(model, name) for model in MODELS for name in model.model_fields]),
    st.lists(st.sampled_from(WORDS), max_size=8).map("".join),
)
def test_any_text_for_an_option_is_taken_or_refused_in_our_words(option, text):
    model, name = option
    needed = {"capacity_mw": 1} if model is Application else {}
    try:
        options = model.of(needed | {name: text})
    except InputError as error:
        assert len(str(error)) < 700
    else:
        assert model.of(options.model_dump(exclude_unset=True)).model_dump() == options.model_dump()
