"""Scenarios side by side, best first."""

import polars as pl

from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.study.caveats import SAMPLE_NOTICE
from fcrlab.nordic.study.scenarios import PARAMETERS

_ALWAYS = ("year", "area", "rules", "power_mw", "energy_mwh")


def ranking(scenarios: pl.DataFrame) -> pl.DataFrame:
    """The main figures, with the parameters that tell the rows apart.

    Part years come after whole ones, and stale rows last.
    """
    shown = [name for name in PARAMETERS if name in _ALWAYS or scenarios[name].n_unique() > 1]
    marks = ["is_whole_year"] * (not scenarios["is_whole_year"].all())
    marks += ["is_stale"] * scenarios["is_stale"].any()
    # Among equal revenues, the smallest battery is the best.
    ordered = scenarios.sort(
        "is_stale",
        ~pl.col("is_whole_year"),
        -pl.col("revenue_eur").round(2),
        "energy_mwh",
        "power_mw",
        maintain_order=True,
    )
    return ordered.select(
        *shown,
        "bid_mw",
        pl.col("revenue_eur", "availability_pct").round(2),
        "hours",
        *marks,
        "scenario_id",
    )


def ranking_title(scenarios: pl.DataFrame) -> str:
    title = f"Reserve revenue of {len(scenarios):,} scenarios, best first."
    return f"{title} {SAMPLE_NOTICE}" if SAMPLE in scenarios["source"] else title
