"""From a scenario's simulated hours to its year: energy cost, degradation, and aged bids."""

import json
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import polars as pl

from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.auction import constant_offer_eur
from fcrlab.nordic.battery.degradation import (
    Degradation,
    arrhenius_factor,
    estimate_degradation,
    full_equivalent_cycles,
)
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.products import FCR_PRODUCTS
from fcrlab.nordic.study.scenario import ScenarioResult

# From a state of health of 0–1, the shares of the new battery's bid and revenue that remain.
SharesAtSoh = Callable[[float], tuple[float, float]]


class SimulatedYear(NamedTuple):
    """A battery's revenue, energy cost and degradation in one simulated year, for an appraisal.

    The revenue is for `year_share` of a year. The energy cost and the degradation are for
    `operated_share` of a year, which also has the hours without a price.
    """

    scenario_id: str
    power_mw: float
    energy_mwh: float
    bid_mw: float
    revenue_eur: float
    energy_cost_eur: float
    avg_price_eur_per_mw: float | None
    degradation: Degradation
    year_share: float
    operated_share: float
    shares_at_soh: SharesAtSoh

    @property
    def first_year_losses(self) -> tuple[float, float]:
        """The shares of capacity that the battery loses to time and cycling in its first year."""
        scale = self.operated_share**0.5
        return self.degradation.calendar / scale, self.degradation.cycle / scale


class YearSummariser:
    """Reduces battery simulations to the yearly figures that an investment appraisal needs.

    One instance serves the scenarios that were run on one area's and year's prices.
    """

    def __init__(
        self, prices: HourlyPrices, spot_hours: pl.DataFrame, assumptions: Assumptions
    ) -> None:
        self._assumptions = assumptions
        self._first_second = int(prices.hours["timestamp"][0].timestamp())
        self._spot = spot_hours["spot_eur_per_mwh"].to_numpy()
        self._monthly_spot = dict(
            spot_hours.group_by("month").agg(pl.col("spot_eur_per_mwh").mean()).rows()
        )
        self._auctions = prices.auction_results(FCR_PRODUCTS)
        self._offer_eur = cache(self._price_offer)

    def summarise(
        self,
        scenario: ScenarioResult,
        hours: pl.DataFrame | None,
        months: pl.DataFrame,
        *,
        scenario_id: str,
        year_share: float,
        operated_share: float,
    ) -> SimulatedYear:
        """Sum up a battery scenario's revenue, energy cost and degradation for its year.

        It uses the hourly results if they are stored, and otherwise the monthly ones. The energy
        cost in EUR is the net MWh charged × the day-ahead price, unless the revenue has that
        already, plus the tariff × the MWh charged.
        """
        if hours is not None:
            hours = hours.drop("scenario_id").sort("second")
            soc = np.append(hours["soc_start"][0], hours["soc_end"].to_numpy())
            spot = self._spot[(hours["second"].to_numpy() - self._first_second) // 3600]
            spot_eur = float((hours["net_mwh"].to_numpy() * spot).sum())
        else:
            soc = np.full(2, (scenario.soc_min + scenario.soc_max) / 2)
            net_mwh = months["charged_mwh"] - months["discharged_mwh"]
            by_month = sorted(zip(months["month"], net_mwh, strict=True))
            spot_eur = sum(mwh * self._monthly_spot[month] for month, mwh in by_month)
        energy_cost_eur = self._assumptions.tariff_eur_per_mwh * scenario.charged_mwh
        if not scenario.has_energy:
            energy_cost_eur += spot_eur
        if scenario.is_planned:
            shares_at_soh: SharesAtSoh = partial(_plan_shares, json.loads(scenario.aged_shares))
        else:
            shares_at_soh = self._fixed_bid_shares(scenario)
        return SimulatedYear(
            scenario_id=scenario_id,
            power_mw=scenario.power_mw,
            energy_mwh=scenario.energy_mwh,
            bid_mw=scenario.bid_mw,
            revenue_eur=scenario.revenue_eur,
            energy_cost_eur=energy_cost_eur,
            avg_price_eur_per_mw=scenario.avg_price_eur_per_mw,
            degradation=self._estimate_degradation(scenario, soc),
            year_share=year_share,
            operated_share=operated_share,
            shares_at_soh=shares_at_soh,
        )

    def _estimate_degradation(self, scenario: ScenarioResult, soc: np.ndarray) -> Degradation:
        temperature_c = self._assumptions.temperature_c
        full_cycles = full_equivalent_cycles(
            scenario.charged_mwh, scenario.discharged_mwh, scenario.efficiency, scenario.energy_mwh
        )
        if not scenario.is_planned:
            hours = scenario.hours if scenario.is_whole_year else scenario.simulated_hours
            return estimate_degradation(soc, hours, full_cycles, temperature_c)
        assert scenario.calendar_wear is not None and scenario.cycle_wear is not None
        calendar = scenario.calendar_wear * arrhenius_factor(temperature_c)
        return Degradation(calendar, scenario.cycle_wear, full_cycles)

    def _fixed_bid_shares(self, scenario: ScenarioResult) -> SharesAtSoh:
        battery, rules = scenario.battery, scenario.fcr_rules
        new_bid = rules.bid(battery)

        def shares(soh: float) -> tuple[float, float]:
            aged_bid = rules.aged_bid(battery, soh)
            if aged_bid[:3] == new_bid[:3]:
                return 1.0, 1.0
            new_eur = self._offer_eur(new_bid[:3], scenario.cap_to_market)
            aged_eur = self._offer_eur(aged_bid[:3], scenario.cap_to_market)
            bid_share = aged_bid.total_mw / new_bid.total_mw
            return bid_share, aged_eur / new_eur if new_eur else bid_share

        return shares

    def _price_offer(self, bid_mw: tuple[float, ...], cap_to_market: bool) -> float:
        return constant_offer_eur(np.array(bid_mw), self._auctions, cap_to_market=cap_to_market)


def _plan_shares(aged_shares: list[list[float]], soh: float) -> tuple[float, float]:
    """Straight lines through what smaller batteries were planned to earn, and on to 0."""
    planned_sohs, shares = zip((0, 0), *reversed(aged_shares), strict=True)
    share = float(np.interp(soh, planned_sohs, shares))
    return share, share
