"""What a reader must know before trusting a plan's result."""

from collections.abc import Iterator

import polars as pl

from fcrlab.formatting import format_count
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.planning.config import FORESIGHT
from fcrlab.nordic.prices.market_prices import DAY_AHEAD_MARKET, MarketPrices
from fcrlab.nordic.study.scenarios import IS_PLANNED

FORESIGHT_NOTE = (
    "foresight knows each day's prices beforehand, so its figures are a CEILING that nobody earns. "
    "Invest on forecast."
)
CAPACITY_ONLY_NOTE = (
    "aFRR and mFRR are paid for capacity only. Their activation is neither simulated nor paid."
)
_MUCH_SHARE = 0.1


def strategy_notes(scenarios: pl.DataFrame) -> list[str]:
    """Those that go with these scenarios wherever they are shown."""
    has_frr = scenarios["markets"].str.contains("frr").any()
    return [FORESIGHT_NOTE] * (FORESIGHT in scenarios["strategy"]) + [CAPACITY_ONLY_NOTE] * has_frr


def plan_notes(scenarios: pl.DataFrame) -> Iterator[str]:
    yield from strategy_notes(scenarios)
    planned = scenarios.filter(IS_PLANNED)
    if len(idle := planned.filter(pl.col("markets") != DAY_AHEAD_MARKET, bid_mw=0)):
        one = "{power_mw:g} MW / {energy_mwh:g} MWh in {markets}".format_map(
            idle.row(0, named=True)
        )
        yield (
            f"No reserve is sold in {format_count(len(idle), 'scenario')}, such as {one}. The least bid "
            "is 0.1 MW of FCR, or 1 MW of aFRR, mFRR or Finnish FCR-D, and forecast sells nothing "
            "on its first day."
        )
    yield from market_depth_notes(planned)


def market_depth_notes(scenarios: pl.DataFrame) -> Iterator[str]:
    rows = scenarios.filter(IS_PLANNED, pl.col("revenue_eur") > 0)
    rows = rows.with_columns(
        share=pl.col("over_tenth_eur")
        / (pl.col("revenue_eur") - pl.col("energy_eur").clip(None, 0))
    )
    if len(deep := rows.filter(pl.col("share") > _MUCH_SHARE)):
        worst = deep.sort("share").row(-1, named=True)
        text = (
            "{power_mw:g} MW in {area} {year} earns {share:.0%} of its revenue with bids of over a "
            "tenth of what the market bought. Prices are taken as given, but such bids would "
            "lower them."
        )
        if worst["beyond_market_eur"]:
            text += " {beyond_market_eur:,.0f} EUR is for more than all of it: see --cap-to-market."
        yield f"The worst of {len(deep):,} scenarios: " * (len(deep) > 1) + text.format_map(worst)


def unpriced_energy_notes(quotes: MarketPrices) -> Iterator[str]:
    name = f"{quotes.area} {quotes.year}"
    unpriced = (
        quotes.hours.filter(~quotes.is_known(DAY_AHEAD_MARKET)).select(local_time()).to_series()
    )
    if not quotes.has_spot:
        yield (
            f"{name} has no day-ahead prices, so nothing is traded, and the revenue leaves out the "
            "energy that reserves move. `invest` prices that. To trade, give --spot."
        )
    elif len(unpriced):
        yield (
            f"{name}: {len(unpriced):,} of {len(quotes.hours):,} hours have no day-ahead price "
            "(the "
            f"first is {unpriced[0]:%Y-%m-%d %H:%M}). Nothing is traded in them, and the energy "
            "that "
            "reserves move has the month's mean price, or else the year's."
        )
