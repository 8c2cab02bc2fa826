"""What prices a battery's energy: the files given, the store's day-ahead prices, or a flat one."""

from pathlib import Path
from typing import NamedTuple

import duckdb
import polars as pl

from fcrlab.fingerprint import content_hash
from fcrlab.formatting import format_count
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.prices import day_ahead
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.study.queries import price_rows
from fcrlab.notes import Note

# The share of a scenario's hours that stored prices must have, as for a whole year.
_MIN_COVERED_SHARE = 0.95
_STORED, _REPLAY = "stored", "replay"


class EnergyPrices(NamedTuple):
    """`hours` is as from `day_ahead.on_hours`. The others are columns of `investment_scenarios`."""

    hours: pl.DataFrame
    spot_source: str
    spot_hash: str | None = None


def choose_energy_prices(
    connection: duckdb.DuckDBPyConnection,
    market: HourlyPrices,
    given: pl.DataFrame | None,
    assumptions: Assumptions,
    notes: list[Note],
) -> EnergyPrices:
    _, year, area = market.key
    stamps, source, stored_hash = market.hours["timestamp"], "files", None
    is_settled = isinstance(market, MarketPrices) and market.has_spot
    is_chosen = "spot_eur_per_mwh" in assumptions.model_fields_set
    if is_settled and (given is not None or is_chosen):
        notes.append(
            f"{area} {year}: the energy price given is not used for a plan, whose revenue has its "
            "energy already."
        )
    if given is None or is_settled:
        source = _REPLAY if is_settled else "flat"
        given = stamps.to_frame().with_columns(
            area=pl.lit(area), spot_eur_per_mwh=assumptions.spot_eur_per_mwh
        )
        if not (is_chosen or is_settled) and len(
            steps := stored_day_ahead_prices(connection, area, year)
        ):
            stored = day_ahead.average_by_hour(steps)
            covered = int(stamps.is_in(stored["timestamp"].implode()).sum())
            whose = ", ".join(steps["source"].unique().sort())
            if covered >= _MIN_COVERED_SHARE * len(stamps):
                given, source, stored_hash = (
                    stored,
                    f"{_STORED}: {whose}",
                    hash_day_ahead_prices(steps),
                )
                notes.append(f"{area} {year}: energy has the stored day-ahead prices ({whose}).")
            else:
                notes.append(
                    f"{area} {year}: the stored day-ahead prices cover only {covered:,} of "
                    f"{len(stamps):,} hours, so energy has the flat "
                    f"{assumptions.spot_eur_per_mwh:g} EUR/MWh."
                )
    hours = day_ahead.align_to_hours(given, area, stamps, notes)
    if filled := hours["is_filled"].sum():
        notes.append(
            f"{area} {year}: {filled:,} hours have no day-ahead price, and take their month's mean "
            "(the year's, in a month with none)."
        )
    return EnergyPrices(hours, source, stored_hash)


def stored_day_ahead_prices(
    connection: duckdb.DuckDBPyConnection, area: str, year: int
) -> pl.DataFrame:
    return price_rows(connection, "day_ahead_prices", year, area).sort("timestamp")


def hash_day_ahead_prices(steps: pl.DataFrame) -> str:
    values = steps.select(pl.col("timestamp").dt.epoch("s"), "minutes", "price_eur_per_mwh")
    return content_hash(values.cast(pl.Float64).to_numpy(order="c").tobytes())


def describe_energy_prices(assumptions: Assumptions, sources: pl.Series) -> str:
    """`sources` has each scenario's `spot_source`."""
    if _REPLAY in sources:
        rest = sources.filter(sources != _REPLAY)
        return "a plan's own day-ahead prices" + (
            f", or else {describe_energy_prices(assumptions, rest)}" if len(rest) else ""
        )
    flat = f"a flat {assumptions.spot_eur_per_mwh:g} EUR/MWh"
    stored = sources.filter(sources.str.starts_with(_STORED))
    if stored.is_empty():
        return ", ".join(Path(path).name for path in assumptions.spot) or flat
    whose = sorted(set(stored.str.strip_prefix(f"{_STORED}: ").str.split(", ").explode()))
    others = f", or {flat} for {format_count(len(sources) - len(stored), 'scenario')} without them"
    return f"the stored day-ahead prices ({', '.join(whose)})" + others * (
        len(stored) < len(sources)
    )
