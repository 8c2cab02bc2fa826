"""From a scenario's simulated hours to its year: energy cost, degradation, and aged bids."""

import json
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import polars as pl

from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.auction import DepthRule, Floats, constant_offer_eur
from fcrlab.nordic.battery.degradation import (
    Degradation,
    arrhenius_factor,
    estimate_degradation,
    full_equivalent_cycles,
)
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import QUARTER_PRICE_COLUMNS, MarketPrices
from fcrlab.nordic.prices.series import price_column
from fcrlab.nordic.products import (
    ACTIVATION_MARKET,
    DAY_AHEAD_MARKET,
    FCR_PRODUCTS,
    REVENUE_STREAMS,
    Product,
)
from fcrlab.nordic.study.scenario import ScenarioResult

# From a state of health of 0–1, the share of the new battery's bid that remains, and that of its
# revenue: one for all, or one for each of `REVENUE_STREAMS`.
SharesAtSoh = Callable[[float], tuple[float, Floats | float]]

_FCR_STREAMS = [
    next(index for index, stream in enumerate(REVENUE_STREAMS) if product in stream.products)
    for product in FCR_PRODUCTS
]


class SimulatedYear(NamedTuple):
    """A battery's revenue, energy and degradation in one simulated year, for an appraisal.

    The revenue is for `year_share` of a year. The energy and the degradation are for
    `operated_share` of a year, which also has the hours without a price.

    Attributes:
        eur_by_stream: The cash of each of `REVENUE_STREAMS`, where a cost is negative.
        net_energy_cost_eur: Its net MWh at the day-ahead price, unless the revenue has that.
        trading_only_eur: What it would earn if it sold no reserve capacity.
    """

    scenario_id: str
    power_mw: float
    energy_mwh: float
    bid_mw: float
    revenue_eur: float
    eur_by_stream: Floats
    net_energy_cost_eur: float
    charged_mwh: float
    discharged_mwh: float
    trading_only_eur: float
    avg_price_eur_per_mw: float | None
    degradation: Degradation
    year_share: float
    operated_share: float
    shares_at_soh: SharesAtSoh

    @property
    def yearly_degradation(self) -> Degradation:
        """The capacity that the new battery loses in a whole year, and its cycles in one."""
        return self.degradation.repeated(1 / self.operated_share)

    def energy_cost_eur(self, assumptions: Assumptions) -> float:
        """The simulated year's cost of energy, with the grid's tariffs."""
        return (
            assumptions.tariff_eur_per_mwh * self.charged_mwh
            + assumptions.export_tariff_eur_per_mwh * self.discharged_mwh
            + self.net_energy_cost_eur
        )


class YearSummariser:
    """Reduces battery simulations to the yearly figures that an investment appraisal needs.

    One instance serves the scenarios that were run on one area's and year's prices.
    """

    def __init__(
        self, prices: HourlyPrices, spot_hours: pl.DataFrame, assumptions: Assumptions
    ) -> None:
        self._prices, self._assumptions = prices, assumptions
        self._first_second = int(prices.hours["timestamp"][0].timestamp())
        self._spot = spot_hours["spot_eur_per_mwh"].to_numpy()
        self._monthly_spot = dict(
            spot_hours.group_by("month").agg(pl.col("spot_eur_per_mwh").mean()).rows()
        )
        self._auctions = prices.auction_results(FCR_PRODUCTS)
        self._offer_eur, self._mean_prices = cache(self._price_offer), cache(self._average_prices)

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

        It uses the hourly results if they are stored, and otherwise the monthly ones.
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
        spot_eur *= scenario.price_levels[DAY_AHEAD_MARKET]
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
            eur_by_stream=np.array(list(scenario.eur_by_stream.values())),
            net_energy_cost_eur=0.0 if scenario.has_energy else spot_eur,
            charged_mwh=scenario.charged_mwh,
            discharged_mwh=scenario.discharged_mwh,
            trading_only_eur=scenario.trading_only_eur or 0.0,
            avg_price_eur_per_mw=scenario.avg_price_eur_per_mw,
            degradation=self._estimate_degradation(scenario, soc),
            year_share=year_share,
            operated_share=operated_share,
            shares_at_soh=shares_at_soh,
        )

    def mean_prices(self, scenario: ScenarioResult) -> dict[str, float]:
        """The mean of each price series that a scenario depends on, at its own price levels.

        A mean is over the hours that have a price. It is NaN if the series has none.
        """
        sold = tuple(product for product, mw in scenario.mw_by_product.items() if mw)
        return self._mean_prices(sold, scenario.price_levels)

    def _average_prices(self, sold: tuple[Product, ...], levels: PriceLevels) -> dict[str, float]:
        prices, means = self._prices, {DAY_AHEAD_MARKET: float(self._spot.mean())}
        if isinstance(prices, MarketPrices):
            sold = prices.products
            if prices.has_day_ahead:
                means[DAY_AHEAD_MARKET] = float(np.nanmean(prices.array(QUARTER_PRICE_COLUMNS)))
            if prices.needs_balancing:
                means[ACTIVATION_MARKET] = np.nan
        for product in sold:
            mean = prices.hours.select(pl.mean(price_column(product.name))).item()
            means[product.name] = np.nan if mean is None else mean
        return {series: mean * levels[series] for series, mean in means.items()}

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

        earned_eur = np.array(list(scenario.eur_by_stream.values()))
        unchanged = np.ones(len(REVENUE_STREAMS))

        def shares(soh: float) -> tuple[float, Floats]:
            aged_bid = rules.aged_bid(battery, soh)
            if aged_bid[:3] == new_bid[:3]:
                return 1.0, unchanged
            new_eur, aged_eur = (
                self._offer_eur(bid[:3], scenario.depth_rule, scenario.price_levels)
                for bid in (new_bid, aged_bid)
            )
            bid_share = aged_bid.total_mw / new_bid.total_mw
            if not new_eur.sum():
                return bid_share, bid_share * unchanged
            by_stream = unchanged.copy()
            by_stream[_FCR_STREAMS] = aged_eur / np.where(new_eur, new_eur, 1)
            # Lost hours fall unevenly on the products, but the whole follows what is offered.
            if kept_eur := by_stream @ earned_eur:
                by_stream *= aged_eur.sum() / new_eur.sum() * earned_eur.sum() / kept_eur
            return bid_share, by_stream

        return shares

    def _price_offer(
        self, bid_mw: tuple[float, ...], rule: DepthRule, levels: PriceLevels
    ) -> Floats:
        results = levels.scale_auctions(self._auctions, FCR_PRODUCTS)
        return constant_offer_eur(np.array(bid_mw), results, rule)


def _plan_shares(aged_shares: list[list[float]], soh: float) -> tuple[float, float]:
    """Straight lines through what smaller batteries were planned to earn, and on to 0."""
    planned_sohs, shares = zip((0, 0), *reversed(aged_shares), strict=True)
    share = float(np.interp(soh, planned_sohs, shares))
    return share, share
