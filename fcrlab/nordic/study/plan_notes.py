"""Notes on planned scenarios: what a reader must know before trusting their figures."""

from collections.abc import Iterator

import polars as pl

from fcrlab.formatting import format_count
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.planning.config import FORESIGHT
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.products import DAY_AHEAD_MARKET, FRR_MARKETS
from fcrlab.nordic.study.scenario import Scenario, ScenarioResult
from fcrlab.nordic.study.scenarios import IS_PLANNED
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

FORESIGHT_NOTE = Note(
    "foresight-ceiling",
    "foresight knows each day's prices beforehand, so its figures are a CEILING that nobody earns. "
    "Invest on forecast.",
    level=Level.CRITICAL,
)
CAPACITY_ONLY_NOTE = Note(
    "capacity-only",
    "aFRR and mFRR are paid for capacity only. Their activation is neither simulated nor paid.",
    level=Level.CRITICAL,
)
# A plan gets a note if more than this share of its revenue comes from large bids.
_LARGE_BID_REVENUE_SHARE = 0.1


def strategy_notes(scenarios: pl.DataFrame) -> list[Note]:
    """The notes on these rows' strategies and markets, which go wherever the rows are shown."""
    notes = []
    if FORESIGHT in scenarios["strategy"]:
        notes.append(FORESIGHT_NOTE)
    if scenarios["markets"].str.contains_any(list(FRR_MARKETS)).any():
        notes.append(CAPACITY_ONLY_NOTE)
    return notes


def plan_notes(scenarios: pl.DataFrame) -> Iterator[Note]:
    """The notes on the plans among these rows of `scenarios`."""
    yield from strategy_notes(scenarios)
    idle = scenarios.filter(IS_PLANNED, pl.col("markets") != DAY_AHEAD_MARKET, bid_mw=0)
    if len(idle):
        example = Scenario.from_row(idle.row(0, named=True))
        yield Note(
            "no-reserve-sold",
            f"No reserve is sold in {format_count(len(idle), 'scenario')}, such as "
            f"{example.power_mw:g} MW / {example.energy_mwh:g} MWh in {example.markets}.",
            explanation="The least bid is 0.1 MW of FCR, or 1 MW of aFRR, mFRR or Finnish FCR-D, "
            "and forecast sells nothing on its first day.",
        )
    yield from market_depth_notes(scenarios)


def market_depth_notes(scenarios: pl.DataFrame) -> Iterator[Note]:
    """A note if a plan earns much from bids so large that they would lower the market's price."""
    gross_eur = pl.col("revenue_eur") - pl.col("energy_eur").clip(None, 0)
    rows = scenarios.filter(IS_PLANNED, pl.col("revenue_eur") > 0)
    rows = rows.with_columns(share=pl.col("over_tenth_eur") / gross_eur)
    rows = rows.filter(pl.col("share") > _LARGE_BID_REVENUE_SHARE).sort("share")
    if rows.is_empty():
        return
    worst = ScenarioResult.from_row(rows.row(-1, named=True))
    finding = (
        f"{worst.power_mw:g} MW in {worst.area} {worst.year} earns {rows['share'][-1]:.0%} of its "
        "revenue with bids of over a tenth of what the market bought. Prices are taken as given, "
        "but such bids would lower them."
    )
    if len(rows) > 1:
        finding = f"The worst of {len(rows):,} scenarios: {finding}"
    if worst.beyond_market_eur:
        finding += (
            f" {worst.beyond_market_eur:,.0f} EUR is for more than all of it: see "
            f"{option_name('cap_to_market')}."
        )
    yield Note("large-market-share", finding)


def unpriced_energy_notes(prices: MarketPrices) -> Iterator[Note]:
    """A note if a plan has no day-ahead price in some hours, or in all."""
    unpriced = prices.hours.filter(~prices.is_known(DAY_AHEAD_MARKET)).select(local_time())
    if not prices.has_day_ahead:
        yield Note(
            "no-day-ahead-prices",
            f"{prices.title} has no day-ahead prices, so nothing is traded, and the revenue leaves "
            "out the energy that reserves move.",
            prices.title,
            explanation=f"`invest` prices that. To trade, give {option_name('spot')}.",
        )
    elif len(unpriced):
        yield Note(
            "unpriced-energy",
            f"{len(unpriced):,} of {len(prices.hours):,} hours have no day-ahead price (the first "
            f"is {unpriced[0, 0]:%Y-%m-%d %H:%M}).",
            prices.title,
            explanation="Nothing is traded in them, and the energy that reserves move has the "
            "month's mean price, or else the year's.",
        )
