"""What a reader must know before trusting a result."""

from collections.abc import Iterable, Iterator

import polars as pl

from fcrlab.nordic.battery.rules import BID_STEP_MW, FcrRules
from fcrlab.nordic.clock import count_hours_in_year, local_time
from fcrlab.nordic.prices.areas import NORWAY, SAMPLE
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import RESERVES, MarketPrices
from fcrlab.nordic.prices.series import FCR_PRODUCT_NAMES, price_column
from fcrlab.nordic.study.plan_notes import plan_notes, unpriced_energy_notes
from fcrlab.nordic.study.scenarios import IS_PLANNED, unit_of, uses_prices

SAMPLE_NOTE = (
    "These are SAMPLE prices: made up, and shaped to the monthly means of 2024. For real ones, "
    "give --prices PrimaryReservesD-1-2024.csv, or --year 2024 to download them."
)
PRODUCT_TITLES = dict(
    zip(
        RESERVES,
        ("FCR-N", "FCR-D up", "FCR-D down", "aFRR up", "aFRR down", "mFRR up", "mFRR down"),
        strict=True,
    )
)
_DEPTH_WARNING_SHARE = 0.01


def scenario_notes(scenarios: pl.DataFrame, markets: Iterable[HourlyPrices]) -> list[str]:
    notes = [SAMPLE_NOTE] if SAMPLE in scenarios["source"] else []
    for market in markets:
        if len(rows := scenarios.filter(uses_prices(market))):
            notes += _gaps(market, rows)
    fixed = scenarios.filter(~IS_PLANNED)
    return [*dict.fromkeys(notes), *_no_bid(fixed), *_depth(fixed), *plan_notes(scenarios)]


def _gaps(market: HourlyPrices, scenarios: pl.DataFrame) -> Iterator[str]:
    name, hours = f"{market.area} {market.year}", market.hours.with_columns(local_time())
    if len(hours) < count_hours_in_year(market.year):
        first, last = hours["timestamp"][0], hours["timestamp"][-1]
        yield (
            f"{name} is a part year: prices run from {first:%Y-%m-%d} to {last:%Y-%m-%d}, and "
            f"its revenue is for those {len(hours):,} hours only."
        )
    elif len(part := scenarios.filter(~pl.col("is_whole_year"))):
        yield (
            f"{name} counts as a part year: only {part['covered_hours'].sort()[0]:,} of its "
            f"{len(hours):,} hours have the prices and frequency that are needed."
        )
    if isinstance(market, MarketPrices):
        sold = market.reserves
        yield from unpriced_energy_notes(market)
    else:
        sold = [each for each in FCR_PRODUCT_NAMES if (scenarios[f"{each}_mw"] > 0).any()]
    for product in sold:
        if len(unpriced := hours.filter(pl.col(price_column(product)).is_null())["timestamp"]):
            yield (
                f"{name}: {len(unpriced):,} of {len(hours):,} hours have no "
                f"{PRODUCT_TITLES[product]} price, and earn nothing from it "
                f"(the first is {unpriced[0]:%Y-%m-%d %H:%M})."
            )
        elif not hours[price_column(product)].ne(0).any():
            yield f"{name}: no {PRODUCT_TITLES[product]} was bought, so it earns nothing."
    if market.area in NORWAY and (scenarios["fcr_d_down_mw"] > 0).any():
        yield "Statnett publishes one FCR-D price, which is taken as the upward one."
    worst = scenarios.sort("hours_without_volume").row(-1, named=True)
    if worst["hours_without_volume"]:
        effect = "earn nothing" if worst["cap_to_market"] else "are not checked for market depth"
        yield (
            f"{name}: {worst['hours_without_volume']:,} priced hours have no volume, and {effect}."
        )
    if unmeasured := (scenarios["hours"] - scenarios["simulated_hours"]).sort()[-1]:
        yield (
            f"{name}: {unmeasured:,} hours have no measured frequency, and earn nothing from "
            "reserves."
        )


def _no_bid(scenarios: pl.DataFrame) -> Iterator[str]:
    idle = scenarios.filter(bid_mw=0)
    if len(idle):
        battery, rules = unit_of(idle.row(0, named=True))
        mix = rules.mix if "=" in rules.products else [BID_STEP_MW * share for share in rules.mix]
        power_mw, energy_mwh = rules.reservation(*mix)
        count = f"{len(idle):,} scenarios earn 0. For one, a" if len(idle) > 1 else "A"
        yield (
            f"{count} battery of {battery.power_mw:g} MW with {battery.usable_mwh:.3g} MWh usable "
            f"is too small, and earns 0: the smallest bid for '{rules.products}' ties up "
            f"{power_mw:.3g} MW and {energy_mwh:.3g} MWh."
        )


def _depth(scenarios: pl.DataFrame) -> Iterator[str]:
    cut = pl.col("beyond_market_eur") / pl.col("revenue_eur")
    deep = scenarios.filter(
        ~pl.col("cap_to_market"), pl.col("revenue_eur") > 0, cut > _DEPTH_WARNING_SHARE
    )
    if len(deep):
        worst = deep.with_columns(cut=cut).sort("cut").row(-1, named=True)
        count = f" in {len(deep):,} scenarios. At worst" if len(deep) > 1 else ":"
        yield (
            f"The bid is often more than the market bought{count} --cap-to-market would cut the "
            f"revenue of {worst['bid_mw']:g} MW in {worst['area']} {worst['year']} by "
            f"{worst['cut']:.1%}, to {worst['revenue_eur'] - worst['beyond_market_eur']:,.2f} EUR."
        )


def describe_nordic_bid(scenarios: pl.DataFrame) -> str | None:
    """For results under the simple rules alone: how much less the first could really sell."""
    if "nordic" in scenarios["rules"]:
        return None
    battery, _ = unit_of(scenarios.row(0, named=True))
    bid = FcrRules("nordic").bid(battery)
    return (
        f"The Nordic rules would let {battery.power_mw:g} MW / {battery.energy_mwh:g} MWh bid "
        f"{bid.n_mw:g} MW, limited by {bid.limit}: see --rules nordic."
    )
