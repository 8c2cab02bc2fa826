"""A planned battery's later years, each dispatched again at its price levels and state of health.

To plan every year whole would take fifteen times as long as the scenario did. So only a few
*reference years* are planned and replayed whole, and the others on a sample of days:

1. A year's cash starts as a mix of the dispatches of the reference years before and after it, each
   settled at this year's prices. That is quick, and it sees every day.
2. The year's own dispatch does better than that mix, and has its own state of health. The sampled
   days give the ratio between the two, which corrects the cash.
3. While some year's correction is large, that year becomes a reference year itself.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from fcrlab.nordic.auction import AuctionResults, Floats, capacity_payment_eur, zero_if_missing
from fcrlab.nordic.battery.degradation import Degradation
from fcrlab.nordic.frequency.trace import YearTrace
from fcrlab.nordic.planning.config import BIDDING, FORESIGHT, DispatchConfig
from fcrlab.nordic.planning.forecast import TradingDay, split_into_days
from fcrlab.nordic.planning.year import Dispatch, dispatch_days
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.products import (
    ACTIVATION_MARKET,
    DAY_AHEAD_GATE,
    DAY_AHEAD_MARKET,
    PRODUCTS,
    REVENUE_STREAMS,
)
from fcrlab.nordic.study.replay_market import ReplayedDispatch, ReplayMarket
from fcrlab.nordic.study.scenario import Scenario

_SAMPLED_DAYS = 28
_MAX_CORRECTION = 0.04
# Where prices hardly differ between two reference years, the state of health places a year.
_SOH_WEIGHT = 0.1

# From the degradation in each year so far, the next year's state of health. None if it retires.
NextStateOfHealth = Callable[[Sequence[Degradation]], float | None]


class DispatchedYear(NamedTuple):
    """A battery's results in one project year, over the hours of the simulated year.

    Attributes:
        eur_by_stream: The cash of each of `REVENUE_STREAMS`, where a cost is negative.
        bid_mw: The mean MW of reserves sold.
        bid_eur_per_hour: What those MW are worth at the prices before any price impact.
    """

    eur_by_stream: Floats
    charged_mwh: float
    discharged_mwh: float
    bid_mw: float
    bid_eur_per_hour: float


class DispatchedLife(NamedTuple):
    """A battery's results in each project year, and its degradation in each one's hours."""

    years: list[DispatchedYear]
    losses: list[Degradation]


class _State(NamedTuple):
    """All that makes one year's dispatch differ from another's."""

    soh: float
    levels: PriceLevels


def redispatch_years(
    scenario: Scenario,
    prices: MarketPrices,
    frequency: YearTrace,
    own_dispatch: Dispatch | None,
    levels_by_year: Sequence[PriceLevels],
    next_soh: NextStateOfHealth,
) -> DispatchedLife:
    """Estimate a planned scenario's results in each project year, until the battery retires.

    `levels_by_year` multiply the scenario's own price levels. `own_dispatch` is that of the
    scenario's stored plan, which is made again if it is None.
    """
    dispatcher = _Redispatcher(scenario, prices, frequency, own_dispatch)
    states, losses = [dispatcher.own_state], list[Degradation]()
    for levels in levels_by_year:
        if (soh := next_soh(losses)) is None:
            break
        states.append(_State(soh, scenario.price_levels * levels))
        losses.append(dispatcher.estimate_degradation(states[-1]))

    references = {states[0], states[-1]}
    if prices.sells(ACTIVATION_MARKET):
        # Activation earns most in a few spikes, which one dispatch catches and the next does not.
        references.update(states)
    while True:
        estimates = [
            _estimate(dispatcher, states, index, references) for index in range(1, len(states))
        ]
        largest = max(correction for _, correction in estimates)
        if largest <= _MAX_CORRECTION:
            return DispatchedLife([year for year, _ in estimates if year], losses)
        worst = [s for s, (_, size) in zip(states[1:], estimates, strict=True) if size == largest]
        references.add(worst[len(worst) // 2])


def _estimate(
    dispatcher: "_Redispatcher", states: list[_State], index: int, references: set[_State]
) -> tuple[DispatchedYear | None, float]:
    """One year's results, and how far they were corrected. That is infinite if it has none."""
    state = states[index]
    if state in references:
        return dispatcher.settle(state, state.levels), 0.0
    before = next(each for each in reversed(states[:index]) if each in references)
    after = next(each for each in states[index:] if each in references)

    def on_sample(dispatched: _State, priced: _State) -> float:
        return dispatcher.sample_objective_eur(dispatched, priced.levels)

    def on_year(dispatched: _State, priced: _State) -> float:
        return float(dispatcher.settle(dispatched, priced.levels).eur_by_stream.sum())

    def advantage(value: Callable[[_State, _State], float], priced: _State) -> float:
        """How much better the later reference's dispatch does than the earlier, as a log ratio."""
        early_eur, late_eur = value(before, priced), value(after, priced)
        return math.log(late_eur / early_eur) if min(early_eur, late_eur) > 0 else math.nan

    def position(each: _State) -> Floats:
        return np.array([advantage(on_sample, each), _SOH_WEIGHT * each.soh])

    span, way = position(after) - position(before), position(state) - position(before)
    weight = float(np.clip(way @ span / (span @ span), 0, 1)) if span.any() else 0.0
    mix_eur = (1 - weight) * on_sample(before, state) + weight * on_sample(after, state)
    if not mix_eur > 0:
        return None, math.inf
    ratio = on_sample(state, state) / mix_eur
    # A dispatch loses with the square of its distance from the prices that it was made for. At the
    # two ends that loss is known, both on the sample and in the whole year's cash.
    sample_loss, year_loss = (
        weight * (1 - weight) * (advantage(value, after) - advantage(value, before)) / 2
        for value in (on_sample, on_year)
    )
    if math.isnan(factor := ratio * math.exp(year_loss - sample_loss)):
        return None, math.inf
    ends = (dispatcher.settle(each, state.levels) for each in (before, after))
    mix = DispatchedYear._make((1 - weight) * a + weight * b for a, b in zip(*ends, strict=True))
    year = mix._replace(eur_by_stream=factor * mix.eur_by_stream)
    return year, max(abs(ratio - 1), sample_loss)


class _Redispatcher:
    """Plans, replays and settles one scenario's battery, and remembers what it has worked out."""

    def __init__(
        self, scenario: Scenario, prices: MarketPrices, frequency: YearTrace, own: Dispatch | None
    ) -> None:
        self._scenario, self._products = scenario, prices.products
        self.own_state = _State(1.0, scenario.price_levels)
        self._days = list(split_into_days(prices))
        step = max(len(self._days) // _SAMPLED_DAYS, 1)
        if step % 7 == 0:  # which would take only one day of the week
            step -= 1
        is_sampled = np.arange(len(self._days)) % step == step // 2
        self._sampled_days = list(compress(self._days, is_sampled))
        is_sampled_hour = is_sampled.repeat(
            [len(day.real.reserves.volume_mw) for day in self._days]
        )
        self._market = ReplayMarket.of(prices, frequency)
        self._sample_market = self._market.select(is_sampled_hour)
        self._expected = _expected_prices(scenario.dispatch_config, self._sampled_days)

        own = own or dispatch_days(scenario.dispatch_config, self._products, self._days)
        self._samples = {self.own_state: Dispatch._make(values[is_sampled_hour] for values in own)}
        self._years = {self.own_state: self._market.replay(scenario, scenario.dispatch_config, own)}
        by_time = np.array(Degradation(1.0, 1.0, 1.0).repeated(1 / is_sampled_hour.mean()))
        of_sample = self._sample_degradation(self.own_state)
        of_year = self._years[self.own_state].estimate_degradation()
        self._loss_factors = np.divide(of_year, of_sample, out=by_time, where=of_sample > 0)
        self.settle, self.sample_objective_eur = cache(self._settle), cache(self._objective_eur)

    def estimate_degradation(self, state: _State) -> Degradation:
        """A year's degradation: that of its sample, scaled as the scenario's own sample must be."""
        return Degradation._make((self._loss_factors * self._sample_degradation(state)).tolist())

    def _sample_degradation(self, state: _State) -> Floats:
        replayed = self._sample_market.replay(
            self._scenario, self._config(state), self._sample(state)
        )
        return np.array(replayed.estimate_degradation())

    def _sample(self, state: _State) -> Dispatch:
        if state not in self._samples:
            self._samples[state] = dispatch_days(
                self._config(state), self._products, self._sampled_days
            )
        return self._samples[state]

    def _whole_year(self, state: _State) -> ReplayedDispatch:
        if state not in self._years:
            config = self._config(state)
            dispatch = dispatch_days(config, self._products, self._days)
            self._years[state] = self._market.replay(self._scenario, config, dispatch)
        return self._years[state]

    def _settle(self, state: _State, levels: PriceLevels) -> DispatchedYear:
        """The results of one state's whole-year dispatch, at any price levels."""
        replayed = self._whole_year(state)
        cash, operation = (
            self._market.settle(self._scenario, replayed, levels),
            replayed.delivery.operation,
        )
        bids_eur = capacity_payment_eur(
            replayed.bids_mw, levels.scale_auctions(self._market.results)
        )
        return DispatchedYear(
            np.array([cash.eur_by_stream[stream].sum() for stream in REVENUE_STREAMS]),
            float(operation.charged_mwh.sum()),
            float(operation.discharged_mwh.sum()),
            float(replayed.bids_mw.sum(axis=1).mean()),
            float(bids_eur.sum(axis=1).mean()),
        )

    def _objective_eur(self, state: _State, levels: PriceLevels) -> float:
        """What one state's dispatch of the sampled days is expected to earn at any price levels."""
        (bids_mw, net_mw, _), (results, day_ahead) = self._sample(state), self._expected
        paid = self._scenario.depth_rule.after_impact(bids_mw, levels.scale_auctions(results))
        trades_eur_per_h = net_mw * day_ahead * levels[
            DAY_AHEAD_MARKET
        ] - self._scenario.wear * net_mw.clip(0)
        return float(capacity_payment_eur(bids_mw, paid).sum() + trades_eur_per_h.sum() / 4)

    def _config(self, state: _State) -> DispatchConfig:
        """The settings for an aged battery, whose state of charge has narrower limits."""
        config, lost = self._scenario.dispatch_config, 1 - state.soh
        low, high = (
            soc + lost * (0.5 - soc) for soc in (config.battery.soc_min, config.battery.soc_max)
        )
        battery = replace(config.battery, soc_min=low, soc_max=high)
        return replace(config, battery=battery, price_levels=state.levels)


def _expected_prices(
    config: DispatchConfig, days: list[TradingDay]
) -> tuple[AuctionResults, Floats]:
    """These days' reserve prices and each quarter's day-ahead price, as a strategy sees them.

    At the real prices, a few days of a forecast would be a matter of luck. But limit prices are
    there to catch what the forecast misses, so those products have the real ones.
    """
    has_limit = [
        config.strategy == BIDDING and product.gate < DAY_AHEAD_GATE for product in PRODUCTS
    ]
    reserves, day_ahead = [], []
    for day in days:
        seen = day.real if config.strategy == FORESIGHT else day.forecast(config)
        reserves.append(np.where(has_limit, day.real.reserves, seen.reserves))
        steps = zero_if_missing(seen.day_ahead_eur_per_mwh).reshape(reserves[-1].shape[1], -1)
        day_ahead.append(steps.repeat(4 // steps.shape[1], axis=1))
    return AuctionResults._make(np.concatenate(reserves, axis=1)), np.concatenate(day_ahead)
