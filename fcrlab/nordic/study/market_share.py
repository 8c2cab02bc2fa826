"""A scenario's largest share of a reserve market, and the notes on its effect on prices."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import compress
from typing import Any

import numpy as np
import polars as pl

from fcrlab.nordic.auction import AuctionResults, DepthRule, Floats, Offers, clear
from fcrlab.nordic.price_levels import NO_LEVELS, PriceLevels
from fcrlab.nordic.prices.areas import NORWAY, SAMPLE, SWEDEN
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.prices.series import volume_column
from fcrlab.nordic.products import FCR_PRODUCTS, PRODUCT_BY_NAME, Product
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.scenarios import IS_PLANNED
from fcrlab.nordic.study.setting_names import describe_market, describe_price_levels
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

# A bid of more than this share of a market is taken to move its price.
LARGE_SHARE = 0.1
_COLUMNS = {"market_share_pct": pl.Float64(), "market_share_product": pl.String()}
_NO_SHARE = {"market_share_pct": None, "market_share_product": ""}
_FCR_BIDS = [f"{product.name}_mw" for product in FCR_PRODUCTS]


def largest_market_share(
    products: Sequence[Product], awarded_mw: Floats, results: AuctionResults
) -> dict[str, Any]:
    """The columns of `scenarios` on the product of which a battery sold the largest share.

    A share is the MW sold over the market depth, each summed over the hours that have a depth.
    """
    is_open = (results.depth_mw > 0) & (results.price_eur_per_mw > 0)
    sold_mw, depth_mw = (
        np.where(is_open, mw, 0).sum(axis=0) for mw in (awarded_mw, results.depth_mw)
    )
    if not sold_mw.any():
        return _NO_SHARE
    shares = sold_mw / np.where(depth_mw, depth_mw, 1)
    return dict(zip(_COLUMNS, (100 * shares.max(), products[shares.argmax()].name), strict=True))


def with_fixed_bid_shares(scenarios: pl.DataFrame, prices: HourlyPrices | None) -> pl.DataFrame:
    """Work out the market share of fixed bids that formats 1 and 2 stored without it."""
    if not scenarios["market_share_product"].has_nulls():
        return scenarios
    is_known = prices is not None and not isinstance(prices, MarketPrices)
    results = prices.auction_results(FCR_PRODUCTS) if prices and is_known else None

    @cache
    def share_of(cap_to_market: bool, *bid_mw: float) -> dict[str, Any]:
        if results is None:
            return _NO_SHARE
        awarded_mw = clear(Offers(np.array(bid_mw)), results, DepthRule(cap_to_market))
        return largest_market_share(FCR_PRODUCTS, awarded_mw, results)

    bids = scenarios.select("cap_to_market", *_FCR_BIDS).rows()
    found = pl.DataFrame([share_of(*bid) for bid in bids], _COLUMNS)
    return scenarios.with_columns(pl.col(name).fill_null(found[name]) for name in _COLUMNS)


def describe_market_share(share_pct: float | None, product: str | None) -> str:
    """A largest share of a market in words, as in `4.2% of the volume of FCR-N`."""
    if share_pct is None or not product:
        return "none, or the volumes are unknown"
    title = PRODUCT_BY_NAME[product].title
    return f"{share_pct:,.{1 if share_pct < 10 else 0}f}% of the volume of {title}"


def price_assumption_notes(scenarios: pl.DataFrame) -> Iterator[Note]:
    """Notes that say which scenarios' prices are assumed, by a price impact or by price levels."""
    if impacts := scenarios.filter(pl.col("price_impact") > 0)["price_impact"].unique().to_list():
        yield Note(
            "price-impact-assumed",
            f"A price impact of {' or '.join(f'{value:g}' for value in sorted(impacts))} is an "
            "assumption, and not a measurement.",
            explanation="It is the percent by which a reserve's price falls for each 1% of its "
            "market that the battery sells.",
            advice="Take 1 as the central case, and 2 as the downside.",
        )
    if levels := sorted(set(scenarios["price_level"]) - {NO_LEVELS}):
        some = "; ".join(map(describe_price_levels, levels[:4]))
        if len(levels) > 4:
            some += "; and more"
        yield Note("price-levels-assumed", f"Prices are multiplied by assumed levels ({some}).")


def market_depth_notes(scenarios: pl.DataFrame) -> Iterator[Note]:
    """Warnings on bids that are large enough to lower a price that is taken as given."""
    rows = scenarios.filter(pl.col("revenue_eur") > 0, price_impact=0)
    effect = "Prices are taken as given, but such bids would lower them."
    advice = f"See {option_name('price_impact')}."
    gross_eur = pl.col("revenue_eur") - pl.col("energy_eur").clip(None, 0)
    plans = rows.filter(IS_PLANNED).with_columns(share=pl.col("over_tenth_eur") / gross_eur)
    fixed = rows.filter(~IS_PLANNED).with_columns(share=pl.col("market_share_pct") / 100)
    for alike in (plans, fixed):
        large = alike.filter(pl.col("share") > LARGE_SHARE).sort("share")
        if large.is_empty():
            continue
        worst = ScenarioResult.from_row(large.row(-1, named=True))
        finding = f"{worst.power_mw:g} MW in {worst.area} {worst.year} "
        if worst.is_planned:
            finding += (
                f"earns {large['share'][-1]:.0%} of its revenue with bids of over a tenth of what "
                "the market bought."
            )
        else:
            share = describe_market_share(worst.market_share_pct, worst.market_share_product)
            finding += f"sells {share}, which is over a tenth."
        if len(large) > 1:
            finding = f"The worst of {len(large):,} scenarios: {finding}"
        yield Note("large-market-share", finding, explanation=effect, advice=advice)


def missing_zone_notes(prices: HourlyPrices, scenarios: pl.DataFrame) -> Iterator[Note]:
    """A warning if a price impact rests on a depth that lacks some of the country's zones."""
    with_impact, others = scenarios.filter(pl.col("price_impact") > 0), prices.other_zones
    country = NORWAY if prices.area in NORWAY else SWEDEN if prices.area in SWEDEN else ()
    if prices.source == SAMPLE:
        return
    for product in products_sold(prices, with_impact):
        if product.follows_frequency and country != NORWAY:
            continue
        column = volume_column(product.name)
        given = set(others.drop_nulls(column)["area"]) if column in others else set()
        if missing := [zone for zone in country if zone not in {prices.area, *given}]:
            yield Note(
                "depth-lacks-zones",
                f"there are no volumes of {', '.join(missing)} for "
                f"{describe_market(product.market)}.",
                prices.title,
                explanation="Zones that share a price are one market, so the price impact may be "
                "far too large.",
                advice="Give the whole country's prices.",
            )


def idle_level_notes(fixed: pl.DataFrame) -> Iterator[Note]:
    """A warning if a fixed bid's price levels change the price of nothing that it sells."""
    bids = fixed.filter(pl.col("price_level") != NO_LEVELS).select(
        "price_level", pl.col(_FCR_BIDS) > 0
    )
    for text, *is_sold in bids.unique(maintain_order=True).rows():
        levels = PriceLevels.parse(text)
        if all(levels[product.name] == 1 for product in compress(FCR_PRODUCTS, is_sold)):
            yield Note(
                "price-level-idle",
                f"To put {describe_price_levels(text)} changes the price of no reserve that a "
                "fixed bid sells.",
                explanation="A day-ahead level changes only its energy cost, in an appraisal.",
            )


def products_sold(prices: HourlyPrices, scenarios: pl.DataFrame) -> Sequence[Product]:
    """The reserve products that some of these scenarios sell, or as plans may sell."""
    if isinstance(prices, MarketPrices) and len(scenarios):
        return prices.products
    return [product for product in FCR_PRODUCTS if (scenarios[f"{product.name}_mw"] > 0).any()]


def shared_price_notes(prices: HourlyPrices, scenarios: pl.DataFrame) -> Iterator[Note]:
    """A note if the market cap stops at a zone's own volume, though other zones share its price."""
    if not (sold := products_sold(prices, scenarios.filter("cap_to_market"))):
        return
    price, volume_mw, depth_mw = prices.auction_results(sold)
    own_mw, all_mw = (np.nansum(mw * (price > 0), axis=0) for mw in (volume_mw, depth_mw))
    if all_mw.sum() > own_mw.sum():
        column = int((all_mw - own_mw).argmax())
        hours = np.count_nonzero((price > 0)[:, column] & ~np.isnan(volume_mw[:, column]))
        yield Note(
            "zones-share-a-price",
            f"other zones clear {sold[column].title} at the same price, so its market is "
            f"{all_mw[column] / hours:,.0f} MW deep on average, of which {prices.area} has "
            f"{own_mw[column] / hours:,.0f} MW.",
            prices.title,
            Level.WARNING,
            advice=f"{option_name('cap_to_market')} stops at the zone's own volume, which is the "
            f"pessimistic case. {option_name('price_impact')} uses the whole market.",
        )
