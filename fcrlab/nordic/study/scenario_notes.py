"""Notes on scenarios: what a reader must know before trusting their figures."""

from collections.abc import Iterable, Iterator
from datetime import date

import polars as pl

from fcrlab.formatting import format_count
from fcrlab.nordic.battery.rules import BID_STEP_MW, MARKET_RULES, FcrRules
from fcrlab.nordic.clock import count_hours_in_year, local_time
from fcrlab.nordic.prices.areas import NORWAY, ONE_FCR_MARKET, SAMPLE
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.prices.series import price_column
from fcrlab.nordic.products import FCR_D_UP, FCR_PRODUCTS, MAX_FCR_BID_MW
from fcrlab.nordic.study.market_share import (
    idle_level_notes,
    market_depth_notes,
    missing_zone_notes,
    products_sold,
    shared_price_notes,
)
from fcrlab.nordic.study.plan_notes import (
    plan_notes,
    unpriced_balancing_notes,
    unpriced_energy_notes,
)
from fcrlab.nordic.study.scenario import Scenario, ScenarioResult
from fcrlab.nordic.study.scenarios import IS_PLANNED, NEEDS_VOLUME, uses_prices
from fcrlab.nordic.study.setting_names import describe_products
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

# A fixed bid gets a note if the market cap would take more than this share of its revenue.
_DEPTH_WARNING_SHARE = 0.01
# Sweden and DK2 have paid FCR the marginal price since this day.
_MARGINAL_PRICING_FROM = date(2024, 2, 1)


def sample_notes(scenarios: pl.DataFrame) -> list[Note]:
    """A warning that the prices are made up, if any scenario was run on the sample prices."""
    if SAMPLE not in scenarios["source"]:
        return []
    finding = "These are SAMPLE prices: made up, at about the level of real ones."
    cure = (
        f"For real ones, give your files with {option_name('prices')}, or "
        f"{option_name('year')} 2024 to download them."
    )
    return [Note("sample-prices", finding, level=Level.CRITICAL, advice=cure)]


def scenario_notes(scenarios: pl.DataFrame, all_prices: Iterable[HourlyPrices]) -> list[Note]:
    """All caveats for the reader on battery scenarios' results and the prices behind them."""
    notes = sample_notes(scenarios)
    for prices in all_prices:
        if len(rows := scenarios.filter(uses_prices(prices))):
            notes += _part_year_notes(prices, rows)
            notes += pay_as_bid_notes(prices)
            notes += _missing_price_notes(prices, rows)
            notes += _missing_volume_and_frequency_notes(prices.title, rows)
            notes += shared_price_notes(prices, rows)
            notes += missing_zone_notes(prices, rows)
    fixed = scenarios.filter(~IS_PLANNED)
    notes += [
        *_no_bid_notes(fixed),
        *_bid_limit_notes(fixed),
        *_beyond_market_notes(fixed),
        *idle_level_notes(fixed),
        *market_depth_notes(scenarios),
        *plan_notes(scenarios),
    ]
    return list(dict.fromkeys(notes))


def pay_as_bid_notes(prices: HourlyPrices) -> Iterator[Note]:
    """A warning if Swedish or Danish FCR prices date from the time when FCR was paid as bid."""
    if prices.area not in ONE_FCR_MARKET or prices.source == SAMPLE:
        return
    early = prices.hours.filter(local_time().dt.date() < _MARGINAL_PRICING_FROM)
    if any(early[price_column(product.name)].count() for product in FCR_PRODUCTS):
        is_partly = prices.year == _MARGINAL_PRICING_FROM.year
        yield Note(
            "paid-as-bid",
            "January's FCR was paid as bid." if is_partly else "FCR was paid as bid.",
            prices.title,
            Level.INFO if is_partly else Level.WARNING,
            "Until February 2024 each winner got its own bid, and the published price is the mean "
            "of those. A battery that bid low enough to win every hour would have earned less.",
        )


def _part_year_notes(prices: HourlyPrices, scenarios: pl.DataFrame) -> Iterator[Note]:
    stamps = prices.hours.select(local_time()).to_series()
    if len(stamps) < count_hours_in_year(prices.year):
        finding = (
            f"{prices.title} is a part year: prices run from {stamps[0]:%Y-%m-%d} to "
            f"{stamps[-1]:%Y-%m-%d}, and its revenue is for those {len(stamps):,} hours only."
        )
        yield Note("part-year", finding, prices.title, Level.CRITICAL)
    elif len(part := scenarios.filter(~pl.col("is_whole_year"))):
        finding = (
            f"{prices.title} counts as a part year: only {part['covered_hours'].sort()[0]:,} of "
            f"its {len(stamps):,} hours have the prices and frequency that are needed."
        )
        yield Note("part-year", finding, prices.title, Level.CRITICAL)


def _missing_price_notes(prices: HourlyPrices, scenarios: pl.DataFrame) -> Iterator[Note]:
    if isinstance(prices, MarketPrices):
        yield from unpriced_energy_notes(prices)
        yield from unpriced_balancing_notes(prices)
    hours = prices.hours.with_columns(local_time())
    for product in products_sold(prices, scenarios):
        price = hours[price_column(product.name)]
        if len(unpriced := hours["timestamp"].filter(price.is_null())):
            finding = (
                f"{len(unpriced):,} of {len(hours):,} hours have no {product.title} price, and "
                f"earn nothing from it (the first is {unpriced[0]:%Y-%m-%d %H:%M})."
            )
            yield Note("unpriced-hours", finding, prices.title)
        elif not price.ne(0).any():
            finding = f"no {product.title} was bought, so it earns nothing."
            yield Note("nothing-bought", finding, prices.title)
    if prices.area in NORWAY and (scenarios["fcr_d_down_mw"] > 0).any():
        finding = "Statnett publishes one FCR-D price, which is taken as the upward one."
        yield Note("one-fcr-d-price", finding, level=Level.INFO)


def _missing_volume_and_frequency_notes(subject: str, scenarios: pl.DataFrame) -> Iterator[Note]:
    worst = ScenarioResult.from_row(scenarios.sort("hours_without_volume").row(-1, named=True))
    if worst.hours_without_volume:
        effect = (
            "earn nothing" if worst.depth_rule.needs_volume else "are not checked for market depth"
        )
        finding = f"{worst.hours_without_volume:,} priced hours have no volume, and {effect}."
        yield Note("no-volume", finding, subject)
    if unmeasured := (scenarios["hours"] - scenarios["simulated_hours"]).sort()[-1]:
        finding = (
            f"{unmeasured:,} hours have no measured frequency, and earn nothing from reserves."
        )
        yield Note("unmeasured-hours", finding, subject)


def _no_bid_notes(fixed: pl.DataFrame) -> Iterator[Note]:
    idle = fixed.filter(pl.col("bid_limit") != MARKET_RULES, bid_mw=0)
    if idle.is_empty():
        return
    example = Scenario.from_row(idle.row(0, named=True))
    battery, rules = example.battery, example.fcr_rules
    mix = rules.mix if "=" in rules.products else [BID_STEP_MW * share for share in rules.mix]
    power_mw, energy_mwh = rules.reservation(*mix)
    opening = f"{len(idle):,} scenarios earn 0. For one, a" if len(idle) > 1 else "A"
    yield Note(
        "battery-too-small",
        f"{opening} battery of {battery.power_mw:g} MW with {battery.usable_mwh:.3g} MWh usable is "
        f"too small, and earns 0: the smallest bid of {describe_products(rules.products)} needs "
        f"{power_mw:.3g} MW and {energy_mwh:.3g} MWh.",
    )


def _bid_limit_notes(fixed: pl.DataFrame) -> Iterator[Note]:
    if len(cut := fixed.filter(bid_limit=MARKET_RULES)):
        example = ScenarioResult.from_row(cut.row(0, named=True))
        yield Note(
            "bid-size-limited",
            f"The market's rules limit the bid in {format_count(len(cut), 'scenario')}: "
            f"{example.power_mw:g} MW / {example.energy_mwh:g} MWh in {example.area} bids "
            f"{example.bid_mw:g} MW.",
            explanation=f"One unit may sell at most {MAX_FCR_BID_MW:g} MW of an FCR product, and "
            f"Finland takes no FCR-D bid under {FCR_D_UP.min_bid_in('FI'):g} MW.",
        )


def _beyond_market_notes(fixed: pl.DataFrame) -> Iterator[Note]:
    share = pl.col("beyond_market_eur") / pl.col("revenue_eur")
    too_large = fixed.filter(~NEEDS_VOLUME, pl.col("revenue_eur") > 0, share > _DEPTH_WARNING_SHARE)
    if too_large.is_empty():
        return
    worst = ScenarioResult.from_row(too_large.sort(share).row(-1, named=True))
    count = f" in {len(too_large):,} scenarios. At worst" if len(too_large) > 1 else ":"
    yield Note(
        "bid-beyond-market",
        f"The bid is often more than its own zone bought{count} selling no more than that would "
        f"cut the revenue of {worst.bid_mw:g} MW in {worst.area} {worst.year} by "
        f"{worst.beyond_market_eur / worst.revenue_eur:.1%}, to "
        f"{worst.revenue_eur - worst.beyond_market_eur:,.2f} EUR.",
        advice=f"See {option_name('cap_to_market')}.",
    )


def describe_nordic_bid(scenarios: pl.DataFrame) -> str | None:
    """A sentence on the FCR bid that the Nordic rules would allow the first scenario's battery.

    It is None if some scenario is under those rules already.
    """
    if "nordic" in scenarios["rules"]:
        return None
    battery = Scenario.from_row(scenarios.row(0, named=True)).battery
    bid = FcrRules("nordic").bid(battery)
    return (
        f"The Nordic rules would let {battery.power_mw:g} MW / {battery.energy_mwh:g} MWh bid "
        f"{bid.n_mw:g} MW, limited by {bid.limit}: see --rules nordic."
    )
