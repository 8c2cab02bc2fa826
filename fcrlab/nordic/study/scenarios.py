"""A study's scenarios, and their ids."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from itertools import product
from typing import Any

import polars as pl

from fcrlab.fingerprint import fingerprint
from fcrlab.nordic.battery import simulation
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.rules import FcrRules
from fcrlab.nordic.planning import config
from fcrlab.nordic.planning.config import FIXED, DispatchConfig
from fcrlab.nordic.prices.fcr_prices import PRICE_KEY, FcrPrices, count_area_years
from fcrlab.nordic.prices.market_prices import MARKET_PRICES_KEY, MarketPrices
from fcrlab.nordic.study.options import BATTERY_COLUMNS, PLAN_COLUMNS, RULES_COLUMNS, Study

# An id is made from these, in this order. Any other parameter joins it only where it differs from
# its default, so that stored ids never change.
_ALWAYS_IN_ID = (
    *("source", "year", "area", "profile", "seed"),
    *("rules", "products", "nem_share", "endurance_hours"),
    *("power_mw", "energy_mwh", "efficiency", "soc_min", "soc_max", "cap_to_market"),
)
PARAMETERS = tuple(dict.fromkeys((*_ALWAYS_IN_ID, *Study.parameter_defaults())))
IS_PLANNED = pl.col("strategy") != FIXED

_Axes = dict[tuple[str, ...], Sequence[Sequence[Any]]]


@dataclass(frozen=True)
class SweepRequest:
    """What a run must store. `scenarios` has `scenario_id`, `PARAMETERS` and `has_hourly`."""

    scenarios: pl.DataFrame
    markets: Sequence[FcrPrices]
    notes: Sequence[str] = ()

    @property
    def traces(self) -> list[tuple[str, int]]:
        return self.scenarios.select("profile", "seed").unique(maintain_order=True).rows()


def list_scenarios(
    study: Study, markets: Sequence[FcrPrices], profiles: Sequence[str]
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
    later = {k: v for k, v in study.parameter_defaults().items() if k not in _ALWAYS_IN_ID}
    ids = [_id(dict(zip(names, row, strict=True)), later) for row in rows]
    frame = pl.DataFrame(rows, names, orient="row", infer_schema_length=None)
    return frame.select(pl.Series("scenario_id", ids), pl.all(), has_hourly=pl.lit(study.hourly))


def uses_prices(market: FcrPrices) -> pl.Expr:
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
    names = ("area", "strategy", "wear", "recovery_share", "cap_to_market")
    return DispatchConfig(*unit_of(scenario), *(scenario[name] for name in names))


def plan_id(scenario: dict[str, Any]) -> str:
    """Seeds and profiles share a plan."""
    return fingerprint(*(scenario[name] for name in PARAMETERS if name not in ("profile", "seed")))


def unit_of(scenario: dict[str, Any]) -> tuple[Battery, FcrRules]:
    return (
        Battery(*(scenario[name] for name in BATTERY_COLUMNS)),
        FcrRules(*(scenario[name] for name in RULES_COLUMNS)),
    )


def _id(row: dict[str, Any], later_defaults: dict[str, Any]) -> str:
    changed = {name: row[name] for name, usual in later_defaults.items() if row[name] != usual}
    return fingerprint(*(row[name] for name in _ALWAYS_IN_ID), *([changed] if changed else []))
