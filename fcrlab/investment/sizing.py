"""The spread of each battery's results over seeds and price years, and the best size."""

import math
from collections.abc import Iterator
from typing import Any

import polars as pl

from fcrlab.nordic.frequency.profiles import (
    CALM_PROFILE_NOTE,
    CALM_PROFILES,
    DEFAULT_PROFILE,
    STRESS_PROFILE,
)
from fcrlab.nordic.planning.config import FORESIGHT
from fcrlab.nordic.study.description import describe_strategy
from fcrlab.nordic.study.plan_notes import market_depth_notes, strategy_notes
from fcrlab.nordic.study.scenario import PARAMETERS

MAX_DESCRIBED_CASES = 10  # that are described in words
_ENOUGH_HOURS = 720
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
_IS_CALM = pl.col("profile").is_in(list(CALM_PROFILES))


def summarise_batteries(scenarios: pl.DataFrame) -> pl.DataFrame:
    """Each battery's figures over its appraised scenarios, best first. P10 is the low one."""
    # A scenario that never pays back must count as worst, and not be left out.
    worst = {"irr_pct": -math.inf, "payback_years": math.inf, "break_even_eur_per_mw": math.inf}
    rows = scenarios.group_by(BATTERY_KEY, maintain_order=True).agg(
        # A plan's mean bid differs between its years.
        pl.col("bid_mw").median(),
        pl.col("bid_limit", "investment_eur").first(),
        pl.col("why_no_irr").drop_nulls().first(),
        scenarios=pl.len(),
        years=pl.col("year").n_unique(),
        seeds=pl.col("seed").n_unique(),
    )
    figures = [
        *(
            quantile(scenarios, pl.col("npv_eur"), p / 100).alias(f"npv_p{p}_eur")
            for p in (10, 50, 90)
        ),
        *(
            quantile(scenarios, pl.col(name).fill_null(bad), 0.5).alias(name)
            for name, bad in worst.items()
        ),
    ]
    counts = pl.col("why_no_irr", "scenarios", "years", "seeds")
    rows = rows.select(pl.exclude("why_no_irr", "scenarios", "years", "seeds"), *figures, counts)
    is_on_edge = pl.any_horizontal(
        (pl.col(name) == pl.col(name).min()) | (pl.col(name) == pl.col(name).max())
        for name in SIZE_COLUMNS
    )
    return sort_best_first(rows, "npv_p50_eur").with_columns(
        is_best=(pl.int_range(pl.len()) == 0).over(CASE_COLUMNS),
        is_on_edge=is_on_edge.over(CASE_COLUMNS),
    )


def with_median_revenue(rows: pl.DataFrame, scenarios: pl.DataFrame) -> pl.DataFrame:
    """Add each battery's median `revenue_eur_per_year`, which is that of its first year."""
    median = quantile(scenarios, pl.col("revenue_eur") / pl.col("year_share"), 0.5)
    own = scenarios.select(BATTERY_KEY).unique(maintain_order=True)
    own = own.with_columns(revenue_eur_per_year=median)
    return rows.join(own, BATTERY_KEY, "left", maintain_order="left")


def rank_by_revenue(scenarios: pl.DataFrame) -> pl.DataFrame:
    """Without an appraisal: each battery's median `revenue_eur`, best first."""
    median = quantile(scenarios, pl.col("revenue_eur"), 0.5).round(2).alias("revenue_eur")
    rows = scenarios.select(BATTERY_KEY).unique(maintain_order=True)
    return sort_best_first(rows.with_columns(median), "revenue_eur")


def sort_best_first(rows: pl.DataFrame, measure: str) -> pl.DataFrame:
    """What can be known, the TSOs allow and the market buys on a real grid comes first: the rest
    earns more.
    """
    realism = (
        pl.col("strategy") == FORESIGHT,
        pl.col("rules") != "nordic",
        ~pl.col("cap_to_market"),
        _IS_CALM,
    )
    return rows.sort(
        *realism,
        -pl.col(measure),
        *SIZE_COLUMNS,
        pl.col("profile") == STRESS_PROFILE,
        *CASE_COLUMNS,
    )


def quantile(scenarios: pl.DataFrame, value: pl.Expr, share: float) -> pl.Series:
    """For each battery, in the order of `scenarios`. An infinite result is null."""
    mean = (pl.col("value") * pl.col("within")).sum() / pl.col("within").sum()
    means = (
        quantile_weights(scenarios, value, share).group_by("battery", maintain_order=True).agg(mean)
    )
    return means.select(pl.when(pl.col("value").is_finite()).then("value")).to_series()


def quantile_weights(scenarios: pl.DataFrame, value: pl.Expr, share: float) -> pl.DataFrame:
    """The scenarios that make each battery's quantile, and how much of each lies `within` it.

    Each price year weighs the same, and the window is one scenario wide. With as many seeds in each
    year, the mean within it is NumPy's linear quantile.
    """
    battery, seeds = pl.col("battery"), pl.len().over("battery", "year")
    years = pl.col("year").n_unique().over("battery")
    rows = (
        scenarios.with_row_index("battery")
        .select(battery.min().over(BATTERY_KEY), "year", "^scenario_id$", value=value)
        .with_columns(seeds=seeds)
        .with_columns(most=pl.col("seeds").max().over("battery"))
        .with_columns(weight=pl.col("most") / pl.col("seeds"), total=pl.col("most") * years)
        .sort("battery", "value", maintain_order=True)
    )
    end, start = pl.col("weight").cum_sum().over("battery"), (pl.col("total") - 1) * share
    within = pl.min_horizontal(end, start + 1) - pl.max_horizontal(end - pl.col("weight"), start)
    return rows.with_columns(within=within).filter(pl.col("within") > 1e-9)


def size_of(row: dict[str, Any]) -> str:
    return f"{row['power_mw']:g} MW / {row['energy_mwh']:g} MWh"


def title(row: dict[str, Any]) -> str:
    cap = ", capped to the market" * row["cap_to_market"]
    profile = f", on {row['profile']}" * (row["profile"] != DEFAULT_PROFILE)
    return f"{row['area']}, {describe_strategy(row)}{cap}{profile}"


def described(best: dict[str, Any]) -> list[tuple[str, str]]:
    """A row of `batteries` in words."""
    bid = {
        "chosen": "{bid_mw:g} MW, as chosen",
        "planned": "{bid_mw:.2f} MW of reserves on average",
    }.get(best["bid_limit"], "{bid_mw:g} MW, limited by {bid_limit}")
    irr, payback, price = (
        best[name] for name in ("irr_pct", "payback_years", "break_even_eur_per_mw")
    )
    facts = {
        "Battery": "{power_mw:g} MW / {energy_mwh:g} MWh for {investment_eur:,.0f} EUR, bidding "
        + bid,
        "NPV": (
            "{npv_p50_eur:,.0f} EUR (P10 {npv_p10_eur:,.0f}, P90 "
            "{npv_p90_eur:,.0f}; scenarios: {scenarios})"
        ),
        "IRR": "none: {why_no_irr}" if irr is None else "{irr_pct:.1f}%",
        "Payback": "never" if payback is None else "{payback_years:.1f} years",
        "Break-even": "none"
        if price is None
        else "at a mean price of {break_even_eur_per_mw:.2f} EUR/MW",
    }
    return [(name, text.format_map(best)) for name, text in facts.items()]


def warnings(rows: pl.DataFrame, scenarios: pl.DataFrame) -> Iterator[str]:
    if (more := rows["is_best"].sum() - MAX_DESCRIBED_CASES) > 0:
        yield f"{more:,} more cases are not shown. Narrow the choice, or use --json."
    for best in rows.filter("is_best").head(MAX_DESCRIBED_CASES).iter_rows(named=True):
        name, size = title(best), size_of(best)
        if len(rows) == 1:
            yield ("Only one size is appraised. To find the best, `run` more --power and --energy.")
        elif best["is_on_edge"]:
            yield f"{name}: the best size, {size}, lies on the edge of the sweep. Widen it."
        if best["npv_p50_eur"] < 0:
            yield f"{name}: {size} loses money, and no appraised size does better."
    if rows.select("rules", "cap_to_market", _IS_CALM).n_unique() > 1:
        yield (
            "Batteries under the Nordic rules and the market cap rank first, whatever the NPV, and "
            "among them those on realistic frequency."
        )
    yield from strategy_notes(rows)
    is_best = rows.filter("is_best").select(BATTERY_KEY)
    yield from market_depth_notes(scenarios.join(is_best, BATTERY_KEY, "semi"))
    if rows["profile"][0] in CALM_PROFILES:
        yield CALM_PROFILE_NOTE
    on_little = scenarios.filter(
        pl.col("frequency_mode").is_in(["drawn", "repeated"]),
        pl.col("measured_hours") < _ENOUGH_HOURS,
    )
    for name, hours in (
        on_little.select("profile", "measured_hours").unique(maintain_order=True).rows()
    ):
        yield (
            f"The year on {name} is made of only {hours:,} measured hours, which may be calmer or "
            "rougher than a real one. Compare it with --profile nordic-2025."
        )
    yield from size_bias_notes(rows)
    yield from unfair_comparison_notes(scenarios)


def size_bias_notes(rows: pl.DataFrame) -> Iterator[str]:
    if (rows["rules"] == "simple").any():
        yield (
            "The simple rules ignore what the TSOs allow, so the smallest "
            "reservoir always wins. Use --rules nordic."
        )
    if not rows["cap_to_market"].all():
        yield "Without --cap-to-market, market depth is ignored, so the largest power always wins."


def unfair_comparison_notes(scenarios: pl.DataFrame) -> Iterator[str]:
    years = pl.col("year").unique().sort().cast(pl.String).str.join(", ")
    cases = scenarios.group_by(CASE_COLUMNS, maintain_order=True).agg(years=years)
    if cases["years"].n_unique() > 1:
        each = (
            f"{title(row)}: {row['years']}"
            for row in cases.unique("years", keep="first", maintain_order=True).head(4).to_dicts()
        )
        yield (
            "The cases rest on different price years, so they do not compare fairly "
            f"({'; '.join(each)})."
        )
    sets = scenarios.group_by(BATTERY_KEY).agg(
        runs=pl.format("{} {}", "year", "seed").sort().str.join(",")
    )
    if sets.select(pl.col("runs").n_unique().over(CASE_COLUMNS).max()).item() > 1:
        yield (
            "The sizes were not all run on the same years and seeds, so they do not compare fairly."
        )
