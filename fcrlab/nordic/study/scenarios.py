"""The list of a study's scenarios: the cross product of its options."""

import itertools
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import polars as pl

from fcrlab.nordic.battery import simulation
from fcrlab.nordic.planning import config
from fcrlab.nordic.planning.config import FIXED
from fcrlab.nordic.prices.hourly_prices import PRICE_KEY, HourlyPrices, count_area_years
from fcrlab.nordic.prices.market_prices import MARKET_PRICES_KEY, MarketPrices
from fcrlab.nordic.products import FCR_PRODUCTS
from fcrlab.nordic.study.options import BATTERY_COLUMNS, PLAN_COLUMNS, RULES_COLUMNS, Study
from fcrlab.nordic.study.scenario import make_scenario_id
from fcrlab.notes import Note

IS_PLANNED = pl.col("strategy") != FIXED
# Whether market depth limits a scenario, so that an hour earns nothing without a volume.
NEEDS_VOLUME = pl.col("cap_to_market") | (pl.col("price_impact") > 0)

_Axes = dict[tuple[str, ...], Sequence[Sequence[Any]]]


@dataclass(frozen=True)
class SweepRequest:
    """The battery scenarios that a sweep is to compute, with their prices and notes on the inputs.

    `scenarios` has the columns `scenario_id`, `PARAMETERS` and `has_hourly`.
    """

    scenarios: pl.DataFrame
    prices: Sequence[HourlyPrices]
    notes: Sequence[Note] = ()

    @property
    def traces(self) -> list[tuple[str, int]]:
        """The profile and seed of each frequency trace that the scenarios need."""
        return self.scenarios.select("profile", "seed").unique(maintain_order=True).rows()


def list_scenarios(
    study: Study, all_prices: Sequence[HourlyPrices], profiles: Sequence[str]
) -> pl.DataFrame:
    """A row for each scenario of a study, with its id and its parameters.

    `all_prices` has the `FcrPrices` of the fixed bids, and the `MarketPrices` of the plans.
    """
    study.check_size(count_area_years(all_prices))
    defaults = study.parameter_defaults()
    fixed: _Axes = {
        PRICE_KEY: [prices.key for prices in all_prices if not isinstance(prices, MarketPrices)],
        RULES_COLUMNS: [astuple(rules)[: len(RULES_COLUMNS)] for rules in study.rule_sets()],
        PLAN_COLUMNS: [[defaults[name] for name in PLAN_COLUMNS]],
    }
    planned: _Axes = {
        MARKET_PRICES_KEY: [
            prices.plan_key for prices in all_prices if isinstance(prices, MarketPrices)
        ],
        RULES_COLUMNS: [
            astuple(rules)[: len(RULES_COLUMNS)] for rules in study.planned_rule_sets()
        ],
        ("strategy",): [[name] for name in study.planned],
    }
    parts = (
        _cross_product(study, given_axes, profiles)
        for given_axes in (fixed, planned)
        if all(given_axes.values())
    )
    return pl.concat(parts, how="diagonal")


def _cross_product(study: Study, given_axes: _Axes, profiles: Sequence[str]) -> pl.DataFrame:
    price_axis, *others = given_axes.items()
    axes = dict(
        [price_axis, (("profile", "seed"), list(itertools.product(profiles, study.seed))), *others]
    )
    axes[BATTERY_COLUMNS] = [
        [getattr(battery, name) for name in BATTERY_COLUMNS] for battery in study.batteries()
    ]
    placed = {"duration_hours", *(name for names in axes for name in names)}
    for name, values in study.axes().items():
        if name not in placed:
            axes[name,] = [(value,) for value in values]
    names = [name for group in axes for name in group]
    rows = [
        [value for part in parts for value in part] for parts in itertools.product(*axes.values())
    ]
    defaults = study.parameter_defaults()
    ids = [make_scenario_id(dict(zip(names, row, strict=True)), defaults) for row in rows]
    frame = pl.DataFrame(rows, names, orient="row", infer_schema_length=None)
    frame = frame.cast({"max_cycles_per_day": pl.Float64})
    return frame.select(pl.Series("scenario_id", ids), pl.all(), has_hourly=pl.lit(study.hourly))


def uses_prices(prices: HourlyPrices) -> pl.Expr:
    """A Polars filter for the rows of `scenarios` that are computed on the given set of prices."""
    has_key = pl.all_horizontal(
        pl.col(name) == value for name, value in zip(PRICE_KEY, prices.key, strict=True)
    )
    if isinstance(prices, MarketPrices):
        return (
            has_key
            & IS_PLANNED
            & (pl.col("markets") == prices.markets)
            & (pl.col("settlement") == prices.settlement)
        )
    return has_key & ~IS_PLANNED


def breaks_bid_limits() -> pl.Expr:
    """Whether a row of `scenarios` has a fixed bid that is too small or too large for its market.

    Formats 1 and 2 have such rows. Only the Nordic rules keep those limits.
    """
    breaches = []
    for product in FCR_PRODUCTS:
        mw = pl.col(f"{product.name}_mw")
        min_mw = pl.col("area").replace_strict(
            dict(product.min_bid_mw_by_area), default=product.min_bid_mw, return_dtype=pl.Float64
        )
        breaches.append((mw > 0) & ~mw.is_between(min_mw, product.max_bid_mw))
    return ~IS_PLANNED & (pl.col("rules") == "nordic") & pl.any_horizontal(breaches)


def model_version() -> pl.Expr:
    """A Polars expression for the version of the model that would compute each scenario today.

    A planned scenario rests on two models, the battery's and the planner's.
    """
    return simulation.MODEL_VERSION + IS_PLANNED.cast(pl.Int64) * 1000 * config.MODEL_VERSION
