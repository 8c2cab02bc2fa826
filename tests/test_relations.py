"""Relations that need no known answer, held in every market on random prices."""

import shlex
from datetime import date, timedelta
from random import Random
from typing import NamedTuple

import openpyxl
import polars as pl
import pytest
from helpers import local_hours, one_hour, report_text, write
from polars.testing import assert_frame_equal
from specimens import ERCOT_FILES, RESULTS, as_csv

import fcrlab
from fcrlab.app.calculation import calculate
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.study.options import Study
from fcrlab.store.home import Home

SEEDS = (1, 2)


class Revenue(NamedTuple):
    total: float
    months: pl.Series
    finest: pl.Series
    spread: float = 0


def nordic_tables(random, times):
    """Five days over the end of a month and the spring's change of clock, in two files."""
    names = ["fcr_n", "fcr_d_up", "fcr_d_down", "afrr_up", "afrr_down"]
    header = [
        "time",
        "area",
        *(f"{name}_{what}" for name in names for what in ("price_eur_per_mw", "volume_mw")),
    ]
    rows = [
        [
            at.isoformat(),
            "SE3",
            *(
                value
                for _ in names
                for value in (times * random.randint(4, 160) / 4, random.randint(1, 9))
            ),
            times * random.randint(-40, 480) / 4,
        ]
        for at in local_hours("2025-03-29", 119)
    ]
    header.append("day_ahead_price_eur_per_mwh")
    return {"a": [header, *rows[:50]], "b": [header, *rows[50:]]}


def fixed_bid(paths, times):
    products = "n=1,d-up=0.5,d-down=2"
    return nordic(paths, rules="nordic", products=products, profile="nordic-2021")


def plan(paths, times):
    return nordic(
        paths, spot=paths, strategy="forecast", markets="fcr+day-ahead+afrr", wear=10 * times
    )


def nordic(paths, **options):
    found = fcrlab.estimate(
        prices=paths, area="SE3", power_mw=6, energy_mwh=8, cap_to_market=True, **options
    )
    row = found.scenarios.row(0, named=True)
    return Revenue(
        row["revenue_eur"],
        found.monthly["revenue_eur"],
        found.hourly["revenue_eur"],
        row["spread_eur"],
    )


def belgian_tables(random, times):
    rows = [
        [
            date(2025, 3, 29) + timedelta(day),
            f"NEGPOS_{hour:02}_{hour + 4:02}",
            1.5,
            86,
            times * random.randint(4, 900) / 4,
        ]
        for day in range(5)
        for hour in range(0, 24, 4)
    ]
    return {"a": [RESULTS, *rows[:11]], "b": [RESULTS, *rows[11:]]}


def belgium(paths, times):
    found = fcrlab.belgium_revenue(
        paths, 3, 4, bid_price_eur_per_mw_h=9 * times, activation_time="12h"
    )
    years, months, blocks = (each["remuneration_eur"] for each in found[:3])
    return Revenue(years[0], months, blocks)


def texan_tables(random, times):
    """The 30th of January, and the same again with other prices on the 1st of February."""
    tables = {}
    for days in (0, 2):
        for name, (header, *rows) in list(ERCOT_FILES.items())[:-1]:
            by_hour = {}

            def changed(title, cell, row, days=days, by_hour=by_hour):
                if title.endswith("Price") or "MCPC" in title:
                    usd = by_hour.setdefault((title, *row[1:3]), random.randint(4, 400) / 4)
                    return times * (usd if "Price" in title else cell)
                return cell + timedelta(days) if isinstance(cell, date) else cell

            rows = [[changed(*each, row) for each in zip(header, row, strict=True)] for row in rows]
            tables[name.replace("31-MAR", "02-APR") + f" {days}" if days else name] = [
                header,
                *rows,
            ]
    return tables


def texas(paths, times):
    found = fcrlab.ercot_revenue(paths)
    return Revenue(found.years["total_usd"][0], found.months["total_usd"], found.days["total_usd"])


MARKETS = {
    "fixed bid": (nordic_tables, fixed_bid),
    "plan": (nordic_tables, plan),
    "Belgium": (belgian_tables, belgium),
    "ERCOT": (texan_tables, texas),
}


def files(folder, tables):
    return [write(folder / f"{name}.csv", as_csv(rows)) for name, rows in tables.items()]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("market", MARKETS)
def test_prices_scale_months_add_up_and_order_is_nothing(tmp_path, market, seed):
    make, earn = MARKETS[market]
    tables, random = make(Random(seed), 1), Random(seed)
    usual = earn(files(tmp_path / "usual", tables), 1)
    assert usual.total > 0 and len(usual.months) == 2
    assert (usual.months.sum(), usual.finest.sum()) == pytest.approx((usual.total,) * 2)

    # The spread on a plan's steering trades is the one amount that no file gives.
    doubled = earn(files(tmp_path / "doubled", make(Random(seed), 2)), 2)
    assert doubled.total + doubled.spread == pytest.approx(2 * (usual.total + usual.spread))

    mixed = {
        name: [header, *random.sample(rows, len(rows))]
        for name, (header, *rows) in reversed(tables.items())
    }
    again = earn(files(tmp_path / "mixed", mixed), 1)
    assert again.total == usual.total and again.finest.equals(usual.finest)


@pytest.mark.parametrize(
    ("market", "command", "table"),
    [
        (
            "plan",
            "run --prices in|--spot in|--area SE3|--energy 2,4,3|--strategy fixed,forecast|--frequency one-hour.csv",
            "scenarios",
        ),
        ("Belgium", "belgium --results in|--up 1,60,3|--bid-price 0,20", "belgium_blocks"),
        ("ERCOT", "ercot --data in|--method settled", "ercot_days"),
    ],
)
def test_threads_and_dask_agree_whatever_the_order_of_options(
    cli, quick_dask, tmp_path, market, command, table
):
    files(tmp_path / "in", MARKETS[market][0](Random(3), 1))
    one_hour(tmp_path)
    name, options = command.split(" ", 1)
    flags = [shlex.split(each) for each in options.split("|")]
    cli.ok(name, *(word for each in flags for word in each))
    turned = (
        word for flag, text in flags[::-1] for word in (flag, ",".join(text.split(",")[::-1]))
    )
    cli.ok(name, *turned, "--cluster", "local", "--home", "dask")
    on_threads, on_dask = (
        fcrlab.query(f"FROM {table} ORDER BY ALL", home) for home in (None, "dask")
    )
    assert len(on_threads) > 1
    assert_frame_equal(on_threads, on_dask, check_exact=True)


@pytest.mark.parametrize("strategy", ["fixed", "forecast"])
def test_every_front_end_gives_one_revenue_and_one_npv(cli, prefect_api, tmp_path, strategy):
    files(tmp_path / "in", nordic_tables(Random(4), 1))
    cli.ok("ingest", "in")
    options = {"year": 2025, "area": "SE3", "rules": "nordic", "strategy": strategy}
    flags = [f"--{name}={value}" for name, value in options.items()]
    [stored] = cli.json("run", *flags)
    npv_eur = cli.json("invest", "--scale-part-years", "--tariff", 3)["best"]["npv_p50_eur"]
    assumptions = {"scale_part_years": True, "tariff_eur_per_mwh": 3}
    app = calculate(Study.of(options), Assumptions.of(assumptions), Home.at()).data
    cli.ok("export")
    book = openpyxl.load_workbook("results.xlsx", data_only=True)
    summary = dict(zip(*book["summary"].values, strict=True))

    revenues = [
        cli.json("estimate", *flags)["revenue_eur"],
        fcrlab.estimate(**options).scenarios["revenue_eur"][0],
        cli.json("sql", "SELECT sum(revenue_eur) AS eur FROM hourly")[0]["eur"],
        summary["revenue_eur"],
        app.scenarios["revenue_eur"][0],
    ]
    npvs = [
        fcrlab.invest(**assumptions).batteries["npv_p50_eur"][0],
        fcrlab.query("SELECT npv_p50_eur FROM investment_batteries").item(),
        summary["npv_eur"],
        book["cash flow"]["B10"].value,
        app.decision.battery.npv_p50_eur,
    ]
    assert revenues == pytest.approx([stored["revenue_eur"]] * 5, rel=1e-12)
    assert npvs == pytest.approx([npv_eur] * 5, rel=1e-12)
    text = report_text(cli)
    assert f"{stored['revenue_eur']:,.2f} EUR" in text and f" {npv_eur:,.0f} " in text


@pytest.mark.parametrize(
    ("market", "command"), [("Belgium", "belgium --up 1 --results"), ("ERCOT", "ercot --data")]
)
def test_a_flag_for_the_flow_is_named_when_there_is_none(cli, tmp_path, market, command):
    files(tmp_path / "in", MARKETS[market][0](Random(3), 1))
    told = cli.ok(*command.split(), "in", "--no-store", "--cluster", "local").err
    assert "--cluster has no effect with --no-store" in told
