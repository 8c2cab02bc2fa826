"""A study's scenarios, and their ids."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from itertools import product
from typing import Any

import polars as pl

from fcrlab.fingerprint import fingerprint
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.rules import Rules
from fcrlab.nordic.prices.market import MARKET_KEY, Market
from fcrlab.nordic.study.options import BATTERY_COLUMNS, RULES_COLUMNS, Study

# An id is made from these, in this order. Any other parameter joins it only where it differs from
# its default, so that stored ids never change.
_ALWAYS_IN_ID = (
    *("source", "year", "area", "profile", "seed"),
    *("rules", "products", "nem_share", "endurance_hours"),
    *("power_mw", "energy_mwh", "efficiency", "soc_min", "soc_max", "cap_to_market"),
)
PARAMETERS = tuple(dict.fromkeys((*_ALWAYS_IN_ID, *Study.parameter_defaults())))


@dataclass(frozen=True)
class Wanted:
    """What a run must store. `scenarios` has `scenario_id`, `PARAMETERS` and `has_hourly`."""

    scenarios: pl.DataFrame
    markets: Sequence[Market]
    notes: Sequence[str] = ()

    @property
    def traces(self) -> list[tuple[str, int]]:
        return self.scenarios.select("profile", "seed").unique(maintain_order=True).rows()


def scenarios_of(study: Study, markets: Sequence[Market], profiles: Sequence[str]) -> pl.DataFrame:
    study.check_size(len(markets))
    axes: dict[tuple[str, ...], Sequence[Sequence[Any]]] = {
        MARKET_KEY: [market.key for market in markets],
        ("profile", "seed"): list(product(profiles, study.seed)),
        RULES_COLUMNS: [astuple(rules) for rules in study.rule_sets()],
        BATTERY_COLUMNS: [
            [getattr(each, name) for name in BATTERY_COLUMNS] for each in study.batteries()
        ],
    }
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


def unit_of(scenario: dict[str, Any]) -> tuple[Battery, Rules]:
    return (
        Battery(*(scenario[name] for name in BATTERY_COLUMNS)),
        Rules(*(scenario[name] for name in RULES_COLUMNS)),
    )


def _id(row: dict[str, Any], later_defaults: dict[str, Any]) -> str:
    changed = {name: row[name] for name, usual in later_defaults.items() if row[name] != usual}
    return fingerprint(*(row[name] for name in _ALWAYS_IN_ID), *([changed] if changed else []))
