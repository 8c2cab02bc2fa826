"""From a scenario's simulated hours to its year: energy cost, wear, and what an aged bid earns."""

import json
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import polars as pl

from fcrlab.investment import cash_flow
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.battery import degradation
from fcrlab.nordic.planning.config import FIXED
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.series import PRICE_COLUMNS, VOLUME_COLUMNS
from fcrlab.nordic.study.scenarios import unit_of


class MarketYear:
    """One area and year: its energy prices, and what its depth pays for a bid."""

    def __init__(self, market: HourlyPrices, hours: pl.DataFrame, assumptions: Assumptions) -> None:
        self._assumptions, self._start = assumptions, int(market.hours["timestamp"][0].timestamp())
        self._spot = hours["spot_eur_per_mwh"].to_numpy()
        self._monthly_spot = dict(
            hours.group_by("month").agg(pl.col("spot_eur_per_mwh").mean()).rows()
        )
        self._prices, self._volumes_mw = (
            market.hours.select(names).fill_null(0).to_numpy().T
            for names in (PRICE_COLUMNS, VOLUME_COLUMNS)
        )
        self._paid_eur = cache(self._pay)

    def year_of(
        self, row: dict[str, Any], hours: pl.DataFrame | None, months: pl.DataFrame
    ) -> cash_flow.SimulatedYear:
        if hours is not None:
            hours = hours.drop("scenario_id").sort("second")
            soc = np.append(hours["soc_start"][0], hours["soc_end"].to_numpy())
            spot_eur = float(
                (
                    hours["net_mwh"].to_numpy()
                    * self._spot[(hours["second"].to_numpy() - self._start) // 3600]
                ).sum()
            )
        else:
            soc = np.full(2, (row["soc_min"] + row["soc_max"]) / 2)
            nets = months.select("month", pl.col("charged_mwh") - pl.col("discharged_mwh")).sort(
                "month"
            )
            spot_eur = sum(net_mwh * self._monthly_spot[month] for month, net_mwh in nets.rows())
        names = ("charged_mwh", "discharged_mwh", "efficiency", "energy_mwh")
        full_cycles, temperature_c = (
            degradation.full_equivalent_cycles(*(row[name] for name in names)),
            self._assumptions.temperature_c,
        )
        if row["strategy"] == FIXED:
            period_hours = row["hours" if row["is_whole_year"] else "simulated_hours"]
            wear, shares_at = (
                degradation.estimate_degradation(soc, period_hours, full_cycles, temperature_c),
                self._shares_at(row),
            )
        else:
            calendar = row["calendar_wear"] * degradation.arrhenius_factor(temperature_c)
            wear, shares_at = (
                degradation.Degradation(calendar, row["cycle_wear"], full_cycles),
                partial(_of_a_plan, row),
            )
        return cash_flow.SimulatedYear(
            power_mw=row["power_mw"],
            energy_mwh=row["energy_mwh"],
            bid_mw=row["bid_mw"],
            revenue_eur=row["revenue_eur"],
            energy_cost_eur=spot_eur * (not row["has_energy"])
            + self._assumptions.tariff_eur_per_mwh * row["charged_mwh"],
            avg_price_eur_per_mw=row["avg_price_eur_per_mw"],
            wear=wear,
            year_share=row["year_share"],
            operated_share=row["operated_share"],
            shares_at=shares_at,
        )

    def _shares_at(self, row: dict[str, Any]) -> Callable[[float], tuple[float, float]]:
        battery, rules = unit_of(row)
        new = rules.bid(battery)

        def shares(capacity: float) -> tuple[float, float]:
            bid = rules.aged_bid(battery, capacity)
            if bid[:3] == new[:3]:
                return 1.0, 1.0
            paid_new, paid = (self._paid_eur(each[:3], row["cap_to_market"]) for each in (new, bid))
            bid_share = bid.total_mw / new.total_mw
            return bid_share, paid / paid_new if paid_new else bid_share

        return shares

    def _pay(self, bid_mw: tuple[float, ...], cap_to_market: bool) -> float:
        offered_mw = np.array(bid_mw)[:, None]
        sold_mw = np.minimum(offered_mw, self._volumes_mw) if cap_to_market else offered_mw
        return float((self._prices * sold_mw).sum())


def _of_a_plan(row: dict[str, Any], capacity: float) -> tuple[float, float]:
    """Straight lines through what smaller batteries were planned to earn, and on to 0."""
    capacities, shares = zip((0, 0), *json.loads(row["aged_shares"])[::-1], strict=True)
    share = float(np.interp(capacity, capacities, shares))
    return share, share
