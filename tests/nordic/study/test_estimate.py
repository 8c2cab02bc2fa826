"""Prices, hours and options, through `fcrlab estimate`."""

import os
import re
import subprocess
import sys

import pytest
from helpers import note_of, statnett_csv, write

from fcrlab.data import SAMPLE_PRICES, make_sample
from fcrlab.nordic.prices.files import merge_file_prices, read_price_files
from fcrlab.options.numbers import SHARE, decimals


def test_revenue_is_power_times_the_prices_and_nothing_is_stored(cli, tmp_path):
    prices = write(tmp_path / "p.csv", statnett_csv(price=lambda hour: hour))
    row = cli.json("estimate", "--prices", prices, "--power", 2, "--energy", 4)
    assert row["revenue_eur"] == pytest.approx(2 * 47 * 48 / 2)
    assert (row["hours"], row["availability_pct"], row["avg_price_eur_per_mw"]) == (48, 100, 23.5)
    assert list(tmp_path.iterdir()) == [prices]


def test_hours_without_a_price_earn_nothing_and_are_reported(cli, tmp_path):
    gaps = {0: None, 5: "", 47: None}
    prices = write(tmp_path / "p.csv", statnett_csv(price=lambda hour: gaps.get(hour, 10)))
    row = cli.json("estimate", "--prices", prices)
    assert (row["hours"], row["priced_hours"], row["revenue_eur"]) == (48, 45, 450)
    assert row["avg_price_eur_per_mw"] == 10
    notes = cli.ok("estimate", "--prices", prices).notes
    assert "3 of 48 hours have no FCR-N price" in note_of(notes, "unpriced-hours")
    assert notes[0].code == "part-year"


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_clock_change_days_keep_their_hours(cli, tmp_path, day, hours):
    row = cli.json("estimate", "--prices", write(tmp_path / "p.csv", statnett_csv(day, hours)))
    assert (row["hours"], row["priced_hours"], row["revenue_eur"]) == (hours, hours, 10 * hours)


def test_a_repeat_is_dropped_and_a_conflict_names_both_lines(cli, tmp_path):
    text = statnett_csv()
    again = text.splitlines()[3]
    path = write(tmp_path / "p.csv", text + again)
    assert cli.json("estimate", "--prices", path)["revenue_eur"] == 480
    write(path, text + again.replace(",10,", ",12,"))
    assert "lines 4 and 50" in cli.refused("estimate", "--prices", path)


def test_the_newer_of_two_files_wins_its_hours(cli, tmp_path):
    newer = write(tmp_path / "in/a.csv", statnett_csv("2024-01-02", 48, price=20))
    older = write(tmp_path / "in/b.csv", statnett_csv("2024-01-01", 48, price=10))
    os.utime(older, (0, newer.stat().st_mtime - 60))
    assert cli.json("estimate", "--prices", "in")["revenue_eur"] == 24 * 10 + 48 * 20
    assert "24 rows of b.csv are replaced" in cli.ok("estimate", "--prices", "in").err


def test_several_years_are_listed_and_json_asks_for_one(cli, tmp_path):
    prices = write(tmp_path / "p.csv", statnett_csv("2023-12-31", 72))
    out = cli.ok("estimate", "--prices", prices).out
    assert "240.00" in out and "480.00" in out
    assert "Add --year" in cli.refused("estimate", "--prices", prices, "--json")
    assert cli.json("estimate", "--prices", prices, "--year", 2023)["revenue_eur"] == 240


def test_the_sample_says_what_it_is(cli):
    result = cli.ok("estimate")
    assert "SAMPLE" in result.out and "--prices" in note_of(result.notes, "sample-prices")
    assert "2024-05" in result.out and "36.46" in result.out


@pytest.mark.parametrize(
    "saved_again",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: (
            text.replace(",", ";")
            .replace(".", ",")
            .replace(",2024 ", ".2024 ")
            .replace("01,01.", "01.01.")
            .split("02,01.")[0]
        ),
        lambda text: "".join(line for line in text.splitlines(True)[:400] if "NO2" not in line),
        lambda text: re.sub(r"(,\d+\.\d)\d,", r"\1,", text[:9000].rpartition("\n")[0]) + "\n",
        lambda text: text + statnett_csv("2025-01-01").partition("\n")[2],
    ],
    ids=["line ends", "semicolons", "rows removed", "a decimal cut", "a real year added"],
)
def test_the_sample_saved_again_is_still_the_sample(tmp_path, saved_again):
    path = write(tmp_path / "PrimaryReservesD-1-2024.csv", saved_again(SAMPLE_PRICES.read_text()))
    found = set(merge_file_prices(read_price_files([path], [])).select("year", "source").rows())
    assert found - {(2025, "statnett")} == {(2024, "sample")}


def test_the_sample_is_what_its_script_makes():
    assert SAMPLE_PRICES.read_text().splitlines() == make_sample.sample_csv().splitlines()


@pytest.mark.parametrize(
    ("text", "share", "values"),
    [
        ("1,2, 4", False, [1, 2, 4]),
        ("0.1:0.5:0.1", False, [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("1:3,10", False, [1, 2, 3, 10]),
        ("0.9,90,90%,1", True, [0.9, 0.9, 0.9, 1]),
        ("0:2:1", True, [0, 0.01, 0.02]),
        ("0.5%", True, [0.005]),
    ],
)
def test_lists_ranges_and_percentages(text, share, values):
    assert list(map(float, decimals("--x", text, SHARE * share))) == values


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--power", "1,5"], "one value for --power"),
        (["--power", "-1"], "--power must be between"),
        (["--power", "nan"], "--power: 'nan' is not a number"),
        (["--energy", "4:1:1"], "not a range"),
        (["--seed", "1.5"], "whole numbers"),
        (["--area", "DK2"], "The sample has"),
        (["prices.csv"], "'prices.csv' needs an option before it"),
        (["--powr", "1"], "--power"),
    ],
)
def test_bad_options_are_named(cli, arguments, words):
    assert words in cli.refused("estimate", *arguments)


@pytest.mark.parametrize(
    ("command", "absent"),
    [("estimate", ["prefect", "duckdb"]), ("--help", ["prefect", "numba", "polars", "pydantic"])],
)
@pytest.mark.slow
def test_quick_commands_leave_slow_imports_out(tmp_path, command, absent):
    code = f"import sys, fcrlab.cli as c; c.execute(['{command}']); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    modules = done.stdout.splitlines()[-1].split()
    assert "fcrlab.cli" in modules
    assert not set(absent) & set(modules)


@pytest.mark.parametrize(
    ("year", "figures"), [(2024, (8784, 8658, 174_730.12)), (2026, (264, 264, 6322.44))]
)
def test_real_years(cli, real, year, figures):
    row = cli.json("estimate", "--prices", real / f"data/statnett/PrimaryReservesD-1-{year}.csv")
    assert (row["hours"], row["priced_hours"], round(row["revenue_eur"], 2)) == figures


def test_a_scenario_id_never_changes(cli):
    import hashlib

    parameters = '["sample", 2024, "NO1", "medium", 42, "simple", "n", 0.34, 1.0, 1.0, 2.0, 0.9, 0.2, 0.8, false]'
    assert (
        cli.json("estimate")["scenario_id"] == hashlib.sha256(parameters.encode()).hexdigest()[:16]
    )
