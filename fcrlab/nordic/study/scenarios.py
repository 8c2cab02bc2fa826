"""A study's scenarios, and their ids."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from itertools import product
from typing import Any

import polars as pl

from fcrlab.nordic.battery import simulation
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.rules import FcrRules
from fcrlab.nordic.planning import config
from fcrlab.nordic.planning.config import FIXED, DispatchConfig
from fcrlab.nordic.prices.hourly_prices import PRICE_KEY, HourlyPrices, count_area_years
from fcrlab.nordic.prices.market_prices import MARKET_PRICES_KEY, MarketPrices
from fcrlab.nordic.study.options import BATTERY_COLUMNS, PLAN_COLUMNS, RULES_COLUMNS, Study
from fcrlab.nordic.study.scenario import Scenario, make_scenario_id
from fcrlab.notes import Note

IS_PLANNED = pl.col("strategy") != FIXED

_Axes = dict[tuple[str, ...], Sequence[Sequence[Any]]]


@dataclass(frozen=True)
class SweepRequest:
    """What a run must store. `scenarios` has `scenario_id`, `PARAMETERS` and `has_hourly`."""

    scenarios: pl.DataFrame
    markets: Sequence[HourlyPrices]
    notes: Sequence[Note] = ()

    @property
    def traces(self) -> list[tuple[str, int]]:
        return self.scenarios.select("profile", "seed").unique(maintain_order=True).rows()


def list_scenarios(
    study: Study, markets: Sequence[HourlyPrices], profiles: Sequence[str]
) -> pl.DataFrame:
    """`markets` has those of the fixed bid, and the `MarketPrices` of the plans."""
    study.check_size(count_area_years(markets))
    usual = study.parameter_defaults()
    fixed: _Axes = {
        PRICE_KEY: [each.key for each in markets if not isinstance(each, MarketPrices)],
        RULES_COLUMNS: [astuple(rules) for rules in study.rule_sets()],
        PLAN_COLUMNS: [[usual[name] for name in PLAN_COLUMNS]],
    }
    planned: _Axes = {
        MARKET_PRICES_KEY: [
            (*each.key, each.markets) for each in markets if isinstance(each, MarketPrices)
        ],
        RULES_COLUMNS: [astuple(rules) for rules in study.planned_rule_sets()],
        ("strategy",): [[name] for name in study.planned],
    }
    parts = (_crossed(study, own, profiles) for own in (fixed, planned) if all(own.values()))
    return pl.concat(parts, how="diagonal")


def _crossed(study: Study, own: _Axes, profiles: Sequence[str]) -> pl.DataFrame:
    market, *others = own.items()
    axes = dict([market, (("profile", "seed"), list(product(profiles, study.seed))), *others])
    axes[BATTERY_COLUMNS] = [
        [getattr(each, name) for name in BATTERY_COLUMNS] for each in study.batteries()
    ]
    placed = {name for names in axes for name in names}
    for name, values in study.axes().items():
        if name not in placed:
            axes[name,] = [(value,) for value in values]
    names = [name for group in axes for name in group]
    rows = [[value for part in parts for value in part] for parts in product(*axes.values())]
    defaults = study.parameter_defaults()
    ids = [make_scenario_id(dict(zip(names, row, strict=True)), defaults) for row in rows]
    frame = pl.DataFrame(rows, names, orient="row", infer_schema_length=None)
    return frame.select(pl.Series("scenario_id", ids), pl.all(), has_hourly=pl.lit(study.hourly))


def uses_prices(market: HourlyPrices) -> pl.Expr:
    """Whether a scenario's row is computed on these prices."""
    is_there = pl.all_horizontal(
        pl.col(name) == value for name, value in zip(PRICE_KEY, market.key, strict=True)
    )
    if isinstance(market, MarketPrices):
        return is_there & IS_PLANNED & (pl.col("markets") == market.markets)
    return is_there & ~IS_PLANNED


def model_version() -> pl.Expr:
    """A planned scenario rests on two models."""
    return simulation.MODEL_VERSION + IS_PLANNED.cast(pl.Int64) * 1000 * config.MODEL_VERSION


def terms_of(scenario: dict[str, Any]) -> DispatchConfig:
    return Scenario.from_row(scenario).dispatch_config


def plan_id(scenario: dict[str, Any]) -> str:
    return Scenario.from_row(scenario).plan_id


def unit_of(row: dict[str, Any]) -> tuple[Battery, FcrRules]:
    scenario = Scenario.from_row(row)
    return scenario.battery, scenario.fcr_rules
