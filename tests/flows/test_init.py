"""From an empty folder to a report: `fcrlab init`, durations, and `report` in a study file."""

import re
import tomllib
from pathlib import Path

import openpyxl
import pytest
from helpers import one_hour, page_text, query, report_text, statnett_csv, sweep, write

import fcrlab
from fcrlab.app.study_file import read_study_file
from fcrlab.cli.nordic import RunOptions
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.stored.workspace import StoreWorkspace
from fcrlab.options.files import read_options


def test_init_and_run_end_with_a_report_that_the_store_and_the_workbook_agree_with(
    cli, prefect_api
):
    cli.ok("init")
    # One duration and the central case keep this short. Everything else is as it was written.
    study = Path("study.toml")
    study.write_text(
        study.read_text().replace('inflation = "2%"', 'inflation = "2%"\noutlook_case = "central"')
    )
    done = cli.ok("run", "--study", study, "--duration", 2)
    assert "Wrote report.html" in done.out and "fcrlab invest" not in done.out
    assert {"sample-prices", "example-outlook"} <= set(done.codes)
    assert not {"term-without-effect", "outlook-keeps-prices", "unused-option"} & set(done.codes)
    assert query(
        cli.home,
        "SELECT area, rules, strategy, markets, price_impact, profile, soc_min, soc_max, energy_mwh FROM scenarios",
    ) == [("SE3", "nordic", "bidding", "fcr+day-ahead+afrr+mfrr", 1, "nordic-2025", 0.05, 0.95, 20)]
    [(npv_eur, equity_irr_pct)] = query(
        cli.home, "SELECT npv_p50_eur, equity_irr_pct FROM investment_batteries"
    )
    text = page_text(Path("report.html"))
    assert "Example on made-up prices" in text and "outlook is a MADE-UP example" in text
    assert f"{npv_eur:,.0f}" in text and f"Equity IRR {equity_irr_pct:.1f}%" in text
    assert "The capex is a placeholder" in text
    cli.ok("export", "--table", "summary")
    sheet = openpyxl.load_workbook("results.xlsx", data_only=True)["cash flow"]
    assert sheet["B10"].value == pytest.approx(npv_eur)


@pytest.mark.parametrize(
    ("area", "tax_rate"), [("SE4", 0.206), ("no2", 0.22), ("FI", 0.2), ("DK2", 0.22)]
)
def test_init_writes_a_valid_study_for_each_country_also_with_its_comments_removed(
    cli, area, tax_rate
):
    printed = cli.ok("init", "my studies/a.toml", "--area", area).out
    assert ("no sample prices" in printed) == (area in ("FI", "DK2"))
    path = Path("my studies/a.toml")
    study = RunOptions.of(read_options(RunOptions, path))
    study.check_options_take_effect()
    assert (study.area, study.invest.tax_rate) == ((area.upper(),), tax_rate)
    assert Path(study.invest.outlook).read_text().startswith("year,case,")
    assert Path(study.report) == Path("my studies/report.html")
    offered = ("prices =", "year =", "[invest.contract]", "toll_", "contract_")
    lines = (
        line[2:] if line[2:].startswith(offered) and line.startswith("# ") else line
        for line in path.read_text().splitlines()
    )
    study = RunOptions.of(read_options(RunOptions, write(path, "\n".join(lines))))
    assert study.prices and study.year and study.invest.has_contract


def test_init_overwrites_nothing(cli):
    write(Path("outlook.csv"), "mine")
    assert "outlook-kept" in cli.ok("init").codes and tomllib.loads(Path("study.toml").read_text())
    write(Path("study.toml"), "# mine")
    assert "exists already" in cli.refused("init")
    assert "ends in .toml" in cli.refused("init", "outlook.csv")
    assert (Path("study.toml").read_text(), Path("outlook.csv").read_text()) == ("# mine", "mine")


def test_a_duration_gives_the_scenario_of_its_energy(cli, tmp_path):
    prices = write(tmp_path / "p.csv", statnett_csv())
    options = ("estimate", "--prices", prices, "--frequency", one_hour(tmp_path), "--power", 1.1)
    assert 1.1 * 3 != 3.3
    assert cli.json(*options, "--duration", 3) == cli.json(*options, "--energy", 3.3)
    batteries = Study(power_mw="5,10", duration_hours="1,4").batteries()
    assert [(b.power_mw, b.energy_mwh) for b in batteries] == [(5, 5), (5, 20), (10, 10), (10, 40)]
    assert "--energy or --duration, not both" in cli.refused(*options, "--duration=1", "--energy=2")
    assert "one value for --duration" in cli.refused(*options, "--duration=1,2")
    assert "--duration 6 at 100 MW is 600 MWh" in cli.refused("run", "--power=100", "--duration=6")


def test_a_studys_report_is_on_that_study_alone(cli, prefect_api, tmp_path):
    write(tmp_path / "p.csv", statnett_csv("2023-01-01", 8760, 20))
    one_hour(tmp_path)
    text = 'prices = "p.csv"\nfrequency = "one-hour.csv"\nreport = "out/r.html"\nenergy_mwh = [2, 9]\n[invest]\nspot = 0\nlifetime_years = 5\ndiscount_rate = 0\n'
    study = write(Path("study.toml"), text)
    cli.ok("run", "--study", study)
    assert len(cli.json("run", "--study", study, "--duration", 3)) == 1
    page = page_text(Path("out/r.html"))
    assert f"Net present value {5 * 155_200 - 750_000:,} EUR" in page
    assert "1 MW / 2 MWh" not in page and "appraisals" not in page
    write(study, text.replace("r.html", "r.pdf"))
    assert "report in study.toml must name a file that ends in .html" in cli.refused(
        "run", "--study", study
    )


@pytest.mark.slow
def test_a_stopped_sweep_is_called_unfinished_until_it_is_finished_or_dropped(
    cli, tmp_path, monkeypatch
):
    prices = write(tmp_path / "p.csv", statnett_csv("2023-01-01", 8760, 20, ("NO1", "NO2")))
    options = {"prices": prices, "frequency": one_hour(tmp_path), "hourly": False}
    monkeypatch.setattr("fcrlab.nordic.study.batches.TOTALS_BATCH_SIZE", 2)

    def stop_after_one_batch(**sizes):
        jobs = StoreWorkspace.simulation_jobs
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(StoreWorkspace, "simulation_jobs", lambda *a: interrupted(jobs(*a)))
            sweep(cli.home, **options, **sizes)

    def interrupted(jobs):
        yield jobs[0]
        raise KeyboardInterrupt

    sweep(cli.home, **options, area="NO2")
    stop_after_one_batch(energy_mwh="2:6")
    notice = "UNFINISHED: only 2 of its 5 scenarios are done"
    assert notice in report_text(cli) and notice in " ".join(fcrlab.invest(area="NO1").notes)
    assert (
        notice in cli.ok("list").err and "study-unfinished" in cli.ok("sql", "FROM monthly").codes
    )
    text = report_text(cli, "--area", "NO1")
    assert "No recommendation yet" in text and "2 sizes that are done so far" in text
    assert "UNFINISHED" not in report_text(cli, "--area", "NO2")

    sweep(cli.home, **options, energy_mwh="2:6")
    fcrlab.invest(area="NO1")
    assert "UNFINISHED" not in report_text(cli)
    stop_after_one_batch(energy_mwh="7:11", area="NO2")
    assert "study-unfinished" in cli.ok("report").codes
    cli.ok("drop", "--area", "NO2", "--yes")
    assert "study-unfinished" not in cli.ok("report").codes
    assert query(cli.home, "FROM unfinished_sweeps") == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('discount_rate = "12%"\n[invest]', "discount_rate belongs under the line [invest]"),
        ('[invest.debt]\nprices = "prices"', "prices belongs above the line [invest]"),
        ("[invest]\nlifetime = 20", "The nearest is lifetime_years"),
        ("efficency = 0.85", "The nearest is efficiency"),
        ("power_mw = 2,5", "A number has no commas"),
    ],
)
def test_a_misplaced_or_misspelt_key_is_refused_by_the_command_and_the_app(cli, text, words):
    assert words in cli.refused("run", "--study", write(Path("study.toml"), text))
    with pytest.raises(fcrlab.InputError, match=re.escape(words)):
        read_study_file(text.encode(), "study.toml")
