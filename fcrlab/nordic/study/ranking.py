"""Scenarios side by side, best first."""

import polars as pl

from fcrlab.nordic.planning.config import FORESIGHT
from fcrlab.nordic.study.plan_notes import strategy_notes
from fcrlab.nordic.study.scenario import PARAMETERS
from fcrlab.nordic.study.scenario_notes import sample_notes
from fcrlab.nordic.study.scenarios import IS_PLANNED

STRATEGY_LABEL = pl.col("strategy").replace(FORESIGHT, f"{FORESIGHT} (ceiling)")
_ALWAYS = ("power_mw", "energy_mwh", "year", "area", "rules")
_BUT_SEED = [name for name in PARAMETERS if name != "seed"]


def rank_scenarios(scenarios: pl.DataFrame, among: pl.DataFrame | None = None) -> pl.DataFrame:
    """A table of scenarios by revenue, best first, with a row for each battery and price year.

    It shows the parameters that differ `among` these or other scenarios. Figures are medians over
    the seeds. Ceilings come after what can be earned, part years after whole ones, and stale rows
    last.
    """
    among = scenarios if among is None else among
    has_plan = among.select(IS_PLANNED.any()).item()
    always = (*_ALWAYS, "strategy", "markets") if has_plan else _ALWAYS
    shown = dict.fromkeys([*always, *(n for n in _BUT_SEED if among[n].n_unique() > 1)])
    marks = []
    if not scenarios["is_whole_year"].all():
        marks.append("is_whole_year")
    if scenarios["is_stale"].any():
        marks.append("is_stale")
    revenue = pl.col("revenue_eur")
    rows = scenarios.group_by(*_BUT_SEED, "is_whole_year", "is_stale", maintain_order=True).agg(
        pl.col("bid_mw", "revenue_eur", "availability_pct", "market_share_pct").median(),
        pl.col("hours", "scenario_id").min(),
        lowest_eur=revenue.min().round(2),
        highest_eur=revenue.max().round(2),
        seeds=pl.len(),
    )
    last = ["lowest_eur", "highest_eur", "seeds"] if len(rows) < len(scenarios) else ["scenario_id"]
    # Among equal revenues, the smallest battery is the best.
    ordered = rows.sort(
        "is_stale",
        ~pl.col("is_whole_year"),
        pl.col("strategy") == FORESIGHT,
        -revenue.round(2),
        "energy_mwh",
        "power_mw",
        maintain_order=True,
    )
    return ordered.with_columns(STRATEGY_LABEL).select(
        *shown,
        pl.when(IS_PLANNED).then(pl.col("bid_mw").round(2)).otherwise("bid_mw"),
        pl.col("revenue_eur", "availability_pct").round(2),
        "hours",
        *marks,
        pl.col("market_share_pct").round(2),
        *last,
    )


def ranking_title(scenarios: pl.DataFrame) -> str:
    """A caption for the table that ranks scenarios by revenue, with the caveats that go with it."""
    title = f"Revenue of {len(scenarios):,} scenarios, best first, as medians over any seeds."
    return " ".join([title, *sample_notes(scenarios), *strategy_notes(scenarios)])
