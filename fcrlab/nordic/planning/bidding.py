"""The `bidding` strategy: a day's offers, auction by auction, each with what was known at its gate.

1. At 07:30, aFRR and mFRR are offered at their opportunity cost. These auctions pay the marginal
   price, so such offers win just the hours that are worth it.
2. At 12:00, the day is dispatched around those awards, and its trades are made at any price.
3. In the evening, what is left is offered as FCR at any price.
"""

from collections.abc import Sequence

import numpy as np

from fcrlab.nordic.auction import AuctionResults, Floats, Offers, zero_if_missing
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.day import DayPlanner
from fcrlab.nordic.planning.dispatch_lp import NO_COMMITMENTS, Commitments, DayPlan
from fcrlab.nordic.planning.forecast import TradingDay
from fcrlab.nordic.products import DAY_AHEAD_GATE, Product, columns_of

# Price spikes are rare, so an hour is also judged by those in the hour before and the hour after.
_NEIGHBOUR_WEIGHTS = {-1: 0.2, 0: 0.6, 1: 0.2}


class Bidder:
    """Makes a battery's reserve and day-ahead offers for one day, auction by auction.

    Call `offer_early`, and then `dispatch`. It reads only the day's `earlier` prices.
    `early_products` are those whose auction closes before the day-ahead market's.
    """

    def __init__(
        self,
        config: DispatchConfig,
        planner: DayPlanner,
        products: Sequence[Product],
        day: TradingDay,
    ) -> None:
        self.early_products = [product for product in products if product.gate < DAY_AHEAD_GATE]
        self._config, self._planner = config, planner
        self._day, self._forecast = day, day.forecast(config)
        self._feasible_trades_mw: Floats | float = 0.0
        planner.forget_earlier_days()

    def offer_early(self) -> Offers:
        """A battery's reserve offers for the auctions that close before the day-ahead market.

        They can all be delivered together. Each product is valued at the mean of max(price,
        opportunity cost) over the earlier days. What the best dispatch then holds is offered, with
        the opportunity cost as its limit price.
        """
        price, volume_mw, depth_mw = (values.copy() for values in self._forecast.reserves)
        offered_mw, limit = np.zeros((2, *price.shape))
        if not self.early_products:
            return Offers(offered_mw, limit)
        early = columns_of(*self.early_products)
        costs = self._planner.opportunity_costs_eur_per_mw(self._forecast, self.early_products)
        limit[:, early] = costs.round(2)
        surplus, max_mw = self._expect_surplus(limit)
        price[:, early] = np.where(surplus > 0, limit + surplus, 0)[:, early]
        volume_mw[:, early] = max_mw[:, early]
        plan = self._planner.plan(
            self._forecast._replace(reserves=AuctionResults(price, volume_mw, depth_mw))
        )
        self._feasible_trades_mw = plan.day_ahead_mw
        offered_mw[:, early] = plan.bids_mw[:, early]
        return Offers(offered_mw, limit)

    def dispatch(self, awarded_mw: Floats, traded_mw: Floats | float = np.nan) -> DayPlan:
        """Plan a day's day-ahead trades and FCR offers around the reserves already awarded.

        `traded_mw` are the day-ahead awards, if they are known and are not what was offered.
        """
        if not self.early_products and np.isnan(traded_mw).all():
            return self._planner.plan(self._forecast, NO_COMMITMENTS)
        committed_mw = np.full(awarded_mw.shape, np.nan)
        early = columns_of(*self.early_products)
        committed_mw[:, early] = awarded_mw[:, early]
        commitments = Commitments(committed_mw, traded_mw, self._feasible_trades_mw)
        return self._planner.plan(self._forecast, commitments)

    def _expect_surplus(self, limit_eur_per_mw: Floats) -> tuple[Floats, Floats]:
        """What 1 MW offered at these limits is expected to earn above them, and the MW to offer."""
        surplus, max_mw = np.zeros((2, *limit_eur_per_mw.shape))
        for hours, weight in _NEIGHBOUR_WEIGHTS.items():
            neighbours = (np.arange(len(surplus)) - hours) % len(surplus)
            price, *sizes_mw = (
                values.take(neighbours, axis=1) for values in self._day.earlier.reserves
            )
            above_limit = AuctionResults((price - limit_eur_per_mw).clip(0), *sizes_mw)
            expected = self._day.expect(self._config, above_limit)
            surplus += weight * zero_if_missing(expected.price_eur_per_mw)
            max_mw = np.maximum(max_mw, expected.volume_mw)
        return surplus, max_mw
