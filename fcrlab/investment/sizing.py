"""The spread of each battery's results over seeds and price years, and the best size."""

import math
from collections.abc import Mapping
from typing import Any

import polars as pl

from fcrlab.nordic.frequency.profiles import (
    CALM_PROFILES,
    STRESS_PROFILE,
)
from fcrlab.nordic.planning.config import BIDDING, FORESIGHT
from fcrlab.nordic.price_levels import NO_LEVELS
from fcrlab.nordic.study.scenario import PARAMETERS
from fcrlab.nordic.study.scenarios import NEEDS_VOLUME

SIZE_COLUMNS = ("power_mw", "energy_mwh")
# Sizes are compared within a case: all that is not size, seed or year.
_LEADING_COLUMNS = (
    "source",
    "area",
    "rules",
    "products",
    "nem_share",
    "endurance_hours",
    "cap_to_market",
)
CASE_COLUMNS = tuple(
    name
    for name in dict.fromkeys((*_LEADING_COLUMNS, *PARAMETERS))
    if name not in (*SIZE_COLUMNS, "seed", "year")
)
BATTERY_KEY = (*CASE_COLUMNS, *SIZE_COLUMNS)
IS_CALM = pl.col("profile").is_in(list(CALM_PROFILES))
# A scenario without an IRR must count as the best or the worst, and not be left out.
_BEYOND_ALL = pl.when(pl.col("npv_eur") > 0).then(math.inf).otherwise(-math.inf)
# Formats 1 and 2 have no debt, and so only the project's.
EQUITY_IRR_PCT = pl.coalesce("equity_irr_pct", pl.when(debt_eur=0).then("irr_pct"), _BEYOND_ALL)


def _is_extreme(name: str, extreme: pl.Expr, among: tuple[str, ...]) -> pl.Expr:
    return ((pl.col(name) == extreme) & (pl.col(name).n_unique() > 1)).over(among)


# Each way in which a size can lie on the edge of a sweep. An axis with one value has no edge.
# Energies are compared at one power, which also suits a sweep of durations.
EDGES = {
    "the least power": _is_extreme("power_mw", pl.min("power_mw"), CASE_COLUMNS),
    "the most power": _is_extreme("power_mw", pl.max("power_mw"), CASE_COLUMNS),
    "the least energy at its power": _is_extreme(
        "energy_mwh", pl.min("energy_mwh"), (*CASE_COLUMNS, "power_mw")
    ),
    "the most energy at its power": _is_extreme(
        "energy_mwh", pl.max("energy_mwh"), (*CASE_COLUMNS, "power_mw")
    ),
}


def summarise_batteries(scenarios: pl.DataFrame) -> pl.DataFrame:
    """A table of each battery's NPV, IRR and payback over its appraised scenarios, best first.

    The NPV is given at the 10th, 50th and 90th percentile, so P10 is the low one.
    """
    if_none = {
        "irr_pct": _BEYOND_ALL,
        "payback_years": math.inf,
        "break_even_eur_per_mw": -_BEYOND_ALL,
    }
    rows = scenarios.group_by(BATTERY_KEY, maintain_order=True).agg(
        # A plan's mean bid differs between its years.
        pl.col("bid_mw").median(),
        pl.col("bid_limit", "investment_eur").first(),
        pl.col("why_no_irr").drop_nulls().first(),
        scenarios=pl.len(),
        years=pl.col("year").n_unique(),
        seeds=pl.col("seed").n_unique(),
        market_share_pct=pl.col("market_share_pct").max(),
        market_share_product=pl.col("market_share_product").sort_by("market_share_pct").last(),
        debt_eur=pl.col("debt_eur").first(),
        min_dscr=pl.col("min_dscr").min(),
    )
    figures = [
        *(
            quantile(scenarios, pl.col("npv_eur"), p / 100).alias(f"npv_p{p}_eur")
            for p in (10, 50, 90)
        ),
        *(
            quantile(scenarios, pl.col(name).fill_null(value), 0.5).alias(name)
            for name, value in if_none.items()
        ),
    ]
    counts = pl.col("why_no_irr", "scenarios", "years", "seeds")
    rows = rows.select(pl.exclude("why_no_irr", "scenarios", "years", "seeds"), *figures, counts)
    rows = rows.with_columns(equity_irr_pct=quantile(scenarios, EQUITY_IRR_PCT, 0.5))
    return sort_best_first(rows, "npv_p50_eur").with_columns(
        is_best=(pl.int_range(pl.len()) == 0).over(CASE_COLUMNS),
        # A lone size has nothing round it either, though it gets another note.
        is_on_edge=pl.any_horizontal(*EDGES.values(), pl.len().over(CASE_COLUMNS) == 1),
        why_no_irr=pl.when(pl.col("irr_pct").is_null()).then("why_no_irr"),
    )


def with_median_revenue(rows: pl.DataFrame, scenarios: pl.DataFrame) -> pl.DataFrame:
    """Add each battery's median first-year revenue over its `scenarios` to the table `rows`.

    The new column is `revenue_eur_per_year`.
    """
    simulated_eur = pl.col("revenue_eur") / pl.col("year_share")  # as in formats 1 and 2
    median = quantile(scenarios, pl.coalesce("first_year_revenue_eur", simulated_eur), 0.5)
    medians = scenarios.select(BATTERY_KEY).unique(maintain_order=True)
    medians = medians.with_columns(revenue_eur_per_year=median)
    return rows.join(medians, BATTERY_KEY, "left", nulls_equal=True, maintain_order="left")


def rank_by_revenue(scenarios: pl.DataFrame) -> pl.DataFrame:
    """Rank batteries by their median revenue over their scenarios, for when none is appraised."""
    median = quantile(scenarios, pl.col("revenue_eur"), 0.5).round(2).alias("revenue_eur")
    rows = scenarios.select(BATTERY_KEY).unique(maintain_order=True)
    return sort_best_first(rows.with_columns(median), "revenue_eur")


def sort_best_first(rows: pl.DataFrame, measure: str) -> pl.DataFrame:
    """Sort a table of batteries by how realistic their settings are, then by the column `measure`.

    The highest `measure` is best. Batteries without perfect foresight, under the TSOs' rules,
    limited by market depth and on realistic frequency come first, since the rest always seem
    to earn more. The prices as they were come before assumed levels.
    """
    realism = (
        pl.col("strategy") == FORESIGHT,
        pl.col("rules") != "nordic",
        ~NEEDS_VOLUME,
        IS_CALM,
        pl.col("strategy") != BIDDING,
        pl.col("price_level") != NO_LEVELS,
    )
    return rows.sort(
        *realism,
        -pl.col(measure),
        *SIZE_COLUMNS,
        pl.col("profile") == STRESS_PROFILE,
        *CASE_COLUMNS,
    )


def quantile(scenarios: pl.DataFrame, value: pl.Expr, share: float) -> pl.Series:
    """For each battery, the quantile `share` (0–1) of `value` over its scenarios.

    Batteries are in the order of `scenarios`. An infinite quantile is null.
    """
    mean = (pl.col("value") * pl.col("within")).sum() / pl.col("within").sum()
    means = (
        quantile_weights(scenarios, value, share).group_by("battery", maintain_order=True).agg(mean)
    )
    return means.select(pl.when(pl.col("value").is_finite()).then("value")).to_series()


def quantile_weights(scenarios: pl.DataFrame, value: pl.Expr, share: float) -> pl.DataFrame:
    """The scenarios that make up each battery's quantile `share` of `value`, with their weights.

    The quantile is the mean over a window, one scenario wide, of the sorted values. The column
    `within` says how much of each scenario lies in it. Each price year weighs the same. With as
    many seeds in each year, that mean is NumPy's linear quantile.
    """
    seeds = pl.len().over("battery", "year")
    years = pl.col("year").n_unique().over("battery")
    rows = (
        scenarios.select(number_batteries(scenarios), "year", "^scenario_id$", value=value)
        .with_columns(seeds=seeds)
        .with_columns(max_seeds=pl.col("seeds").max().over("battery"))
        .with_columns(
            weight=pl.col("max_seeds") / pl.col("seeds"), total=pl.col("max_seeds") * years
        )
        .sort("battery", "value", maintain_order=True)
    )
    end, start = pl.col("weight").cum_sum().over("battery"), (pl.col("total") - 1) * share
    within = pl.min_horizontal(end, start + 1) - pl.max_horizontal(end - pl.col("weight"), start)
    return rows.with_columns(within=within).filter(pl.col("within") > 1e-9)


def number_batteries(scenarios: pl.DataFrame) -> pl.Series:
    """For each scenario, a number for its battery: the position of its first scenario."""
    return (
        scenarios.with_row_index("battery").select(pl.min("battery").over(BATTERY_KEY)).to_series()
    )


def has_values(values: Mapping[str, Any]) -> pl.Expr:
    """Whether a row has these values in these columns, where None matches a null."""
    return pl.all_horizontal(pl.col(name).eq_missing(value) for name, value in values.items())


def swept_columns(rows: pl.DataFrame) -> list[str]:
    """The settings, other than size, that vary in a table of batteries or scenarios, by name."""
    return [name for name in CASE_COLUMNS if rows[name].n_unique() > 1]
