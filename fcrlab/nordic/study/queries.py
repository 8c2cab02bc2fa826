"""Queries on the stored scenarios, through a connection to the tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from fcrlab.errors import InputError
from fcrlab.formatting import format_count
from fcrlab.nordic.prices import long_form
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.prices.fcr_prices import build_fcr_prices
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import (
    MARKET_PRICES_KEY,
    MarketPrices,
    PriceRows,
    build_market_prices,
    needs_balancing_prices,
)
from fcrlab.nordic.prices.sample import regenerate_prices
from fcrlab.nordic.prices.series import BALANCING, DAY_AHEAD, FCR, FRR, merge_prices
from fcrlab.nordic.study.coverage import describe_coverage, with_coverage
from fcrlab.nordic.study.market_share import with_fixed_bid_shares
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.scenarios import IS_PLANNED, breaks_bid_limits, model_version
from fcrlab.nordic.study.unfinished import unfinished_sweep_notes
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

if TYPE_CHECKING:  # an estimate should not wait for it
    from duckdb import DuckDBPyConnection, DuckDBPyRelation

# As `group_by_prices`, which rows that are not stored need a stand-in for.
PriceLookup = Callable[
    ["DuckDBPyConnection", pl.DataFrame], Iterator[tuple[pl.DataFrame, HourlyPrices | None]]
]

PRICES_CHANGED = "the prices of {} {} have changed"
HOURLY_CHUNK_SCENARIOS = 50  # about 100 MB of hours on their way from DuckDB
_HOURLY = (
    "scenario_id, epoch(timestamp)::BIGINT AS second, soc_start, "
    "soc_end, charged_mwh - discharged_mwh AS net_mwh"
)


def select_scenarios(
    connection: DuckDBPyConnection, choice: ScenarioFilter, notes: list[Note]
) -> pl.DataFrame:
    """Read the stored battery scenarios that pass the user's filter.

    Those on the made-up sample are left out where there are some on real prices.
    """
    rows: pl.DataFrame = connection.sql("FROM scenarios ORDER BY ALL").pl()
    for name, values in choice:
        if missing := set(values) - set(rows[name]):
            problem = (
                f"No stored scenario has {option_name(name)} {min(missing)}, with the rest as "
                "chosen."
            )
            if name != "scenario_id":
                stored = ", ".join(map(str, rows[name].unique().sort())) or "none"
                problem += f" There are: {stored}."
            raise InputError(problem)
        rows = rows.filter(pl.col(name).is_in(values)) if values else rows
    real = rows.filter(pl.col("source") != SAMPLE)
    if 0 < len(real) < len(rows):
        finding = f"{len(rows) - len(real):,} scenarios on the made-up sample are left out."
        advice = f"{option_name('source')} sample chooses them."
        notes.append(Note("sample-left-out", finding, level=Level.INFO, advice=advice))
        rows = real
    if not choice.scenario_id:  # or the user has picked them one by one
        notes += unfinished_sweep_notes(connection, rows["scenario_id"] if choice.given else None)
    # Current scenarios may still cover different days of one year.
    current = rows.filter(~pl.col("is_stale"))
    versions = (
        pl.struct("prices_hash", "depth_hash")
        .n_unique()
        .over(*MARKET_PRICES_KEY, IS_PLANNED, pl.col("price_impact") > 0)
    )
    if len(mixed := current.filter(versions > 1)):
        subject = f"{mixed['area'][0]} {mixed['year'][0]}"
        finding = f"The scenarios of {subject} were not all computed on the same prices."
        notes.append(
            Note("mixed-prices", finding, subject, advice="Run them again before comparing.")
        )
    return rows.sort(
        "source", "area", "year", "rules", "power_mw", "energy_mwh", "seed", maintain_order=True
    )


def keep_comparable(
    scenarios: pl.DataFrame, notes: list[Note], *, scaled: bool = False
) -> pl.DataFrame:
    """Keep the scenarios that can be ranked together fairly.

    Current ones are preferred to stale ones, and whole years to part years. What is left out is
    noted. Part years stay if they will be `scaled` to a year.
    """
    stale = scenarios.filter("is_stale")
    if 0 < len(stale) < len(scenarios):
        finding = f"{describe_stale(stale)}. What is stale is left out."
        notes.append(Note("stale-left-out", finding, advice="Run it again."))
        scenarios = scenarios.filter(~pl.col("is_stale"))
    part = scenarios.filter(~pl.col("is_whole_year"))
    if 0 < len(part) < len(scenarios) and not scaled:
        finding = f"{describe_part_years(part)}. Part years are left out."
        advice = f"`invest` takes them in if it is given {option_name('scale_part_years')}."
        notes.append(Note("part-years-left-out", finding, advice=advice))
        scenarios = scenarios.filter("is_whole_year")
    return scenarios


def describe_stale(stale: pl.DataFrame) -> str:
    """A clause on how many scenarios are stale and why, as in `2 scenarios are stale (…)`."""
    reasons = stale["why_stale"].unique(maintain_order=True).to_list()
    if len(reasons) > 3:
        reasons[3:] = ["and more"]
    verb = "is" if len(stale) == 1 else "are"
    return f"{format_count(len(stale), 'scenario')} {verb} stale ({'; '.join(reasons)})"


def describe_part_years(part: pl.DataFrame) -> str:
    """A clause on how many scenarios cover only part of a year, and which years those are."""
    verb = "covers" if len(part) == 1 else "cover"
    count = format_count(len(part), "scenario")
    return f"{count} {verb} only a part year ({describe_coverage(part)})"


def part_year_appraisal_notes(appraised: pl.DataFrame) -> Iterator[Note]:
    """Notes on the part years among appraised scenarios, which say whether they were scaled."""
    part = appraised.filter(~pl.col("is_whole_year"))
    if len(scaled := part.filter(pl.col("year_share") < 1)):
        effect = "The appraisal SCALES that up to a year, though prices vary by season."
        yield Note(
            "part-years-scaled", f"{describe_part_years(scaled)}.", "", Level.CRITICAL, effect
        )
    if len(as_they_are := part.filter(pl.col("year_share") >= 1)):
        effect = (
            "Some market is open in every hour, so the revenue is taken as it is. A market earns "
            "nothing in the hours that lack its prices, in every year of the battery's life."
        )
        finding = f"{describe_part_years(as_they_are)}."
        yield Note("part-years-unscaled", finding, "", Level.CRITICAL, effect)


def scenario_rows(
    connection: DuckDBPyConnection,
    table: str,
    ids: Sequence[str] | pl.Series,
    columns: str = "*",
) -> DuckDBPyRelation:
    """Query a stored result table for the rows that belong to the given scenario ids."""
    query = f"SELECT {columns} FROM {table} WHERE scenario_id IN (SELECT unnest(?::VARCHAR[]))"
    return connection.sql(query, params=[list(ids)])


def iter_scenario_details(
    connection: DuckDBPyConnection, scenarios: pl.DataFrame
) -> Iterator[tuple[dict[str, Any], pl.DataFrame | None, pl.DataFrame]]:
    """Each scenario's row, with its hourly rows (None if not stored) and its monthly rows."""
    size = HOURLY_CHUNK_SCENARIOS * (1 if scenarios["has_hourly"].any() else 20)
    for chunk in scenarios.iter_slices(size):
        ids, with_hours = chunk["scenario_id"], chunk.filter("has_hourly")["scenario_id"]
        hours = scenario_rows(connection, "hourly", with_hours, _HOURLY).pl().drop_nulls()
        months = scenario_rows(connection, "monthly", ids).pl()
        hourly, monthly = (
            each.partition_by("scenario_id", as_dict=True) for each in (hours, months)
        )
        for row in chunk.iter_rows(named=True):
            yield row, hourly.get((row["scenario_id"],)), monthly[row["scenario_id"],]


def group_by_prices(
    connection: DuckDBPyConnection, scenarios: pl.DataFrame
) -> Iterator[tuple[pl.DataFrame, HourlyPrices | None]]:
    """Groups of scenarios that were computed on the same prices, each with those prices.

    The prices are None if the store no longer has them.
    """
    for (*key, is_planned), rows in scenarios.group_by(
        *MARKET_PRICES_KEY, IS_PLANNED, maintain_order=True
    ):
        source, year, area, markets, settlement = key
        fcr = build_fcr_prices(price_rows(connection, "prices", year, None), source, year, area)
        held: list[HourlyPrices] = [fcr] if fcr else []
        if is_planned:
            stored = _rows_for_a_plan(
                connection,
                year,
                area,
                with_balancing=needs_balancing_prices(markets, settlement),
                with_other_zones=rows["depth_hash"].count() > 0,
            )
            held = list(build_market_prices(year, area, markets, settlement, fcr, stored))
        held += regenerate_prices(source, area, markets if is_planned else None, settlement, fcr)
        groups = rows.group_by(
            "prices_hash", "hours", "history_hash", "depth_hash", maintain_order=True
        )
        for (prices_hash, hours, history_hash, depth_hash), alike in groups:
            days = filter(None, (version.find_days(prices_hash, hours) for version in held))
            found = (
                each.find_depth(depth_hash) for each in days if _has_history(each, history_hash)
            )
            yield alike, next(filter(None, found), None)


def _has_history(prices: HourlyPrices, history_hash: str) -> bool:
    return not isinstance(prices, MarketPrices) or prices.has_history(history_hash)


def _rows_for_a_plan(
    connection: DuckDBPyConnection,
    year: int,
    area: str,
    *,
    with_balancing: bool,
    with_other_zones: bool,
) -> PriceRows:
    def two_years(table: str) -> pl.DataFrame:
        zone = None if with_other_zones and table != "day_ahead_prices" else area
        return pl.concat(price_rows(connection, table, number, zone) for number in (year - 1, year))

    balancing = merge_prices([], BALANCING)
    if with_balancing:
        balancing = price_rows(connection, "balancing_prices", year, area)
    return {
        FCR: two_years("prices"),
        FRR: long_form.to_wide_form(two_years("reserve_prices")),
        DAY_AHEAD: two_years("day_ahead_prices"),
        BALANCING: balancing,
    }


def price_rows(
    connection: DuckDBPyConnection, table: str, year: int, area: str | None
) -> pl.DataFrame:
    """Read a year's rows of one bidding zone, or of all, from a price table, with times in UTC."""
    query = f"FROM {table} WHERE year = ? AND area = coalesce(?::VARCHAR, area)"
    rows: pl.DataFrame = connection.sql(query, params=[year, area]).pl()
    return rows.with_columns(pl.col("timestamp").dt.convert_time_zone("UTC"))


def why_stale(connection: DuckDBPyConnection, _indexes: object) -> pl.DataFrame:
    """Each stored scenario's id, and what has changed since it was run, or null if nothing has."""
    rows = connection.sql(
        "SELECT scenario_id, source, year, area, strategy, markets, prices_hash, s.hours, "
        "settlement, history_hash, depth_hash, "
        "model_version, rules, COLUMNS('^fcr_.*_mw$'), "
        "s.frequency_hash <> f.frequency_hash AS has_other_trace "
        "FROM scenarios s LEFT JOIN frequency_summary f USING (profile, seed)"
    ).pl()
    why = (
        pl.when("has_other_trace")
        .then(pl.lit("the frequency trace has changed"))
        .when(pl.col("model_version") != model_version())
        .then(pl.lit("the model has changed"))
        .when(breaks_bid_limits())
        .then(pl.lit("its bid is too small or too large for the market"))
    )
    changed = pl.format(PRICES_CHANGED, "area", "year")
    parts = [
        alike.select("scenario_id", why_stale=why if market else changed)
        for alike, market in group_by_prices(connection, rows)
    ]
    return pl.concat(parts) if parts else pl.DataFrame()


def coverage_of_format_1(connection: DuckDBPyConnection, _indexes: object) -> pl.DataFrame:
    """Work out `covered_hours` and `is_whole_year` for scenarios stored in the old format 1."""
    rows = connection.sql("FROM scenarios WHERE covered_hours IS NULL").pl()
    parts = [
        with_coverage(alike, market).select("scenario_id", "covered_hours", "is_whole_year")
        for alike, market in group_by_prices(connection, rows)
    ]
    return pl.concat(parts) if parts else pl.DataFrame()


def market_shares_of_format_2(connection: DuckDBPyConnection, _indexes: object) -> pl.DataFrame:
    """Work out the largest market share of the scenarios that were stored in formats 1 and 2."""
    rows = connection.sql("FROM scenarios WHERE market_share_product IS NULL").pl()
    parts = [
        with_fixed_bid_shares(alike, prices).select("scenario_id", "^market_share_.*$")
        for alike, prices in group_by_prices(connection, rows)
    ]
    return pl.concat(parts) if parts else pl.DataFrame()
