"""Scenarios side by side, best first."""

import polars as pl

from fcrlab.nordic.planning.terms import FORESIGHT
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.study.caveats import SAMPLE_NOTICE
from fcrlab.nordic.study.plan_caveats import standing_caveats
from fcrlab.nordic.study.scenarios import IS_PLANNED, PARAMETERS

STRATEGY_SHOWN = pl.col("strategy").replace(FORESIGHT, f"{FORESIGHT} (ceiling)")
_ALWAYS = ("year", "area", "rules", "power_mw", "energy_mwh")


def ranking(scenarios: pl.DataFrame) -> pl.DataFrame:
    """The main figures, with the parameters that tell the rows apart.

    Ceilings come after what can be earned, part years after whole ones, and stale rows last.
    """
    has_plan = scenarios.select(IS_PLANNED.any()).item()
    always = (*_ALWAYS, "strategy", "markets") if has_plan else _ALWAYS
    shown = [name for name in PARAMETERS if name in always or scenarios[name].n_unique() > 1]
    marks = ["is_whole_year"] * (not scenarios["is_whole_year"].all())
    marks += ["is_stale"] * scenarios["is_stale"].any()
    # Among equal revenues, the smallest battery is the best.
    ordered = scenarios.sort(
        "is_stale",
        ~pl.col("is_whole_year"),
        pl.col("strategy") == FORESIGHT,
        -pl.col("revenue_eur").round(2),
        "energy_mwh",
        "power_mw",
        maintain_order=True,
    )
    return ordered.with_columns(STRATEGY_SHOWN).select(
        *shown,
        pl.when(IS_PLANNED).then(pl.col("bid_mw").round(2)).otherwise("bid_mw"),
        pl.col("revenue_eur", "availability_pct").round(2),
        "hours",
        *marks,
        "scenario_id",
    )


def ranking_title(scenarios: pl.DataFrame) -> str:
    title = f"Revenue of {len(scenarios):,} scenarios, best first."
    return " ".join(
        [title, *[SAMPLE_NOTICE] * (SAMPLE in scenarios["source"]), *standing_caveats(scenarios)]
    )
