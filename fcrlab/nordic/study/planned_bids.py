"""Planned bids: a plan's awards replayed against the frequency, and settled."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fcrlab.nordic.auction import capacity_payment_eur
from fcrlab.nordic.battery import degradation
from fcrlab.nordic.battery.rules import FcrBid, is_limited_reservoir
from fcrlab.nordic.battery.simulation import UNAVAILABLE_FROM_SECONDS, Operation
from fcrlab.nordic.frequency.trace import YearTrace
from fcrlab.nordic.planning.replay import replay
from fcrlab.nordic.planning.schedule import build_schedule
from fcrlab.nordic.planning.year import Plan
from fcrlab.nordic.prices.market_prices import QUARTER_PRICE_COLUMNS, MarketPrices
from fcrlab.nordic.products import FCR_PRODUCTS, PRODUCTS, columns_of
from fcrlab.nordic.study.scenario import Scenario
from fcrlab.nordic.study.settlement import Delivery, MeteredEnergy, energy_price_eur_per_mwh, settle
from fcrlab.nordic.study.tables import Columns, Ledger, ScenarioRows

# A bid of more than this share of the hour's volume counts towards `over_tenth_eur`.
_LARGE_BID_SHARE = 0.1


def run_planned_bids(
    scenarios: Sequence[Scenario],
    all_prices: Sequence[MarketPrices],
    frequency: YearTrace,
    plans: Mapping[str, Plan],
) -> Iterator[tuple[int, ScenarioRows]]:
    """Each scenario's position and its results. `plans` has their plans by id."""
    for prices in all_prices:
        market = _ReplayedMarkets(prices, frequency)
        for position, scenario in enumerate(scenarios):
            key = scenario.source, scenario.year, scenario.area
            if key == prices.key and scenario.markets == prices.markets:
                yield position, market.run(scenario, plans[scenario.plan_id])


class _ReplayedMarkets:
    """One area's and year's prices with the frequency of the same hours, as arrays."""

    def __init__(self, prices: MarketPrices, frequency: YearTrace) -> None:
        self._ledger, self._results = Ledger(prices), prices.auction_results()
        self._has_day_ahead = prices.has_day_ahead
        self._may_trade = ~np.isnan(prices.array(QUARTER_PRICE_COLUMNS))
        self._energy_eur_per_mwh = energy_price_eur_per_mwh(prices)
        self._is_by_quarters = prices.hours["by_quarters"].fill_null(False).to_numpy()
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
        delivery = self._deliver(scenario, plan)
        settlement = settle(sales.capacity_due, delivery, self._energy_eur_per_mwh)
        rows = self._ledger.tabulate(scenario, sales, delivery, settlement)
        rows.year.update(self._plan_figures(scenario, plan, delivery.operation))
        rows.year.update(_degradation_figures(scenario, delivery.operation))
        rows.details["bids"] = self._bid_columns(scenario, plan)
        return rows

    def _deliver(self, scenario: Scenario, plan: Plan) -> Delivery:
        schedule = build_schedule(
            scenario.dispatch_config,
            plan.bids_mw,
            plan.day_ahead_mw,
            plan.stored_mwh,
            self._may_trade,
        )
        quarters = replay(self._trace, schedule)
        soc = np.append(schedule.target_mwh[0], quarters.energy_mwh[:, -1]) / scenario.energy_mwh
        unavailable_seconds = quarters.unavailable_seconds.sum(axis=1).astype(np.int16)
        operation = Operation(
            soc_start=soc[:-1],
            soc_end=soc[1:],
            unavailable_seconds=unavailable_seconds,
            available=(unavailable_seconds < UNAVAILABLE_FROM_SECONDS) & self._has_frequency,
            charged_mwh=quarters.charged_mwh.sum(axis=1),
            discharged_mwh=quarters.discharged_mwh.sum(axis=1),
            nem_seconds=quarters.nem_seconds.sum(axis=1).astype(np.int16),
            alert_seconds=quarters.alert_seconds.sum(axis=1).astype(np.int16),
        )
        energy = MeteredEnergy(
            net_mwh=quarters.discharged_mwh - quarters.charged_mwh,
            restoration_mwh=quarters.soc_restoration_mw / 4,
        )
        return Delivery(operation, self._has_frequency, energy)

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
            "wear_eur": scenario.wear * float(plan.day_ahead_mw.clip(0).sum()) / 4,
            "has_energy": self._has_day_ahead,
            "aged_shares": json.dumps(plan.aged_shares.round(6).tolist()),
        }

    def _bid_columns(self, scenario: Scenario, plan: Plan) -> Columns:
        hour, quarter = np.nonzero(self._is_by_quarters[:, None] | (np.arange(4) == 0))
        bids_mw = zip(PRODUCTS, plan.bids_mw[hour].T, strict=True)
        return {
            "timestamp": self._ledger.timestamps[hour] + quarter * np.timedelta64(15, "m"),
            **{f"{product.name}_mw": mw for product, mw in bids_mw},
            "day_ahead_mw": plan.day_ahead_mw[hour, quarter],
            "planned_soc": scenario.soc_min + plan.stored_mwh[hour, quarter] / scenario.energy_mwh,
            "minutes": np.where(self._is_by_quarters[hour], 15, 60),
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
