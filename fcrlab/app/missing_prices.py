"""The prices and volumes that a battery's products lack, named by the input that chose them."""

from collections.abc import Iterator, Sequence

import polars as pl

from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.products import FCR_PRODUCTS
from fcrlab.nordic.study.coverage import WHOLE_FROM_SHARE
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.scenarios import uses_prices
from fcrlab.options.naming import option_name


def describe_missing_prices(
    scenarios: pl.DataFrame, all_prices: Sequence[HourlyPrices]
) -> Iterator[str]:
    """A message for each product or market that is sold, but lacks its prices or its volumes."""
    for prices in all_prices:
        for row in scenarios.filter(uses_prices(prices), ~pl.col("is_whole_year")).to_dicts():
            yield from _describe_scenario(ScenarioResult.from_row(row), prices)


def _describe_scenario(scenario: ScenarioResult, prices: HourlyPrices) -> Iterator[str]:
    def count_hours(*, needs_volume: bool) -> dict[str, int]:
        if isinstance(prices, MarketPrices):
            return {
                market: int(prices.is_known(market, needs_volume=needs_volume).sum())
                for market in prices.market_names
            }
        return {
            product.title: int(prices.are_known([product], needs_volume=needs_volume).sum())
            for product in FCR_PRODUCTS
        }

    priced = count_hours(needs_volume=False)
    with_volume = count_hours(needs_volume=scenario.depth_rule.needs_volume)
    # Hours in which nothing has a price are a gap in the files, and no choice is to blame.
    most = max(priced.values())
    enough = WHOLE_FROM_SHARE * most
    sold = [product.title for product, mw in scenario.mw_by_product.items() if mw]
    for name in priced if scenario.is_planned else sold:
        if priced[name] < enough:
            option = option_name("markets" if scenario.is_planned else "products")
            whole = ", ".join(other for other, hours in priced.items() if hours >= enough)
            lack = _lack(name, "price", priced[name], most)
            yield (
                f"{option}: the prices of {prices.title} have {lack}. Choose among {whole}, or "
                "give prices that have it."
            )
        elif with_volume[name] < enough:
            option = option_name("price_impact" if scenario.price_impact else "cap_to_market")
            yield (
                f"{option} needs the volume that was bought, but the prices of {prices.title} have "
                f"{_lack(name, 'volume', with_volume[name], most)}. Turn it off, or give volumes."
            )


def _lack(name: str, what: str, hours: int, most: int) -> str:
    if not hours:
        return f"no {what} for {name}"
    return f"a {what} for {name} in only {hours:,} of {most:,} hours"
