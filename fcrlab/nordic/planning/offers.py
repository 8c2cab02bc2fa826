"""One day's offers as a table, made by the same `Bidder` as a backtest's."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.auction import Floats, Offers
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.planning.bidding import Bidder
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.day import DayPlanner
from fcrlab.nordic.planning.dispatch_lp import SolverError
from fcrlab.nordic.planning.forecast import split_into_days
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.prices.series import SPOT
from fcrlab.nordic.products import DAY_AHEAD_MARKET, FCR_PRODUCTS, FRR_PRODUCTS, PRODUCTS, Product
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

FRR_GATE, FCR_GATE = "frr", "fcr"
# A day-ahead trade is made at any price, so its limit is the market's lowest or highest price.
_SELL_LIMIT_EUR_PER_MWH, _BUY_LIMIT_EUR_PER_MWH = -500.0, 4000.0
_MW_DECIMALS = 6
_SAME_MW = 0.005  # an award that was typed with two decimals is still the whole offer
_SCHEMA = {
    "gate": pl.String(),
    "product": pl.String(),
    "timestamp": pl.Datetime("us", "UTC"),
    "minutes": pl.Int64(),
    "mw": pl.Float64(),
    "limit_price_eur": pl.Float64(),
}


def next_offers(
    config: DispatchConfig, prices: MarketPrices, awards: pl.DataFrame | None, notes: list[Note]
) -> pl.DataFrame:
    """A battery's offers for a day's next auction: the first with no result among the `awards`.

    `prices` span that day, and need only their history. An auction with nothing to offer is passed
    over. Once all have their results, the table is empty.
    """
    [day] = split_into_days(prices)
    day = day.at_levels(config.price_levels)
    day = day._replace(may_trade=np.full(len(day.may_trade), prices.sells(DAY_AHEAD_MARKET)))
    stamps = prices.hours["timestamp"]
    bidder = Bidder(config, DayPlanner(config, prices.products), prices.products, day)
    if awards is not None:
        for place, its_day in awards.select("place", local_time().dt.date()).rows():
            if its_day != day.date:
                raise InputError(f"{place}: this award is for {its_day}, and not for {day.date}.")
    results = _Results(awards, notes)
    try:
        early = bidder.offer_early()
        offers = _reserve_rows(FRR_GATE, FRR_PRODUCTS, early, stamps)
        if (accepted := results.take(FRR_GATE, offers)) is None:
            return offers
        awarded_mw = np.zeros_like(early.mw)
        for product, hour, mw in accepted.select(
            "product", stamps.search_sorted(accepted["timestamp"]), "mw"
        ).rows():
            awarded_mw[hour, [each.name for each in PRODUCTS].index(product)] = mw

        plan = bidder.dispatch(awarded_mw)
        steps = _trade_rows(plan.day_ahead_mw, stamps)
        offers = steps.filter(pl.col("mw") != 0)
        if (accepted := results.take(DAY_AHEAD_MARKET, offers)) is None:
            return offers
        if ((accepted["mw"] - offers["mw"]).abs() > _SAME_MW).any():
            traded = steps.drop("mw").join(accepted, "timestamp", "left", maintain_order="left")
            plan = bidder.dispatch(awarded_mw, traded["mw"].fill_null(0).to_numpy())
    except SolverError:
        raise InputError(
            "The battery cannot deliver these awards, or cannot get back to the middle of its "
            f"range by midnight. Check {option_name('awards')} and {option_name('soc')}."
        ) from None

    offers = _reserve_rows(FCR_GATE, FCR_PRODUCTS, Offers(plan.bids_mw, 0.0), stamps)
    if results.take(FCR_GATE, offers) is None:
        return offers
    notes.append(
        Note("no-more-offers", "There is nothing more to offer for this day.", level=Level.INFO)
    )
    return offers.clear()


class _Results:
    """The awards that the user gave, which are matched with the offers one auction at a time."""

    def __init__(self, awards: pl.DataFrame | None, notes: list[Note]) -> None:
        self._left, self._notes = awards, notes

    def take(self, gate: str, offers: pl.DataFrame) -> pl.DataFrame | None:
        """The offers with the MW accepted, or None if this auction has no result yet."""
        if self._left is None:
            return None if len(offers) else offers
        products = {FRR_GATE: FRR_PRODUCTS, FCR_GATE: FCR_PRODUCTS}
        names = [product.name for product in products[gate]] if gate in products else [SPOT]
        awards = self._left.filter(pl.col("product").is_in(names))
        _check_against_offers(awards, offers)
        if len(offers) and awards.is_empty():
            finding = (
                f"The awards have no row of the {gate} auction, so none of its offers is taken as "
                "accepted."
            )
            self._notes.append(Note("auction-without-awards", finding))
        left = self._left.filter(~pl.col("product").is_in(names))
        if len(offers) or len(awards):
            self._left = left if len(left) else None
        accepted = offers.drop("mw").join(
            awards, ["product", "timestamp"], "left", maintain_order="left"
        )
        return accepted.with_columns(pl.col("mw").fill_null(0))


def _check_against_offers(awards: pl.DataFrame, offers: pl.DataFrame) -> None:
    key, offered = ["product", "timestamp"], pl.col("offered").fill_null(0)
    rows = awards.join(offers.select(*key, offered="mw"), key, "left", maintain_order="left")
    low, high = offered.clip(None, 0) - _SAME_MW, offered.clip(0) + _SAME_MW
    wrong = rows.with_columns(offered, local_time()).filter(~pl.col("mw").is_between(low, high))
    for product, stamp, mw, place, offered_mw in wrong.head(1).rows():
        raise InputError(
            f"{place}: {mw:g} MW of {product} is awarded for {stamp:%Y-%m-%d %H:%M}, but "
            f"{offered_mw:g} MW was offered. Give the day, the options and the awards of every "
            "earlier auction, as when the offers were made."
        )


def _reserve_rows(
    gate: str, products: Sequence[Product], offers: Offers, stamps: pl.Series
) -> pl.DataFrame:
    limits = np.broadcast_to(offers.limit_price_eur_per_mw, offers.mw.shape)
    rows = [
        (gate, product.name, stamp, 60, offers.mw[hour, column], limits[hour, column])
        for column, product in enumerate(PRODUCTS)
        for hour, stamp in enumerate(stamps)
        if product in products and offers.mw[hour, column]
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _trade_rows(net_mw: Floats, stamps: pl.Series) -> pl.DataFrame:
    minutes = 60 * len(stamps) // len(net_mw)
    rows = [
        (
            *(DAY_AHEAD_MARKET, SPOT, stamps[0] + timedelta(minutes=step * minutes), minutes, mw),
            _SELL_LIMIT_EUR_PER_MWH if mw > 0 else _BUY_LIMIT_EUR_PER_MWH,
        )
        for step, mw in enumerate(net_mw.round(_MW_DECIMALS).tolist())
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")
