"""Fixed bids: the same MW offered in every hour, cleared, simulated and settled."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.auction import DepthRule, Offers, clear
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.rules import FcrBid, FcrRules, is_limited_reservoir
from fcrlab.nordic.battery.simulation import Operation, simulate_batteries
from fcrlab.nordic.frequency.trace import YearTrace
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.products import FCR_PRODUCTS
from fcrlab.nordic.study.scenario import Scenario
from fcrlab.nordic.study.settlement import Delivery, settle
from fcrlab.nordic.study.tables import Ledger, ReserveSales, ScenarioRows


def run_fixed_bids(
    scenarios: Sequence[Scenario], all_prices: Sequence[HourlyPrices], frequency: YearTrace
) -> Iterator[tuple[int, ScenarioRows]]:
    """Simulate batteries that bid the same MW of FCR in every hour, and compute what they earn.

    Yields each scenario's index in `scenarios`, with its results. A battery is simulated once, and
    settled on the prices of every scenario that has it.
    """
    markets = {prices.key: _FcrMarket(prices) for prices in all_prices}
    end_hour = max(market.span.stop for market in markets.values())
    trace = frequency.trace if frequency.hours is not None else frequency.trace[: end_hour * 3600]
    positions_by_battery: dict[tuple[Battery, FcrRules], list[int]] = {}
    for position, scenario in enumerate(scenarios):
        positions_by_battery.setdefault((scenario.battery, scenario.fcr_rules), []).append(position)

    operations = zip(*simulate_batteries(trace, list(positions_by_battery)), strict=True)
    for positions, operation in zip(positions_by_battery.values(), operations, strict=True):
        whole_year = _spread_over_year(Operation._make(operation), frequency.hours)
        for position in positions:
            scenario = scenarios[position]
            market = markets[scenario.source, scenario.year, scenario.area]
            yield position, market.run(scenario, whole_year)


class _FcrMarket:
    """One area's and year's FCR auctions. Batteries that make the same bid share its sales."""

    def __init__(self, prices: HourlyPrices) -> None:
        self.span, self._ledger = prices.span, Ledger(prices)
        self._results_of = cache(prices.auction_results)
        self._sales: dict[tuple[FcrBid, FcrRules, DepthRule, PriceLevels], ReserveSales] = {}

    def run(self, scenario: Scenario, whole_year: Operation) -> ScenarioRows:
        bid = scenario.fcr_rules.bid(scenario.battery)
        key = bid, scenario.fcr_rules, scenario.depth_rule, scenario.price_levels
        if key not in self._sales:
            self._sales[key] = self._offer_and_clear(*key)
        operation = Operation._make(values[self.span] for values in whole_year)
        delivery = Delivery(operation, has_frequency=~np.isnan(operation.soc_end))
        settlement = settle(self._sales[key].capacity_due, delivery)
        rows = self._ledger.tabulate(scenario, self._sales[key], delivery, settlement)
        rows.year.update(
            {f"{product.name}_mw": mw for product, mw in zip(FCR_PRODUCTS, bid.mw, strict=True)},
            bid_mw=bid.total_mw,
            bid_limit=bid.limit,
            limited_reservoir=is_limited_reservoir(scenario.battery, bid),
        )
        return rows

    def _offer_and_clear(
        self, bid: FcrBid, rules: FcrRules, depth_rule: DepthRule, levels: PriceLevels
    ) -> ReserveSales:
        # A battery with no bid is still shown the price of what it would have sold.
        mix = np.array(bid.mw if bid.total_mw else rules.mix, np.float64)
        sold = np.flatnonzero(mix)
        products = tuple(FCR_PRODUCTS[index] for index in sold)
        results = levels.scale_auctions(self._results_of(products), products)
        offered_mw = np.array(bid.mw)[sold]
        has_price = ~np.isnan(results.price_eur_per_mw)
        is_priced = np.logical_or.reduce(has_price, axis=1)
        return self._ledger.record_sales(
            products,
            results,
            depth_rule,
            offered_mw=offered_mw,
            awarded_mw=clear(Offers(offered_mw), results, depth_rule),
            price_weights=np.outer(is_priced, mix[sold] / mix.sum()),
            is_priced=is_priced,
            lacks_volume=np.logical_or.reduce(has_price & np.isnan(results.volume_mw), axis=1),
        )


def _spread_over_year(operation: Operation, hours: NDArray[np.int64] | None) -> Operation:
    """Put the simulated `hours` in their places. The others are not available, and have no SOC."""
    if hours is None:
        return operation
    columns = []
    for values in operation:
        column = np.full(366 * 24, np.nan if values.dtype.kind == "f" else 0, values.dtype)
        column[hours] = values
        columns.append(column)
    return Operation._make(columns)
