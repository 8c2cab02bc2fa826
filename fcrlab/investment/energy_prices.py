"""What prices a battery's energy: the files given, the store's day-ahead prices, or a flat one."""

from pathlib import Path
from typing import NamedTuple

import duckdb
import polars as pl

from fcrlab.errors import InputError
from fcrlab.fingerprint import content_hash
from fcrlab.formatting import format_count
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.prices import day_ahead
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.prices.sample import has_generated_fcr
from fcrlab.nordic.study.queries import price_rows
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

# The share of a scenario's hours that stored prices must have, as for a whole year.
_MIN_COVERED_SHARE = 0.95
_STORED, _REPLAY = "stored", "replay"


class EnergyPrices(NamedTuple):
    """The hourly prices at which an appraisal values a battery's energy, and their source.

    `hours` is from `day_ahead.align_to_hours`. The other fields are columns of the table
    `investment_scenarios`.
    """

    hours: pl.DataFrame
    spot_source: str
    spot_hash: str | None = None


def choose_energy_prices(
    connection: duckdb.DuckDBPyConnection,
    prices: HourlyPrices,
    from_files: pl.DataFrame | None,
    assumptions: Assumptions,
    notes: list[Note],
) -> EnergyPrices:
    """Choose the hourly prices at which an investment appraisal values a battery's energy.

    They cover the hours of the reserve `prices`, and come from the user's files, the store's
    day-ahead prices, or a flat price. The user's are not used where the revenue includes energy
    already.
    """
    area, stamps = prices.area, prices.hours["timestamp"]
    spot, source, stored_hash = from_files, "files", None
    is_settled = isinstance(prices, MarketPrices) and prices.has_day_ahead
    is_flat_given = "spot_eur_per_mwh" in assumptions.model_fields_set
    if is_settled and (from_files is not None or is_flat_given):
        finding = (
            "the energy price given is not used for a plan, whose revenue has its energy already."
        )
        notes.append(Note("energy-price-unused-by-plan", finding, prices.title))
    if from_files is not None and not is_settled and has_generated_fcr(prices):
        raise InputError(
            f"The made-up sample of {area} is not mixed with real prices. Give "
            f"{option_name('spot')} a flat price in EUR/MWh, or leave it out."
        )
    if spot is None or is_settled:
        source = _REPLAY if is_settled else "flat"
        spot = stamps.to_frame().with_columns(
            area=pl.lit(area), spot_eur_per_mwh=assumptions.spot_eur_per_mwh
        )
        may_use_store = not (is_flat_given or is_settled or has_generated_fcr(prices))
        if may_use_store and len(steps := stored_day_ahead_prices(connection, area, prices.year)):
            stored = day_ahead.average_by_hour(steps)
            covered = int(stamps.is_in(stored["timestamp"].implode()).sum())
            publishers = ", ".join(steps["source"].unique().sort())
            if covered >= _MIN_COVERED_SHARE * len(stamps):
                spot, source = stored, f"{_STORED}: {publishers}"
                stored_hash = hash_day_ahead_prices(steps)
                finding = f"energy has the stored day-ahead prices ({publishers})."
                notes.append(Note("energy-at-stored-prices", finding, prices.title, Level.INFO))
            else:
                finding = (
                    f"the stored day-ahead prices cover only {covered:,} of {len(stamps):,} hours, "
                    f"so energy has the flat {assumptions.spot_eur_per_mwh:g} EUR/MWh."
                )
                notes.append(Note("energy-at-flat-price", finding, prices.title))
    hours = day_ahead.align_to_hours(spot, area, stamps, notes)
    if filled := hours["is_filled"].sum():
        finding = (
            f"{filled:,} hours have no day-ahead price, and take their month's mean "
            "(the year's, in a month with none)."
        )
        notes.append(Note("energy-prices-filled", finding, prices.title))
    return EnergyPrices(hours, source, stored_hash)


def stored_day_ahead_prices(
    connection: duckdb.DuckDBPyConnection, area: str, year: int
) -> pl.DataFrame:
    """The stored day-ahead electricity prices of a bidding area and a year, in order of time."""
    return price_rows(connection, "day_ahead_prices", year, area).sort("timestamp")


def hash_day_ahead_prices(steps: pl.DataFrame) -> str:
    """A hash of day-ahead prices, which an appraisal stores as `spot_hash` to detect changes.

    `steps` has rows of the table `day_ahead_prices`.
    """
    values = steps.select(pl.col("timestamp").dt.epoch("s"), "minutes", "price_eur_per_mwh")
    return content_hash(values.cast(pl.Float64).to_numpy(order="c").tobytes())


def describe_energy_prices(assumptions: Assumptions, sources: pl.Series) -> str:
    """Say in words which prices an appraisal valued energy at, such as `a flat 50 EUR/MWh`.

    `sources` has each scenario's `spot_source`.
    """
    if _REPLAY in sources:
        text, rest = "the day-ahead prices that it trades on", sources.filter(sources != _REPLAY)
        return f"{text}, or else {describe_energy_prices(assumptions, rest)}" if len(rest) else text
    flat = f"a flat {assumptions.spot_eur_per_mwh:g} EUR/MWh"
    stored = sources.filter(sources.str.starts_with(_STORED))
    if stored.is_empty():
        return ", ".join(Path(path).name for path in assumptions.spot) or flat
    publishers = sorted(set(stored.str.strip_prefix(f"{_STORED}: ").str.split(", ").explode()))
    text = f"the stored day-ahead prices ({', '.join(publishers)})"
    if without := len(sources) - len(stored):
        text += f", or {flat} for {format_count(without, 'scenario')} without them"
    return text
