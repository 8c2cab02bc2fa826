"""Planned bids: each scenario's plan replayed and settled, as rows of the result tables."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fcrlab.nordic.auction import AuctionResults, capacity_payment_eur
from fcrlab.nordic.battery.rules import FcrBid, is_limited_reservoir
from fcrlab.nordic.battery.simulation import Operation
from fcrlab.nordic.frequency.trace import YearTrace
from fcrlab.nordic.planning.year import Plan
from fcrlab.nordic.prices.market_prices import MARKET_PRICES_KEY, MarketPrices
from fcrlab.nordic.products import FCR_PRODUCTS, PRODUCTS, columns_of
from fcrlab.nordic.study import settlement
from fcrlab.nordic.study.market_share import LARGE_SHARE
from fcrlab.nordic.study.replay_market import ReplayedDispatch, ReplayMarket
from fcrlab.nordic.study.scenario import Scenario
from fcrlab.nordic.study.settlement import BEST_QUARTERS
from fcrlab.nordic.study.tables import Columns, Ledger, ScenarioRows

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
        runner = _PlanRunner(prices, frequency)
        for position, scenario in enumerate(scenarios):
            if tuple(getattr(scenario, name) for name in MARKET_PRICES_KEY) == prices.plan_key:
                yield position, runner.run(scenario, plans[scenario.plan_id])


class _PlanRunner:
    """Replays, settles and tabulates plans on one area's and year's prices."""

    def __init__(self, prices: MarketPrices, frequency: YearTrace) -> None:
        self._prices, self._ledger = prices, Ledger(prices)
        self._market = ReplayMarket.of(prices, frequency)
        # The hours in which some market is open, if its volume is needed and if not.
        self._is_priced = {
            is_needed: np.any(
                [prices.is_known(name, needs_volume=is_needed) for name in prices.market_names],
                axis=0,
            )
            for is_needed in (False, True)
        }
        price, volume_mw, _ = self._market.results
        self._lacks_volume = np.logical_or.reduce((price > 0) & np.isnan(volume_mw), axis=1)

    def run(self, scenario: Scenario, plan: Plan) -> ScenarioRows:
        results = scenario.price_levels.scale_auctions(self._market.results)
        sales = self._ledger.record_sales(
            PRODUCTS,
            results,
            scenario.depth_rule,
            offered_mw=plan.bids_mw,
            awarded_mw=plan.bids_mw,
            price_weights=plan.bids_mw,
            is_priced=self._is_priced[scenario.depth_rule.needs_volume],
            lacks_volume=self._lacks_volume,
        )
        replayed = self._market.replay(scenario, scenario.dispatch_config, plan.dispatch)
        cash = self._market.settle(scenario, replayed, scenario.price_levels)
        activated_mwh = np.abs(replayed.energy.activation_mwh).sum(axis=1)
        rows = self._ledger.tabulate(scenario, sales, replayed.delivery, cash, activated_mwh)
        rows.year.update(_plan_figures(scenario, plan, replayed.delivery.operation, results))
        rows.year.update(self._energy_figures(scenario, plan, replayed, rows.year))
        loss = replayed.estimate_degradation()
        rows.year.update(
            calendar_wear=loss.calendar,
            cycle_wear=loss.cycle,
            shortfall_hours=int((replayed.missing_mw.sum(axis=1) >= _MIN_SHORTFALL_MW).sum()),
        )
        rows.details["bids"] = self._bid_columns(scenario, plan)
        return rows

    def _energy_figures(
        self, scenario: Scenario, plan: Plan, replayed: ReplayedDispatch, year: Mapping[str, Any]
    ) -> dict[str, Any]:
        energy, restored_mwh = replayed.energy, replayed.activation_restoration_mwh
        prices = self._market.energy_prices.at_levels(scenario.price_levels)
        by_quarter_eur = settlement.activation_eur(energy.activation_mwh, prices)
        activation_wear_eur = scenario.wear * float(
            (energy.activation_mwh.clip(0) + restored_mwh.clip(0)).sum()
        )
        # What activation adds, once its energy is bought or sold back and its penalties are paid.
        restored_eur = restored_mwh * prices.day_ahead - scenario.spread_eur_per_mwh * np.abs(
            restored_mwh
        )
        net_activation_eur = float(by_quarter_eur.sum() + restored_eur.sum())
        added_eur = net_activation_eur - year["penalty_eur"]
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
            "trading_only_eur": plan.trading_only_eur + net_activation_eur,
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


def _plan_figures(
    scenario: Scenario, plan: Plan, operation: Operation, results: AuctionResults
) -> dict[str, Any]:
    mean_mw = dict(zip(PRODUCTS, plan.bids_mw.mean(axis=0).tolist(), strict=True))
    fcr_bids = np.unique(plan.bids_mw[:, columns_of(*FCR_PRODUCTS)], axis=0).tolist()
    is_large = plan.bids_mw > LARGE_SHARE * results.depth_mw
    paid = scenario.depth_rule.after_impact(plan.bids_mw, results)
    paid_eur = capacity_payment_eur(plan.bids_mw * operation.available[:, None], paid)
    return {
        **{f"{product.name}_mw": mean_mw[product] for product in FCR_PRODUCTS},
        "bid_mw": sum(mean_mw.values()),
        "bid_limit": "planned",
        "limited_reservoir": any(
            is_limited_reservoir(scenario.battery, FcrBid(n, up, down, "planned"))
            for n, up, down in fcr_bids
        ),
        "over_tenth_eur": float(paid_eur[is_large].sum()),
        "planned_eur": plan.planned_eur,
    }
