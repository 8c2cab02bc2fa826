"""`invest`, `export` and `report` on a real store."""

import csv
from datetime import datetime

import numpy as np
import numpy_financial as npf
import openpyxl
import polars as pl
import pytest
from helpers import copy_home, local_hours, opened_in_chromium, query, snapshot, statnett_csv, write

import fcrlab
from fcrlab.cli import execute

NASTY = "=1+1<script>window.hacked=1;<script>"


@pytest.fixture(scope="module")
def swept(tmp_path_factory, prefect_api):
    """A year at 20 EUR/MW in a market 1 MW deep, and a part year."""
    from fcrlab.flows.nordic import sweep

    folder = tmp_path_factory.mktemp("swept")
    prices = write(
        folder / f"{NASTY}.csv", statnett_csv("2023-01-01", 8760 + 48, price=20, volume=1)
    )
    axes = {"power_mw": [1, 1.4, 3], "energy_mwh": [2, 4, 8], "seed": [1, 2], "rules": ["nordic"]}
    sweep(
        prices=[str(prices)],
        **axes,
        cap_to_market=True,
        invest={"lifetime_years": 9},
        home=str(folder / "home"),
    )
    return folder / "home"


@pytest.fixture
def home(cli, swept):
    return copy_home(swept, cli.home)


def test_the_sweep_can_end_with_an_appraisal(home):
    assert query(
        home,
        "SELECT label, lifetime_years, count(*) FROM investments JOIN investment_scenarios USING (invest_id) GROUP BY ALL",
    ) == [("sweep", 9, 18)]


def test_the_best_size_and_its_cash_flows(cli, home, tmp_path):
    lines = (
        f"{at.isoformat()},{hour % 24 - 4}"
        for hour, at in enumerate(local_hours("2023-01-01", 8760))
    )
    write(tmp_path / "case/spot.csv", "\n".join(["timestamp,price", *lines]))
    write(
        tmp_path / "case/a.toml",
        'spot = "spot.csv"\ncost_eur_per_mwh = 100000\ndiscount_rate = 0.2\ntariff_eur_per_mwh = 3',
    )
    arguments = [
        "invest",
        "--assumptions",
        "case/a.toml",
        "--discount-rate",
        "7%",
        "--label",
        "mine",
    ]
    result = cli.json(*arguments)
    best = result["best"]
    assert (
        best["power_mw"],
        best["energy_mwh"],
        best["bid_mw"],
        best["bid_limit"],
        best["scenarios"],
    ) == (1.4, 4, 1, "power", 2)
    said = cli.ok(*arguments)
    assert "discounted at 7%" in said.out
    assert "part-years-left-out" in said.codes and "best-on-edge" not in said.codes
    [(invest_id,)] = query(
        home, "SELECT invest_id FROM investments WHERE label = 'mine' AND discount_rate = 0.07"
    )

    npvs = []
    for (scenario,) in query(
        home,
        "SELECT scenario_id FROM scenarios WHERE (power_mw, energy_mwh, year) = (1.4, 4, 2023)",
    ):
        own = f"scenario_id = '{scenario}'"
        hours = np.array(
            query(
                home,
                f"SELECT charged_mwh, discharged_mwh FROM hourly WHERE {own} ORDER BY timestamp",
            )
        )
        energy_eur = (hours[:, 0] - hours[:, 1]) @ (np.arange(8760) % 24 - 4) + 3 * hours[
            :, 0
        ].sum()
        capacity, bid, flow = np.array(
            query(
                home,
                f"SELECT capacity_pct, bid_mw, cash_flow_eur FROM investment_cash_flows WHERE {own} AND invest_id = '{invest_id}' ORDER BY project_year",
            )
        ).T
        allowed = np.minimum(np.floor(capacity[1:] / 100 * 2.4 / 2 * 10) / 10, 1)
        assert bid[1:].tolist() == allowed.tolist() and allowed[-1] < 1
        assert flow.tolist() == pytest.approx(
            [-610_000, *(allowed * (175_200 - energy_eur) - 20_000)]
        )
        npvs.append(npf.npv(0.07, flow))
    assert [best[f"npv_p{p}_eur"] for p in (10, 50, 90)] == pytest.approx(
        np.percentile(npvs, [10, 50, 90])
    )


def test_an_aged_bid_above_the_markets_depth_loses_no_revenue(home):
    flows = fcrlab.invest(home, year=2023).cash_flows
    [(scenario,), _] = query(
        home, "SELECT scenario_id FROM scenarios WHERE (power_mw, energy_mwh, year) = (3, 8, 2023)"
    )
    years = flows.filter(pl.col("project_year") > 0, scenario_id=scenario)
    assert years["bid_mw"][-1] < years["bid_mw"][0] and years[
        "revenue_eur"
    ].to_list() == pytest.approx([175_200] * 15)


def test_part_years_warnings_and_bad_input(cli, prefect_api, home, tmp_path):
    before = snapshot(home)
    cases = {
        "only a part year": ["--year", 2024],
        "No stored scenario has --area SE3": ["--area", "SE3"],
        "--lifetime must be between 1 and 50 years, not 0": ["--lifetime", 0],
        "Unknown option capex in": ["--assumptions", write(tmp_path / "a.toml", "capex = 1")],
        "Write -0.5% or -50%": ["--price-trend", "-0.5"],
        "gone.csv does not exist": ["--spot", "gone.csv"],
    }
    for words, arguments in cases.items():
        assert words in cli.refused("invest", *arguments)
    assert snapshot(home) == before
    scaled = fcrlab.invest(home, year=2024, scale_part_years=True)
    assert scaled.cash_flows["revenue_eur"].max() == pytest.approx(20 * 8784)

    cli.ok("run", "--power", "1,2", "--no-hourly", "--home", "other")
    said = cli.ok("invest", "--spot", 40, "--cost-per-mw", 9e6, "--home", "other")
    assert set(said.codes) >= {
        *("best-on-edge", "simple-rules-bias", "no-market-cap-bias"),
        *("appraised-from-months", "loses-money", "sample-prices"),
    }
    assert "a flat 40 EUR/MWh" in said.out and "never" in said.out


def test_the_workbook_has_real_dates_and_numbers_and_text_stays_text(cli, home):
    cli.ok("invest", "--label", NASTY, "--year", 2024, "--scale-part-years")
    cli.ok("export", "--out", "x.xlsx", "--year", 2024)
    book = openpyxl.load_workbook("x.xlsx")
    assert book.sheetnames == [
        "about",
        "cash flow",
        "model",
        "model 2",
        "irr search",
        "summary",
        "monthly",
        "hourly",
    ]
    summary, monthly, hourly = (
        dict(zip(*list(book[name].values)[:2], strict=True)) for name in book.sheetnames[5:]
    )
    assert (summary["revenue_eur"], summary["efficiency (0-1)"], summary["appraisal"]) == (
        pytest.approx(576),
        0.9,
        NASTY,
    )
    assert (monthly["month"], hourly["timestamp_local"], hourly["timestamp_utc"]) == (
        datetime(2024, 1, 1),
        datetime(2024, 1, 1),
        datetime(2023, 12, 31, 23),
    )
    assert book["hourly"].max_row == 1 + 18 * 48
    assert ("Price file", f"{NASTY}.csv") in book["about"].values
    assert not [
        cell
        for sheet in book
        for row in sheet.iter_rows(
            max_row=1 if sheet.title.startswith(("cash", "model", "irr")) else None
        )
        for cell in row
        if cell.data_type == "f"
    ]

    cli.ok("export", "--out", "x.csv", "--year", 2024)
    with (home.parent / "x.csv").open(encoding="utf-8-sig") as file:
        assert {row["appraisal"] for row in csv.DictReader(file)} == {f"'{NASTY}"}
    cli.ok("export", "--out", "x.csv", "--table", "investments")
    cli.ok("export", "--out", "x.parquet", "--table", "hourly")
    assert len(pl.read_parquet("x.parquet")) == 18 * (8760 + 48)


def test_rows_past_excels_limit_are_refused_not_cut(cli, home, monkeypatch):
    monkeypatch.setattr("fcrlab.report.export.MAX_EXCEL_ROWS", 100_000)
    assert "158,544 rows, and Excel's limit" in cli.refused(
        "export", "--out", "x.xlsx", "--table", "hourly"
    )
    assert not (home.parent / "x.xlsx").exists()
    left_out = "The hourly rows are left out: 157,680 are too many"  # of the appraised year
    assert left_out in cli.ok("export").err
    book = openpyxl.load_workbook("results.xlsx")
    assert book.sheetnames[5:] == ["summary", "monthly"] and left_out in str(
        [*book["about"].values]
    )
    assert "too-long-for-excel" in cli.ok("export", "--out", "x.csv", "--table", "hourly").codes
    assert len(pl.read_csv("x.csv", infer_schema=False)) == 158_544
    assert "Unknown table" in cli.refused("export", "--table", "hourly; DROP TABLE x")
    assert ".xlsx or .csv" in cli.refused("export", "--out", "x.pdf")


def test_the_report_draws_offline_and_text_stays_text(cli, prefect_api, home, tmp_path):
    results = "DATE_FROM,PRODUCTNAME,CROSSBORDER_SETTLEMENTCAPACITY_PRICE_[EUR/MW],BE_DEMAND_[MW],BE_SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
    cli.ok(
        "belgium",
        "--up",
        "1,2",
        "--results",
        write(tmp_path / "be.csv", f"{results}\n2025-01-01,NEGPOS_00_24,1,86,100\n"),
    )
    header = "Delivery Date,Hour Ending,Resource Name,Resource Type,HSL,Awarded Quantity,Energy Settlement Point Price"
    cli.ok(
        "ercot",
        "--data",
        write(
            tmp_path / "60d_DAM_Gen_Resource_Data.csv",
            f"{header}\n01/30/2025,1,</script>{NASTY},PWRSTR,10,2,50\n",
        ),
    )
    cli.ok("report", "--out", "r.html", "--label", f"</title>{NASTY}")
    with opened_in_chromium(tmp_path / "r.html") as page:
        assert page.evaluate("window.hacked") is None
        assert page.inner_text("h1") == f"</title>{NASTY}"
        text = page.inner_text("body")
        assert all(
            words in text
            for words in (f"{NASTY}.csv", NASTY.upper(), "MWh in 2023", "36,500", "3,650")
        )
        charts = page.evaluate("[...document.querySelectorAll('.chart')].map((c) => c.data[0])")
        assert len(charts) == 13
        [steps] = (each["y"] for each in charts if each.get("type") == "waterfall")
        assert len(steps) == 6 and sum(steps[:-1]) == pytest.approx(steps[-1], abs=0.1)
        assert page.locator(".heatmap-label").count() == 9
        ranking = page.locator("table", has_text="Capex, EUR")
        ranking.get_by_text("Energy, MWh").click()
        assert ranking.locator("td:nth-child(2)").all_inner_texts() == [*"888444222"]
        assert page.pdf(format="A4").count(b"/Type /Page\n") in range(3, 11)
        page.set_viewport_size({"width": 380, "height": 800})
        page.wait_for_function("() => document.documentElement.scrollWidth <= 380")


@pytest.mark.slow
def test_the_prequalification_plots_draw(tmp_path):
    path = tmp_path / "plots.html"
    rehearse = ["prequal", "rehearse", "--capacity", "1", "--product", "d-up", "--no-store"]
    assert execute([*rehearse, "--out", str(tmp_path), "--report", str(path)]) == 0
    with opened_in_chromium(path) as page:
        captions = page.locator("figcaption").all_inner_texts()
        assert [caption.split(":")[0] for caption in captions] == [
            "fast ramp",
            "fast ramp",
            "Stability",
            "Performance",
        ]
        assert page.locator(".chart").first.locator(".shapelayer path").count() == 2
