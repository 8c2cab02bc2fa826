import io
import os
from datetime import date, timedelta
from importlib.resources import files

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from helpers import Reply, codes, examples, note_of, query, snapshot, write
from hypothesis import given
from hypothesis import strategies as st

from fcrlab import InputError, belgium_revenue
from fcrlab.belgium import stored
from fcrlab.belgium.clearing import OrderBook, clear
from fcrlab.belgium.options import BelgianStudy
from fcrlab.store.artifacts import save_artifact
from fcrlab.store.home import Home

BLOCKS = [f"NEGPOS_{hour:02}_{hour + 4:02}" for hour in range(0, 24, 4)]
PRICE = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
RESULTS = (
    f"DATE_FROM,TENDER_NUMBER,PRODUCTNAME,CROSSBORDER_{PRICE},BELGIUM_DEMAND_[MW],BELGIUM_{PRICE}"
)
BIDS = f"DATE_FROM,PRODUCT,OFFERED_CAPACITY_PRICE_[EUR/MW],ALLOCATED_CAPACITY_[MW],COUNTRY,{PRICE}"


def overview(first_day, days, price=lambda day, block: 200):
    start = date.fromisoformat(first_day)
    rows = (
        f"{start + timedelta(day)},1,{name},50,90,{price(day, block)}"
        for day in range(days)
        for block, name in enumerate(BLOCKS)
    )
    return "\n".join([RESULTS, *rows]) + "\n"


def bid_list(day):
    """Belgium's core share of 27 MW costs 200. France settled apart, so the pool is 327 MW."""
    bids = [
        "10,20,BE,200",
        "200,7,BE,200",
        "5,100,DE,50",
        "30,100,DE,50",
        "30,95,DE,50",
        "50,5,NL,50",
        "1,500,FR,8",
    ]
    return "\n".join([BIDS, *(f"{day},{BLOCKS[0]},{bid}" for bid in bids)]) + "\n"


def workbook(*texts):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"strings_to_numbers": True}) as book:
        for sheet, text in ((book.add_worksheet(), text) for text in texts):
            for index, line in enumerate(text.splitlines()):
                sheet.write_row(index, 0, line.split(","))
    return buffer.getvalue()


@pytest.fixture
def earned(tmp_path):
    def run(text, mw=1, **asset):
        return belgium_revenue(
            write(tmp_path / "r.csv", text), mw, asset.pop("down_mw", mw), **asset
        )

    return run


def total(result):
    return result.years["remuneration_eur"].sum()


@pytest.mark.parametrize(
    ("mw", "per_hour", "allocated_mw", "price"),
    [
        (3, 0, 3, 200),
        (7, 0, 7, 50),
        (12, 0, 12, 30),
        (20, 10, 12, 40),
        (20, 50, 0, 200),
        (20, 49, 7, 196),
        (300, 0, 190, 0),
        (300, 2.5, 170, 10),
    ],
)
def test_merit_order_by_hand(earned, tmp_path, mw, per_hour, allocated_mw, price):
    bids = write(tmp_path / "b.xlsx", workbook(bid_list("2025-03-03")))
    result = earned(overview("2025-03-03", 1), mw, bids=bids, bid_price_eur_per_mw_h=per_hour)
    assert result.blocks.select("allocated_mw", "price_eur_per_mw", "cleared_by").row(0) == (
        allocated_mw,
        price,
        "merit order",
    )
    assert result.years.select("merit_order_blocks", "price_taker_blocks").row(0) == (1, 5)
    assert "bid-list-mismatch" not in codes(result.notes)


def test_a_list_that_does_not_give_the_published_price_is_flagged(earned, tmp_path):
    bids = write(tmp_path / "b.csv", bid_list("2025-03-03").replace("200,7,BE", "150,7,BE"))
    assert "bid-list-mismatch" in codes(earned(overview("2025-03-03", 1), bids=bids).notes)


@examples(300)
@given(
    st.lists(st.tuples(st.integers(0, 12), st.integers(1, 80), st.booleans()), max_size=12),
    st.integers(1, 100),
    st.floats(0, 400),
)
def test_a_higher_price_never_wins_more_and_nothing_passes_the_cap(bids, demand_mw, offer_mw):
    prices, volumes, is_belgian = np.array(sorted(bids), float).reshape(-1, 3).T.copy()
    block = [np.array([value], float) for value in (np.ceil(0.3 * demand_mw), demand_mw + 100, 6)]
    book = OrderBook(np.array([0, len(bids)]), prices, volumes, is_belgian > 0, *block)
    won = []
    for offer_price in np.arange(0, 14, 0.5):
        [allocated_mw], [price] = clear(book, np.array([offer_mw]), np.array([offer_price]))
        cheaper_belgian_mw = volumes[(is_belgian > 0) & (prices <= offer_price)].sum()
        assert (
            0 <= allocated_mw <= min(offer_mw, max(demand_mw + 100 - cheaper_belgian_mw, 0)) + 1e-9
        )
        assert allocated_mw < 1e-9 or price >= offer_price
        won.append(allocated_mw)
    assert (np.diff(won) <= 1e-9).all()


def test_a_price_taker_clears_up_to_the_price_and_the_cap(earned):
    day = overview("2025-03-03", 1, lambda day, block: 40 * block)
    result = earned(day, 5, down_mw=2, bid_price_eur_per_mw_h=30, availability=0.95)
    assert (total(result), result.years["bid_allocation_pct"][0]) == pytest.approx(
        (2 * 480 * 0.95, 50)
    )
    assert "price-taker-overstated" not in codes(result.notes)
    assert total(large := earned(day, 500)) == 190 * 600
    assert large.notes[0].code == "price-taker-overstated"
    assert large.notes[0].endswith("with bids.")


@pytest.mark.parametrize(
    ("day", "hours", "first_block_wins"), [("2025-03-30", 23, True), ("2025-10-26", 25, False)]
)
def test_the_first_block_of_a_clock_change_day(earned, day, hours, first_block_wins):
    prices = overview(day, 1, lambda day, block: 30 if hours == 23 else 40)
    result = earned(prices, bid_price_eur_per_mw_h=10)
    assert result.blocks["allocated_mw"].to_list() == [
        first_block_wins,
        *[not first_block_wins] * 5,
    ]
    assert result.years["remuneration_eur_per_year"][0] == pytest.approx(
        total(result) * 8760 / hours
    )


def test_every_shape_of_second_tender(earned):
    rows = [
        "1,NEGPOS_00_04,5,90,10",
        "2,NEGPOS_00_04,999,-,-",
        "2,NEGPOS_04_08,5,90,999",
        "1,NEGPOS_04_08,5,90,20",
    ]
    rows += [
        "2,NEGPOS_08_12,5,90,30",
        "1,NEGPOS_12_16,5,0,999",
        "2,NEGPOS_12_16,5,90,40",
        "1,NEGPOS_16_20,5,90,-",
    ]
    old_header = RESULTS.replace("BELGIUM", "BE")
    result = earned("\n".join([old_header, *(f"23/10/2021,{row}" for row in rows)]))
    assert result.blocks.select("tender", "remuneration_eur").rows() == [
        (1, 10),
        (1, 20),
        (2, 30),
        (2, 40),
    ]
    assert "1 blocks have no Belgian" in note_of(result.notes, "unpriced-blocks")


def test_three_decimals_between_semicolons_are_settled_by_the_demand(earned):
    row = "2021-10-23,1,NEGPOS_00_04,232.520,87.000,232.520"
    assert total(earned(f"{RESULTS}\n{row}\n".replace(",", ";"))) == 232.52


def test_overlapping_files_count_once_and_the_newer_wins(tmp_path):
    older = write(tmp_path / "b.csv", overview("2025-03-03", 2))
    write(tmp_path / "a.csv", overview("2025-03-04", 2, lambda day, block: 100))
    os.utime(older, (0, 0))
    for name in ("bids.csv", "copy.csv"):
        write(tmp_path / name, bid_list("2025-03-03"))
    assert total(belgium_revenue(tmp_path, 7, 7, bids=tmp_path)) == 7 * (50 + 5 * 200 + 12 * 100)
    write(older, overview("2025-03-03", 1) + f"2025-03-03,1,{BLOCKS[0]},50,90,1\n")
    with pytest.raises(InputError, match="lines 2 and 8"):
        belgium_revenue(tmp_path, 1, 1)


# Saturday 25 January to Tuesday 4 February. Day d pays DAYS[d] + its block's number.
DAYS = [10, 30, 20, 50, 50, 5, 5, 40, 5, 60, 7]


@pytest.mark.parametrize(
    ("asset", "eur", "scale"),
    [
        ({}, 6 * 282 + 11 * 15, 8760 / 264),
        ({"activation_time": "8h"}, 2 * 282 + 11 * 9, 8760 / 264),
        ({"activation_frequency": "weekly", "activation_time": "4h"}, 35 + 55 + 65, 53 / 3),
        ({"activation_frequency": "monthly", "activation_time": "12h"}, 3 * 110 + 24, 12 / 2),
        ({"activation_frequency": "yearly"}, 375, 1),
        ({"activation_frequency": "yearly", "unavailable": ["2025-02-02..2025-02-03"]}, 315, 1),
        (
            {
                "activation_frequency": "yearly",
                "unavailable": ["2025-02-03T03:00..2025-02-03T08:00"],
            },
            254,
            1,
        ),
        ({"energy_mwh": 0.5, "activation_time": "1h"}, 0.6 * 1857, 8760 / 264),
    ],
)
def test_filters_and_a_part_year(earned, asset, eur, scale):
    result = earned(overview("2025-01-25", 11, lambda day, block: DAYS[day] + block), **asset)
    assert result.years.select("remuneration_eur", "remuneration_eur_per_year").row(
        0
    ) == pytest.approx((eur, eur * scale))
    assert result.months["remuneration_eur"].sum() == pytest.approx(eur)
    assert "part-year" in codes(result.notes)
    assert (
        date(2025, 1, 29) not in result.blocks.filter(pl.col("offered_mw") > 0)["day"]
        or "activation_frequency" not in asset
    )


def some_blocks(*days, blocks=BLOCKS):
    """An overview in which each of these blocks, on each of these days, pays 100 EUR/MW."""
    return "\n".join([RESULTS, *(f"{day},1,{name},50,90,100" for day in days for name in blocks)])


ONE_DAY, ONE_BLOCK = some_blocks("2025-03-05"), some_blocks("2025-03-05", blocks=BLOCKS[2:3])
MONDAYS = some_blocks(*(date(2025, 1, 6) + timedelta(weeks=week) for week in range(52)))


# 2025 touches 53 weeks, since it starts and ends on a Wednesday.
@pytest.mark.parametrize(
    ("text", "asset", "blocks_a_year"),
    [
        (ONE_DAY, {}, 365 * 6),
        (ONE_DAY, {"activation_frequency": "weekly"}, 53 * 6),
        (ONE_DAY, {"activation_frequency": "monthly"}, 12 * 6),
        (ONE_DAY, {"activation_frequency": "yearly"}, 6),
        (MONDAYS, {"activation_frequency": "weekly"}, 53 * 6),
        (MONDAYS, {"activation_frequency": "monthly", "activation_time": "8h"}, 12 * 2),
        (some_blocks("2025-01-31", "2025-02-01"), {"activation_frequency": "monthly"}, 12 * 6),
        (some_blocks("2023-01-01"), {"activation_frequency": "weekly"}, 53 * 6),  # a lone Sunday
        (ONE_BLOCK, {}, 365 * 6),
        (ONE_BLOCK, {"activation_time": "4h"}, 365),
        (ONE_BLOCK, {"activation_time": "12h", "activation_frequency": "weekly"}, 53 * 3),
        (ONE_BLOCK, {"activation_frequency": "yearly"}, 6),
        # An outage counts once, whether the files cover it or not.
        (ONE_DAY, {"unavailable": "2025-07-01..2025-08-31"}, (365 - 62) * 6),
        (some_blocks("2025-03-05", "2025-03-06"), {"unavailable": "2025-03-06"}, 364 * 6),
        (ONE_DAY, {"unavailable": "2025-07-01..2025-08-31", "activation_frequency": "monthly"}, 60),
    ],
    ids=lambda value: "" if isinstance(value, str) else str(value),
)
def test_at_one_price_a_year_pays_for_the_blocks_that_the_limits_allow(
    earned, text, asset, blocks_a_year
):
    per_year_eur = earned(text, **asset).years["remuneration_eur_per_year"].item()
    assert per_year_eur == pytest.approx(100 * blocks_a_year)


@pytest.mark.parametrize(("activation_time", "eur"), [("unlimited", 600), ("4h", 100)])
def test_a_whole_day_block_is_not_the_best_day_for_its_length(earned, activation_time, eur):
    text = some_blocks("2020-07-01") + "\n2020-06-30,1,NEGPOS_00_24,50,90,300\n"
    assert (
        total(earned(text, activation_frequency="weekly", activation_time=activation_time)) == eur
    )


def test_only_what_the_first_model_got_wrong_is_stale(cli, tmp_path, monkeypatch):
    results = write(tmp_path / "r.csv", overview("2024-01-01", 367))
    study = BelgianStudy(results=results, activation_frequency="daily,weekly")
    stale = "SELECT year, activation_frequency FROM belgium_years WHERE is_stale"

    def store_and_list_stale():
        with Home.at(cli.home).locked() as home:
            save_artifact(home, stored.compute_packed(*stored.ingest_study(study, home)))
        return cli.json("sql", stale)

    with monkeypatch.context() as patch:
        patch.setattr(stored, "MODEL_VERSION", 1)
        assert store_and_list_stale() == [{"year": 2025, "activation_frequency": "weekly"}]
    assert store_and_list_stale() == []


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--results r.csv --results b.csv", ["b.csv"]),
        ("--results .", ["b.csv"]),
        ("--bids .", ["r.csv"]),
        ("--results b.csv --bids r.csv", ["r.csv", "b.csv"]),
        ("--results . --bids .", []),
    ],
)
def test_a_file_is_used_for_what_it_is_whichever_option_gave_it(
    cli, tmp_path, monkeypatch, arguments, named
):
    write(tmp_path / "in/r.csv", overview("2025-03-03", 1))
    write(tmp_path / "in/b.csv", bid_list("2025-03-03"))
    monkeypatch.chdir(tmp_path / "in")
    done = cli.ok("belgium", *arguments.split(), "--up", 7, "--no-store")
    assert f"{7 * (50 + 5 * 200):,.2f} EUR in 24 of" in done.out
    assert [note.subject for note in done.notes if note.code == "misplaced-auction-files"] == named


@pytest.mark.parametrize(
    ("asset", "words"),
    [
        ({"activation_time": "2h"}, "activation time of 4 hours"),
        ({"down_mw": 0}, "symmetric"),
        ({"activation_time": "12h"}, "whole day"),
        ({"unavailable": "2020-01-15"}, "unavailable"),
    ],
)
def test_an_asset_that_does_not_qualify_is_told_why(earned, asset, words):
    day = f"{RESULTS}\n2020-01-15,1,NEGPOS_00_24,5,90,240\n"
    assert total(earned(day, bid_price_eur_per_mw_h=10)) == 240
    result = earned(day, **asset)
    assert total(result) == 0 and words in note_of(result.notes, "asset-not-qualified")


def test_a_note_for_several_years_is_given_once(earned):
    notes = earned(overview("2024-12-31", 2)).notes
    assert [note.code for note in notes] == ["part-year", "price-taker"]
    assert "24 of 8,784 hours" in notes[0] and "24 of 8,760 hours" in notes[0]
    assert notes[1].startswith("2024, 2025: ")


def test_the_command_sweeps_through_prefect_into_duckdb(cli, prefect_api, tmp_path):
    results = write(tmp_path / "r.csv", overview("2025-03-03", 1, lambda day, block: 40 * block))
    for _ in range(2):
        cli.ok("belgium", "--results", results, "--up", "1,2", "--bid-price", "0:40:20")
    assert query(cli.home, "SELECT count(*), count(DISTINCT scenario_id) FROM belgium_blocks") == [
        (36, 6)
    ]
    curve = cli.json(
        "sql", (files("fcrlab.sql") / "examples/belgium_bidding_price.sql").read_text()
    )
    assert [row["remuneration_eur_per_year"] / 365 for row in curve] == [
        600,
        560,
        360,
        1200,
        1120,
        720,
    ]
    plant = [
        "--max-power",
        10,
        "--non-flexible",
        4,
        "--set-point",
        7.5,
        "--bid-price-up",
        5,
        "--bid-price-down",
        20,
    ]
    assert "1,400.00 EUR in 24 of 8,760 hours" in cli.ok("belgium", *plant, "--no-store").out
    before = snapshot(cli.home)
    for arguments in (
        ["--up", "-1"],
        ["--up", 1, "--unavailable", "soon"],
        ["--up", 1, "--year", 2019],
        ["--up", 1, "--bids", results],
        [],
    ):
        cli.refused("belgium", "--results", results, *arguments)
    assert snapshot(cli.home) == before


def test_fetching(cli, publisher):
    def reply(path):
        if "2025-03-04" in path:
            return workbook("")
        return workbook(
            bid_list("2025-03-03") if "anonymous" in path else overview("2025-03-03", 1)
        )

    publisher.serve(reply)
    done = cli.ok("fetch", "--area", "BE", "--year", 2025, "--day", "2025-03-03..2025-03-04")
    assert "no data for 2025-03-04" in note_of(done.notes, "no-auction-data")
    assert (
        publisher.paths[0]
        == "/cpp-publisher/api/v2/tenders/files/RESULT_OVERVIEW_CAPACITY_MARKET_FCR_2025-01-01_2025-12-31.xlsx"
    )
    assert (
        publisher.paths[2]
        == "/crds/api/v2/tenders/results/anonymous?productType=FCR&market=CAPACITY&exportFormat=xlsx&deliveryDate=2025-03-03"
    )
    assert cli.json("belgium", "--up", 7, "--no-store")[0]["remuneration_eur"] == 7 * 1050
    before = snapshot(cli.home)
    for bad in (Reply("<html>Oops</html>"), Reply(workbook(RESULTS)), Reply(reply("")[:-99])):
        publisher.serve(bad)
        assert cli("fetch", "--day", "2025-03-03").code == 1
    assert snapshot(cli.home) == before


def test_a_year_with_no_file_yet_comes_month_by_month(cli, publisher):
    def reply(path):
        is_month = path.endswith(("2025-01-01_2025-01-31.xlsx", "2025-02-01_2025-02-28.xlsx"))
        return workbook(overview(path[-26:-16], 1)) if is_month else Reply(status=404)

    publisher.serve(reply)
    done = cli.ok("fetch", "--area", "BE", "--year", 2025)
    assert "no data for 2025-03, 2025-04" in note_of(done.notes, "no-auction-data")
    assert "--day" in note_of(done.notes, "fetched-by-month")
    assert cli.json("belgium", "--up", 1, "--no-store")[0]["remuneration_eur"] == 2400


@pytest.mark.parametrize(
    "below",
    [
        "\n,,,,,,,200,1200\n,,,,,,,,0.5",
        ",,,,,1200\n,,,,,200",
        "\n,,,,For 1 MW,1200",
        "Highest,,,,,200",
    ],
)
@pytest.mark.parametrize("form", [str, workbook])
def test_a_users_figures_under_the_table_are_not_data(earned, below, form):
    assert total(earned(form(overview("2025-03-03", 1) + below + "\n"))) == 1200


def test_other_reports_and_sheets_do_no_harm_but_a_damaged_one_is_named(earned, tmp_path):
    day, tenders = (
        overview("2025-03-03", 1),
        f"DATE_FROM,DATE_TO,PRODUCT,TOTAL_DEMAND_[MW]\n2025-03-03,2025-03-03,{BLOCKS[0]},9\n",
    )
    write(tmp_path / "in/tenders.csv", tenders)
    write(tmp_path / "in/r.xlsx", workbook(day, day, "Notes\nFrom the publisher"))
    result = belgium_revenue(tmp_path / "in", 1, 1)
    assert (
        total(result) == 1200
        and "(sheet Sheet3)" in str(result.notes)
        and "tenders.csv" in str(result.notes)
    )
    for second in (
        overview("2025-03-04", 1).replace(f"BELGIUM_{PRICE}", "x"),
        day.replace("200", "9"),
    ):
        with pytest.raises(InputError, match="sheet Sheet2"):
            earned(workbook(day, second))


def test_the_real_years(cli, real):
    year = [
        "belgium",
        "--no-store",
        "--up",
        1,
        "--results",
        next((real / "data/belgium").glob("*2025*")),
    ]
    rows = cli.json(
        *year,
        "--activation-frequency",
        "daily,weekly,yearly",
        "--activation-time",
        "4h,8h,12h,unlimited",
    )
    assert [round(row["remuneration_eur"], 2) for row in rows] == [
        *(41_921.17, 75_372.76, 102_683.60, 155_200.16),
        *(8_438.36, 14_516.88, 19_329.56, 28_108.15),
        *(430.86, 670.86, 853.56, 1_037.16),
    ]
    [row] = cli.json(*year, "--bid-price", 20)
    assert (round(row["remuneration_eur_per_year"], 2), round(row["bid_allocation_pct"], 2)) == (
        82_946.16,
        31.87,
    )
    assert (
        round(total(belgium_revenue(real / "data/belgium/overview_2021.csv", 1, 1)), 2)
        == 305_385.05
    )


def test_the_real_bid_lists(real):
    results, bids = (
        list((real / "data/belgium").glob(f"*{kind}*_202[34]-*")) for kind in ("OVERVIEW", "LIST")
    )
    untouched = belgium_revenue(results, 0, 0, bids=bids)
    assert untouched.blocks["cleared_by"].to_list() == ["merit order"] * 12
    assert untouched.blocks["price_eur_per_mw"].equals(
        untouched.blocks["published_price_eur_per_mw"]
    )
    assert "bid-list-mismatch" not in codes(untouched.notes)
    expected = pl.read_csv(real / "expected/belgium-merit-order.csv")
    for (mw, per_hour), rows in expected.partition_by(
        "offer_mw", "offer_price_eur_per_mw_h", as_dict=True
    ).items():
        blocks = belgium_revenue(
            results, mw, mw, bids=bids, bid_price_eur_per_mw_h=per_hour
        ).blocks[:6]
        columns = ("product", "allocated_mw", "price_eur_per_mw")
        assert blocks.select(columns).rows() == rows.select(columns).rows()
    both_ways = [
        belgium_revenue(results, 10, 10, bids=lists).years["remuneration_eur"][0]
        for lists in (bids, ())
    ]
    assert both_ways == pytest.approx([3077.00, 13_046.80])


def test_a_list_filtered_to_belgium_is_flagged(earned, tmp_path):
    whole = bid_list("2024-01-01")
    filtered = "\n".join(line for line in whole.splitlines() if ",BE," in line or "DATE" in line)
    whole_notes, filtered_notes = (
        earned(overview("2024-01-01", 1), bids=write(tmp_path / "b.csv", text)).notes
        for text in (whole, filtered)
    )
    assert "only-belgian-bids" not in codes(whole_notes)
    assert "in 1 block" in note_of(filtered_notes, "only-belgian-bids")


def test_files_that_differ_are_named(tmp_path):
    for saved, (name, price) in enumerate((("old", 200), ("new", 300)), 1):
        text = overview("2024-01-01", 2, lambda day, block, price=price: price if day else 200)
        os.utime(write(tmp_path / f"in/{name}.csv", text), (saved, saved))
    result = belgium_revenue(tmp_path / "in", 1, 1)
    assert total(result) == 6 * 200 + 6 * 300
    assert (
        "6 blocks, first on 2024-01-02. The newer, new.csv, is used in place of old.csv"
        in note_of(result.notes, "conflicting-auction-files")
    )
