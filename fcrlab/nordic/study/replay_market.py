"""A plan's dispatch, replayed against the frequency and settled at the markets' prices."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.auction import AuctionResults, Floats
from fcrlab.nordic.battery import degradation
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.simulation import UNAVAILABLE_FROM_SECONDS, Operation
from fcrlab.nordic.frequency.trace import BAND_STEPS, YearTrace
from fcrlab.nordic.planning.activation import find_activations
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.replay import ReplayResult, replay
from fcrlab.nordic.planning.schedule import build_schedule
from fcrlab.nordic.planning.shortfall import missing_reserve_mw
from fcrlab.nordic.planning.year import Dispatch
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.prices.market_prices import (
    IMBALANCE_SETTLEMENT,
    QUARTER_PRICE_COLUMNS,
    EnergyPrices,
    MarketPrices,
)
from fcrlab.nordic.products import ACTIVATION_MARKET, FCR_N, PRODUCTS, columns_of
from fcrlab.nordic.study import settlement
from fcrlab.nordic.study.scenario import Scenario
from fcrlab.nordic.study.settlement import Delivery, MeteredEnergy, Settlement


class ReplayedDispatch(NamedTuple):
    """What a battery was awarded and what it delivered, which can be settled at any price levels.

    Attributes:
        missing_mw: The mean MW of each product that it sold but did not hold ready, in each hour.
        activation_restoration_mwh: What it sold in each quarter to take activations back.
    """

    battery: Battery
    bids_mw: Floats
    delivery: Delivery
    energy: MeteredEnergy
    missing_mw: Floats
    activation_restoration_mwh: Floats

    def estimate_degradation(self) -> degradation.Degradation:
        """The capacity lost in these hours, at the reference temperature."""
        operation = self.delivery.operation
        cycles = degradation.full_equivalent_cycles(
            operation.charged_mwh.sum(),
            operation.discharged_mwh.sum(),
            self.battery.efficiency,
            self.battery.energy_mwh,
        )
        soc = np.append(operation.soc_start[0], operation.soc_end)
        return degradation.estimate_degradation(
            soc, len(operation.soc_end), cycles, degradation.REFERENCE_TEMPERATURE_C
        )


@dataclass(frozen=True)
class ReplayMarket:
    """The prices and the frequency of the hours that a plan is replayed on, as arrays.

    Attributes:
        may_trade: Whether each quarter has a day-ahead price.
        has_frequency: An hour without follows the plan at 50 Hz, and its reserves earn nothing.
        trace: The frequency, with a row of seconds for each hour.
    """

    results: AuctionResults
    energy_prices: EnergyPrices
    may_trade: NDArray[np.bool_]
    has_frequency: NDArray[np.bool_]
    trace: NDArray[np.int16]

    @classmethod
    def of(cls, prices: MarketPrices, frequency: YearTrace) -> Self:
        """Lay one zone's and year's prices beside the frequency of the same hours."""
        by_hour, has_frequency = frequency.trace.reshape(-1, 3600), np.ones(len(prices.hours), bool)
        if frequency.hours is not None:
            has_frequency = np.isin(prices.hours["hour"], frequency.hours)
            by_hour = np.zeros((366 * 24, 3600), np.int16)
            by_hour[frequency.hours] = frequency.trace.reshape(-1, 3600)
        may_trade = ~np.isnan(prices.array(QUARTER_PRICE_COLUMNS))
        return cls(
            prices.auction_results(),
            prices.energy_prices(),
            may_trade,
            has_frequency,
            by_hour[prices.span],
        )

    def select(self, hours: NDArray[np.bool_]) -> Self:
        """The market of only the marked hours, joined end to end."""
        return type(self)(
            AuctionResults._make(values[hours] for values in self.results),
            EnergyPrices._make(values[hours] for values in self.energy_prices),
            self.may_trade[hours],
            self.has_frequency[hours],
            self.trace[hours],
        )

    def replay(
        self, scenario: Scenario, config: DispatchConfig, dispatch: Dispatch
    ) -> ReplayedDispatch:
        """Simulate a dispatch second by second. `config` has the battery and the price levels."""
        is_called = None
        if ACTIVATION_MARKET in scenario.markets.split("+"):
            prices = self.energy_prices.at_levels(config.price_levels)
            is_called = find_activations(
                prices.day_ahead, prices.up, prices.down, scenario.activation_margin
            )
        schedule = build_schedule(config, *dispatch, self.may_trade, is_called)
        quarters = replay(self.trace.ravel(), schedule)
        missing_mw = missing_reserve_mw(dispatch.bids_mw, schedule, quarters)
        return ReplayedDispatch(
            config.battery,
            dispatch.bids_mw,
            Delivery(self._operation(config.battery, dispatch, quarters), self.has_frequency),
            self._meter(scenario, dispatch, quarters),
            missing_mw * self.has_frequency[:, None],
            quarters.activation_restoration_mw / 4,
        )

    def settle(
        self, scenario: Scenario, replayed: ReplayedDispatch, levels: PriceLevels
    ) -> Settlement:
        """A replayed dispatch's EUR by revenue stream and hour, at the given price levels."""
        results = levels.scale_auctions(self.results)
        paid = scenario.depth_rule.after_impact(replayed.bids_mw, results)
        return settlement.settle(
            settlement.capacity_due_eur(PRODUCTS, replayed.bids_mw, paid),
            replayed.delivery,
            settlement.shortfall_eur(replayed.missing_mw, paid),
            settlement.energy_eur(
                replayed.energy,
                self.energy_prices.at_levels(levels),
                scenario.spread_eur_per_mwh,
                at_imbalance_price=scenario.settlement == IMBALANCE_SETTLEMENT,
            ),
        )

    def _operation(self, battery: Battery, dispatch: Dispatch, quarters: ReplayResult) -> Operation:
        start_mwh = battery.soc_min * battery.energy_mwh + dispatch.stored_mwh[0, 0]
        soc = np.append(start_mwh, quarters.energy_mwh[:, -1]) / battery.energy_mwh
        unavailable_seconds = quarters.unavailable_seconds.sum(axis=1).astype(np.int16)
        return Operation(
            soc_start=soc[:-1],
            soc_end=soc[1:],
            unavailable_seconds=unavailable_seconds,
            available=(unavailable_seconds < UNAVAILABLE_FROM_SECONDS) & self.has_frequency,
            charged_mwh=quarters.charged_mwh.sum(axis=1),
            discharged_mwh=quarters.discharged_mwh.sum(axis=1),
            nem_seconds=quarters.nem_seconds.sum(axis=1).astype(np.int16),
            alert_seconds=quarters.alert_seconds.sum(axis=1).astype(np.int16),
        )

    def _meter(
        self, scenario: Scenario, dispatch: Dispatch, quarters: ReplayResult
    ) -> MeteredEnergy:
        restoration_mw = quarters.drift_restoration_mw + quarters.activation_restoration_mw
        energy = MeteredEnergy(
            net_mwh=quarters.discharged_mwh - quarters.charged_mwh,
            day_ahead_mwh=dispatch.day_ahead_mw / 4,
            restoration_mwh=restoration_mw / 4,
            activation_mwh=quarters.activation_mw / 4,
        )
        if scenario.settlement != IMBALANCE_SETTLEMENT:
            return energy
        up_mwh, down_mwh = self._fcr_n_mwh_per_mw * dispatch.bids_mw[:, columns_of(FCR_N)]
        return energy._replace(fcr_n_up_mwh=up_mwh, fcr_n_down_mwh=down_mwh)

    @cached_property
    def _fcr_n_mwh_per_mw(self) -> Floats:
        """What the frequency asks of 1 MW of FCR-N in each quarter: upwards, and then downwards."""
        steps = self.trace.reshape(-1, 4, 900)
        sums = [steps.clip(*band).sum(axis=2) for band in ((-BAND_STEPS, 0), (0, BAND_STEPS))]
        return np.asarray(np.array(sums) / (-BAND_STEPS * 3600))
