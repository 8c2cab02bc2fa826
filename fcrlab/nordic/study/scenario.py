"""A scenario and its result, as typed records that are made once from a table's row."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any, Self

from fcrlab.fingerprint import stable_id
from fcrlab.nordic.auction import DepthRule
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.rules import FcrRules
from fcrlab.nordic.planning.config import FIXED, DispatchConfig
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.products import FCR_PRODUCTS, REVENUE_STREAMS, Product, RevenueStream
from fcrlab.nordic.study.options import Study

# Stored ids were made from these parameters, in this order. Any other joins an id only where it
# differs from its default, so that adding an option changes no stored id.
_ALWAYS_IN_SCENARIO_ID = (
    *("source", "year", "area", "profile", "seed"),
    *("rules", "products", "nem_share", "endurance_hours"),
    *("power_mw", "energy_mwh", "efficiency", "soc_min", "soc_max", "cap_to_market"),
)
# These only change the replay.
_NOT_IN_PLAN_ID = ("profile", "seed", "activation_margin", "spread_eur_per_mwh")
_ALWAYS_IN_PLAN_ID = (
    *(name for name in _ALWAYS_IN_SCENARIO_ID if name not in _NOT_IN_PLAN_ID),
    *("strategy", "markets", "wear", "recovery_share"),
)
_DEFAULTS = Study.parameter_defaults()
_parse_price_levels = lru_cache(PriceLevels.parse)
PARAMETERS = tuple(dict.fromkeys((*_ALWAYS_IN_SCENARIO_ID, *_DEFAULTS)))


def make_scenario_id(parameters: Mapping[str, Any], defaults: Mapping[str, Any] = _DEFAULTS) -> str:
    """The stable id under which a battery scenario is stored, derived from its parameters."""
    return stable_id(parameters, _ALWAYS_IN_SCENARIO_ID, defaults)


def make_plan_id(parameters: Mapping[str, Any], defaults: Mapping[str, Any] = _DEFAULTS) -> str:
    """The stable id of a scenario's yearly bidding plan, derived from its parameters.

    Scenarios share it if they differ only in how the plan is replayed.
    """
    own = {name: value for name, value in defaults.items() if name not in _NOT_IN_PLAN_ID}
    return stable_id(parameters, _ALWAYS_IN_PLAN_ID, own)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One battery, run in one way, on one year's prices and one frequency trace.

    The fields are `PARAMETERS`. Each is described as a column of `scenarios` in `sql/schema`.
    """

    source: str
    year: int
    area: str
    profile: str
    seed: int
    rules: str
    products: str
    nem_share: float
    endurance_hours: float
    power_mw: float
    energy_mwh: float
    efficiency: float
    soc_min: float
    soc_max: float
    cap_to_market: bool
    strategy: str
    markets: str
    wear: float
    recovery_share: float
    activation_margin: float
    spread_eur_per_mwh: float
    settlement: str
    max_cycles_per_day: float | None
    price_impact: float
    price_level: str

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        """Build a `Scenario` from a row of the `scenarios` table, ignoring any other columns."""
        return cls(**{name: row[name] for name in PARAMETERS})

    @property
    def parameters(self) -> dict[str, Any]:
        """The settings that define the scenario, by name: its value of each of `PARAMETERS`."""
        return {name: getattr(self, name) for name in PARAMETERS}

    @cached_property
    def scenario_id(self) -> str:
        """The stable id, derived from the scenario's parameters, that keys its stored results."""
        return make_scenario_id(self.parameters)

    @cached_property
    def plan_id(self) -> str:
        """The id of the scenario's yearly plan of bids and trades in the table `plans`."""
        return make_plan_id(self.parameters)

    @property
    def is_planned(self) -> bool:
        """Whether the scenario plans its bids day by day, rather than holds one fixed FCR bid."""
        return self.strategy != FIXED

    @cached_property
    def battery(self) -> Battery:
        """The scenario's battery: its power, energy, efficiency and state-of-charge limits."""
        return Battery(self.power_mw, self.energy_mwh, self.efficiency, self.soc_min, self.soc_max)

    @cached_property
    def fcr_rules(self) -> FcrRules:
        """The market rules under which the scenario's battery sells FCR."""
        return FcrRules(self.rules, self.products, self.nem_share, self.endurance_hours, self.area)

    @property
    def depth_rule(self) -> DepthRule:
        """How the size of each reserve market limits the scenario's bids and lowers its prices."""
        return DepthRule(self.cap_to_market, self.price_impact)

    @property
    def price_levels(self) -> PriceLevels:
        """The factors by which the scenario's prices are multiplied."""
        return _parse_price_levels(self.price_level)

    @property
    def dispatch_config(self) -> DispatchConfig:
        """The scenario's battery, rules and strategy, as settings for planning bids and trades."""
        return DispatchConfig(
            battery=self.battery,
            rules=self.fcr_rules,
            area=self.area,
            strategy=self.strategy,
            wear_eur_per_mwh=self.wear,
            recovery_share=self.recovery_share,
            depth_rule=self.depth_rule,
            max_cycles_per_day=self.max_cycles_per_day,
            price_levels=self.price_levels,
        )


@dataclass(frozen=True, kw_only=True)
class ScenarioResult(Scenario):
    """A battery scenario with its revenue and other yearly results: a whole row of `scenarios`.

    The columns that exist once for each product are gathered in `mw_by_product` (the mean MW of
    FCR offered) and `eur_by_stream` (the parts of `revenue_eur`, where a cost is negative).
    """

    mw_by_product: Mapping[Product, float]
    eur_by_stream: Mapping[RevenueStream, float]
    revenue_eur: float
    energy_eur: float
    spread_eur: float
    wear_eur: float
    activation_eur: float
    activated_mwh: float
    penalty_eur: float
    activation_wear_eur: float
    top_activation_eur: float
    shortfall_hours: int
    planned_eur: float | None
    full_power_eur: float
    full_bid_eur: float
    sold_bid_eur: float
    beyond_market_eur: float
    over_tenth_eur: float | None
    trading_only_eur: float | None
    market_share_pct: float | None
    market_share_product: str
    avg_price_eur_per_mw: float | None
    has_energy: bool
    bid_mw: float
    bid_limit: str
    limited_reservoir: bool
    hours: int
    priced_hours: int
    available_hours: int
    simulated_hours: int
    covered_hours: int
    measured_hours: int
    hours_without_volume: int
    availability_pct: float
    normal_seconds: int
    nem_seconds: int
    alert_seconds: int
    unavailable_seconds: int
    charged_mwh: float
    discharged_mwh: float
    calendar_wear: float | None
    cycle_wear: float | None
    aged_shares: str
    frequency_mode: str
    has_hourly: bool
    is_whole_year: bool
    is_stale: bool
    prices_hash: str
    history_hash: str
    depth_hash: str | None
    frequency_hash: str
    model_version: int

    @property
    def input_versions(self) -> tuple[object, ...]:
        """All that the result depends on besides its parameters: its inputs' hashes and model."""
        hashes = self.prices_hash, self.history_hash, self.depth_hash, self.frequency_hash
        return (*hashes, self.model_version)

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        """Build a `ScenarioResult` from a row of the `scenarios` table, ignoring other columns."""
        gathered: dict[str, Any] = {
            "mw_by_product": {product: row[f"{product.name}_mw"] for product in FCR_PRODUCTS},
            "eur_by_stream": {
                stream: stream.sign * row[stream.column] for stream in REVENUE_STREAMS
            },
        }
        names = (field.name for field in fields(cls) if field.name not in gathered)
        return cls(**gathered, **{name: row[name] for name in names})
