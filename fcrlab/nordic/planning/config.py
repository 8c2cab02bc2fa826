"""The settings of a plan: the battery, the strategy, and the limits that they put on each bid."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal

import numpy as np

from fcrlab.errors import InputError
from fcrlab.nordic.auction import DepthRule, Floats
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.rules import FcrRules
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.products import FCR_N, MARKETS, PRODUCTS, Product, ReserveRequirement
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import SHARE, Number, split_list

Strategy = Literal["fixed", "bidding", "forecast", "foresight"]
CyclingCost = Annotated[float, Number("EUR/MWh", 0, 1000)]
ActivationMargin = Annotated[float, Number("EUR/MWh", 0, 10_000)]
Spread = Annotated[float, Number("EUR/MWh", 0, 1000)]
MaxCycles = Annotated[float, Number("cycles a day", 0.1, 24)]
SettlementRule = Literal["day-ahead", "imbalance"]
PriceImpact = Annotated[float, Number("", 0, 50)]
RecoveryShare = Annotated[float, Number(SHARE, 0, 1)]

FIXED, FORECAST, FORESIGHT, BIDDING = "fixed", "forecast", "foresight", "bidding"
# Raise this when the same inputs would give another plan or replay.
MODEL_VERSION = 3


@dataclass(frozen=True)
class DispatchConfig:
    """The battery, market rules and strategy for which reserve bids and trades are planned.

    Its arrays follow `PRODUCTS`.

    Attributes:
        wear_eur_per_mwh: The cycling cost, which a plan counts against each MWh sold day-ahead.
        recovery_share: Power kept free in the opposite direction, for each MW of aFRR or mFRR.
        depth_rule: How the size of each reserve market limits its bids and lowers its prices.
        max_cycles_per_day: The most full equivalent cycles that a day's trades may make.
        soh: The state of health, which is the share of its energy that the battery has left.
        start_mwh: The energy above `soc_min` at a day's start, if that is not half the usable.
        price_levels: The factors by which the year's prices are multiplied.
    """

    battery: Battery
    rules: FcrRules
    area: str
    strategy: str
    wear_eur_per_mwh: float
    recovery_share: float
    depth_rule: DepthRule
    max_cycles_per_day: float | None = None
    soh: float = 1.0
    start_mwh: float | None = None
    price_levels: PriceLevels = field(default_factory=PriceLevels)

    @property
    def usable_mwh(self) -> float:
        """The battery's MWh between its state-of-charge limits, scaled by its state of health."""
        return self.soh * self.battery.usable_mwh

    @property
    def step_mw(self) -> Floats:
        """The bid increment of each reserve product, in MW."""
        return np.array([product.step_mw for product in PRODUCTS])

    @property
    def min_bid_mw(self) -> Floats:
        """The minimum bid of each reserve product in the battery's bidding zone, in MW."""
        return np.array([product.min_bid_in(self.area) for product in PRODUCTS])

    @cached_property
    def max_bid_mw(self) -> Floats:
        """The most MW that the battery can sell of each reserve product, whatever it trades."""
        up_mw, down_mw, stored_mwh, headroom_mwh = self.reserve_requirements.T
        power_mw = self.battery.power_mw
        by_power_mw = np.minimum(power_mw, 2 * power_mw / (up_mw + down_mw))
        by_energy_mw = self.usable_mwh / (stored_mwh + headroom_mwh)
        by_rule_mw = [product.max_bid_mw for product in PRODUCTS]
        return np.asarray(np.min([by_power_mw, by_energy_mw, by_rule_mw], axis=0))

    @property
    def reserve_requirements(self) -> Floats:
        """The power and energy that 1 MW of each product needs: a `ReserveRequirement` a row."""
        return np.array([self._requirement(product) for product in PRODUCTS])

    def _requirement(self, product: Product) -> ReserveRequirement:
        if product is FCR_N:
            return product.requirement(self.rules.nem_share, self.rules.endurance_hours)
        share = self.recovery_share if product.recovery_share is None else product.recovery_share
        return product.requirement(share, product.endurance_hours)


def split_markets(text: str) -> list[str]:
    """Split text such as `fcr+day-ahead,mfrr` into the combinations of markets that it lists."""
    return [_canonical(each) for each in split_list(text)]


def _canonical(text: str) -> str:
    """A choice of markets in one order, so that it has one id however it is typed."""
    names = {word.strip().replace("_", "-") for word in text.lower().split("+")}
    if not names <= set(MARKETS):
        raise InputError(
            f"{option_name('markets')}: {text!r} is unknown. "
            f"Join any of {', '.join(MARKETS)} with +."
        )
    return "+".join(name for name in MARKETS if name in names)
