"""Planned bids: a plan's awards replayed against the frequency, and settled."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fcrlab.nordic.auction import Floats, capacity_payment_eur
from fcrlab.nordic.battery import degradation
from fcrlab.nordic.battery.rules import FcrBid, is_limited_reservoir
from fcrlab.nordic.battery.simulation import UNAVAILABLE_FROM_SECONDS, Operation
from fcrlab.nordic.frequency.trace import BAND_STEPS, YearTrace
from fcrlab.nordic.planning.activation import find_activations
from fcrlab.nordic.planning.replay import ReplayResult, replay
from fcrlab.nordic.planning.schedule import build_schedule
from fcrlab.nordic.planning.shortfall import missing_reserve_mw
from fcrlab.nordic.planning.year import Plan
from fcrlab.nordic.prices.market_prices import (
    IMBALANCE_SETTLEMENT,
    QUARTER_PRICE_COLUMNS,
    MarketPrices,
)
from fcrlab.nordic.products import ACTIVATION_MARKET, FCR_N, FCR_PRODUCTS, PRODUCTS, columns_of
from fcrlab.nordic.study import settlement
from fcrlab.nordic.study.scenario import Scenario
from fcrlab.nordic.study.settlement import BEST_QUARTERS, Delivery, MeteredEnergy
from fcrlab.nordic.study.tables import Columns, Ledger, ScenarioRows

# A bid of more than this share of the hour's volume counts towards `over_tenth_eur`.
_LARGE_BID_SHARE = 0.1
# Every missing kW loses its pay, but an hour counts towards `shortfall_hours` only from this.
_MIN_SHORTFALL_MW = 0.1


def run_planned_bids(
    scenarios: Sequence[Scenario],
    all_prices: Sequence[MarketPrices],
    frequency: YearTrace,
    plans: Mapping[str, Plan],
) -> Iterator[tuple[int, ScenarioRows]]:
    """Simulate scenarios' day-by-day bidding plans against grid frequency, and work out revenue.

    Yields each scenario's position in `scenarios`, and its results. `plans` has their plans by id.
    """
    for prices in all_prices:
        market = _ReplayedMarkets(prices, frequency)
        for position, scenario in enumerate(scenarios):
            key = (
                scenario.source,
                scenario.year,
                scenario.area,
                scenario.markets,
                scenario.settlement,
            )
            if key == prices.plan_key:
                yield position, market.run(scenario, plans[scenario.plan_id])


class _ReplayedMarkets:
    """One area's and year's prices with the frequency of the same hours, as arrays."""

    def __init__(self, prices: MarketPrices, frequency: YearTrace) -> None:
        self._ledger, self._results = Ledger(prices), prices.auction_results()
        self._prices, self._energy_prices = prices, prices.energy_prices()
        self._may_trade = ~np.isnan(prices.array(QUARTER_PRICE_COLUMNS))
        # The hours in which some market is open, with the market cap and without.
        self._is_priced = {
            is_capped: np.any(
                [prices.is_known(name, needs_volume=is_capped) for name in prices.market_names],
                axis=0,
            )
            for is_capped in (False, True)
        }
        price, volume_mw = self._results
        self._lacks_volume = np.logical_or.reduce((price > 0) & np.isnan(volume_mw), axis=1)
        # An hour without frequency follows the plan at 50 Hz, and its reserves earn nothing.
        by_hour, self._has_frequency = frequency.trace.reshape(-1, 3600), np.ones(len(price), bool)
        if frequency.hours is not None:
            self._has_frequency = np.isin(prices.hours["hour"], frequency.hours)
            by_hour = np.zeros((366 * 24, 3600), np.int16)
            by_hour[frequency.hours] = frequency.trace.reshape(-1, 3600)
        self._trace = by_hour[prices.span].ravel()

    def run(self, scenario: Scenario, plan: Plan) -> ScenarioRows:
        sales = self._ledger.record_sales(
            PRODUCTS,
            self._results,
            offered_mw=plan.bids_mw,
            awarded_mw=plan.bids_mw,
            price_weights=plan.bids_mw,
            is_priced=self._is_priced[scenario.cap_to_market],
            lacks_volume=self._lacks_volume,
        )
        quarters, missing_mw = self._replay(scenario, plan)
        delivery = Delivery(self._operation(scenario, plan, quarters), self._has_frequency)
        energy = self._meter(scenario, plan, quarters)
        cash = settlement.settle(
            sales.capacity_due,
            delivery,
            settlement.shortfall_eur(missing_mw, self._results),
            settlement.energy_eur(
                energy,
                self._energy_prices,
                scenario.spread_eur_per_mwh,
                at_imbalance_price=scenario.settlement == IMBALANCE_SETTLEMENT,
            ),
        )
        activated_mwh = np.abs(energy.activation_mwh).sum(axis=1)
        rows = self._ledger.tabulate(scenario, sales, delivery, cash, activated_mwh)
        rows.year.update(self._plan_figures(scenario, plan, delivery.operation))
        rows.year.update(self._energy_figures(scenario, plan, quarters, energy, rows.year))
        rows.year.update(_degradation_figures(scenario, delivery.operation))
        rows.year["shortfall_hours"] = int((missing_mw.sum(axis=1) >= _MIN_SHORTFALL_MW).sum())
        rows.details["bids"] = self._bid_columns(scenario, plan)
        return rows

    def _replay(self, scenario: Scenario, plan: Plan) -> tuple[ReplayResult, Floats]:
        """The replay, and the mean MW of each product that it lacked in each hour."""
        is_called, prices = None, self._energy_prices
        if self._prices.sells(ACTIVATION_MARKET):
            is_called = find_activations(
                prices.day_ahead, prices.up, prices.down, scenario.activation_margin
            )
        config = scenario.dispatch_config
        schedule = build_schedule(
            config, plan.bids_mw, plan.day_ahead_mw, plan.stored_mwh, self._may_trade, is_called
        )
        quarters = replay(self._trace, schedule)
        missing_mw = missing_reserve_mw(plan.bids_mw, schedule, quarters)
        return quarters, missing_mw * self._has_frequency[:, None]

    def _operation(self, scenario: Scenario, plan: Plan, quarters: ReplayResult) -> Operation:
        start_mwh = scenario.soc_min * scenario.energy_mwh + plan.stored_mwh[0, 0]
        soc = np.append(start_mwh, quarters.energy_mwh[:, -1]) / scenario.energy_mwh
        unavailable_seconds = quarters.unavailable_seconds.sum(axis=1).astype(np.int16)
        return Operation(
            soc_start=soc[:-1],
            soc_end=soc[1:],
            unavailable_seconds=unavailable_seconds,
            available=(unavailable_seconds < UNAVAILABLE_FROM_SECONDS) & self._has_frequency,
            charged_mwh=quarters.charged_mwh.sum(axis=1),
            discharged_mwh=quarters.discharged_mwh.sum(axis=1),
            nem_seconds=quarters.nem_seconds.sum(axis=1).astype(np.int16),
            alert_seconds=quarters.alert_seconds.sum(axis=1).astype(np.int16),
        )

    def _meter(self, scenario: Scenario, plan: Plan, quarters: ReplayResult) -> MeteredEnergy:
        energy = MeteredEnergy(
            net_mwh=quarters.discharged_mwh - quarters.charged_mwh,
            day_ahead_mwh=plan.day_ahead_mw / 4,
            restoration_mwh=(quarters.drift_restoration_mw + quarters.activation_restoration_mw)
            / 4,
            activation_mwh=quarters.activation_mw / 4,
        )
        if scenario.settlement != IMBALANCE_SETTLEMENT:
            return energy
        up_mwh, down_mwh = self._fcr_n_mwh_per_mw * plan.bids_mw[:, columns_of(FCR_N)]
        return energy._replace(fcr_n_up_mwh=up_mwh, fcr_n_down_mwh=down_mwh)

    @cached_property
    def _fcr_n_mwh_per_mw(self) -> Floats:
        """What the frequency asks of 1 MW of FCR-N in each quarter: upwards, and then downwards."""
        steps = self._trace.reshape(-1, 4, 900)
        sums = [steps.clip(*band).sum(axis=2) for band in ((-BAND_STEPS, 0), (0, BAND_STEPS))]
        return np.asarray(np.array(sums) / (-BAND_STEPS * 3600))

    def _plan_figures(self, scenario: Scenario, plan: Plan, operation: Operation) -> dict[str, Any]:
        mean_mw = dict(zip(PRODUCTS, plan.bids_mw.mean(axis=0).tolist(), strict=True))
        fcr_bids = np.unique(plan.bids_mw[:, columns_of(*FCR_PRODUCTS)], axis=0).tolist()
        is_large = plan.bids_mw > _LARGE_BID_SHARE * self._results.volume_mw
        paid_mw = plan.bids_mw * operation.available[:, None]
        return {
            **{f"{product.name}_mw": mean_mw[product] for product in FCR_PRODUCTS},
            "bid_mw": sum(mean_mw.values()),
            "bid_limit": "planned",
            "limited_reservoir": any(
                is_limited_reservoir(scenario.battery, FcrBid(n, up, down, "planned"))
                for n, up, down in fcr_bids
            ),
            "over_tenth_eur": float(capacity_payment_eur(paid_mw, self._results)[is_large].sum()),
            "planned_eur": plan.planned_eur,
        }

    def _energy_figures(
        self,
        scenario: Scenario,
        plan: Plan,
        quarters: ReplayResult,
        energy: MeteredEnergy,
        year: Mapping[str, Any],
    ) -> dict[str, Any]:
        by_quarter_eur = settlement.activation_eur(energy.activation_mwh, self._energy_prices)
        restored_mwh = quarters.activation_restoration_mw / 4
        activation_wear_eur = scenario.wear * float(
            (energy.activation_mwh.clip(0) + restored_mwh.clip(0)).sum()
        )
        # What activation adds, once its energy is bought or sold back and its penalties are paid.
        restored_eur = (
            restored_mwh * self._energy_prices.day_ahead
            - scenario.spread_eur_per_mwh * np.abs(restored_mwh)
        )
        added_eur = by_quarter_eur.sum() + restored_eur.sum() - year["penalty_eur"]
        added_share = (
            min(max(added_eur / year["revenue_eur"], 0), 1) if year["revenue_eur"] > 0 else 0
        )
        # The plan's revenue has its own curve. Activation's falls with the state of health.
        soh, plan_share = plan.aged_shares.T
        aged_shares = np.column_stack([soh, plan_share + added_share * (soh - plan_share)])
        return {
            "has_energy": self._prices.has_day_ahead,
            "spread_eur": scenario.spread_eur_per_mwh * float(np.abs(energy.restoration_mwh).sum()),
            "wear_eur": scenario.wear * float(energy.day_ahead_mwh.clip(0).sum())
            + activation_wear_eur,
            "activation_wear_eur": activation_wear_eur,
            "top_activation_eur": float(
                np.sort(by_quarter_eur, axis=None)[-BEST_QUARTERS:].clip(0).sum()
            ),
            "aged_shares": json.dumps(aged_shares.round(6).tolist()),
        }

    def _bid_columns(self, scenario: Scenario, plan: Plan) -> Columns:
        is_by_quarters = self._prices.hours["by_quarters"].fill_null(False).to_numpy()
        hour, quarter = np.nonzero(is_by_quarters[:, None] | (np.arange(4) == 0))
        bids_mw = zip(PRODUCTS, plan.bids_mw[hour].T, strict=True)
        return {
            "timestamp": self._ledger.timestamps[hour] + quarter * np.timedelta64(15, "m"),
            **{f"{product.name}_mw": mw for product, mw in bids_mw},
            "day_ahead_mw": plan.day_ahead_mw[hour, quarter],
            "planned_soc": scenario.soc_min + plan.stored_mwh[hour, quarter] / scenario.energy_mwh,
            "minutes": np.where(is_by_quarters[hour], 15, 60),
        }


def _degradation_figures(scenario: Scenario, operation: Operation) -> dict[str, float]:
    """The capacity lost at the reference temperature, which the appraisal adjusts to its own."""
    cycles = degradation.full_equivalent_cycles(
        operation.charged_mwh.sum(),
        operation.discharged_mwh.sum(),
        scenario.efficiency,
        scenario.energy_mwh,
    )
    soc = np.append(operation.soc_start[0], operation.soc_end)
    loss = degradation.estimate_degradation(
        soc, len(operation.soc_end), cycles, degradation.REFERENCE_TEMPERATURE_C
    )
    return {"calendar_wear": loss.calendar, "cycle_wear": loss.cycle}
