"""The spread of each battery's results over seeds and price years, and the best size."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from fcrlab.nordic.study.scenarios import PARAMETERS

SIZE = ("power_mw", "energy_mwh")
# Sizes are compared within a case: all that is not size, seed or year.
_FIRST = ("source", "area", "rules", "products", "nem_share", "endurance_hours", "cap_to_market")
CASE = tuple(
    name for name in dict.fromkeys((*_FIRST, *PARAMETERS)) if name not in (*SIZE, "seed", "year")
)


def batteries(scenarios: pl.DataFrame) -> pl.DataFrame:
    """Best first. P10 is the low figure: a tenth of the scenarios lie under it."""

    def median(name: str, missing: pl.Expr) -> pl.Expr:
        """A scenario that never pays back must count as worst, and not be left out."""
        middle = pl.col(name).fill_null(missing).median()
        return pl.when(middle.is_finite()).then(middle).alias(name)

    inf = pl.lit(float("inf"))
    rows = scenarios.group_by(*CASE, *SIZE, maintain_order=True).agg(
        pl.col("bid_mw", "bid_limit", "investment_eur").first(),
        *(
            pl.col("npv_eur").quantile(p / 100, "linear").alias(f"npv_p{p}_eur")
            for p in (10, 50, 90)
        ),
        median("irr_pct", -inf),
        median("payback_years", inf),
        median("break_even_eur_per_mw", inf),
        pl.col("why_no_irr").drop_nulls().first(),
        scenarios=pl.len(),
        years=pl.col("year").n_unique(),
        seeds=pl.col("seed").n_unique(),
    )
    rows = rows.sort(-pl.col("npv_p50_eur"), *SIZE, maintain_order=True)
    is_on_edge = pl.any_horizontal(
        (pl.col(name) == pl.col(name).min()) | (pl.col(name) == pl.col(name).max()) for name in SIZE
    )
    return rows.with_columns(
        is_best=(pl.int_range(pl.len()) == 0).over(CASE), is_on_edge=is_on_edge.over(CASE)
    )


def title(row: dict[str, Any]) -> str:
    cap = ", capped to the market" * row["cap_to_market"]
    products = f" ({row['products']})" * (row["products"] != "n")
    return f"{row['area']}, {row['rules']} rules{products}{cap}"


def warnings(rows: pl.DataFrame, scenarios: pl.DataFrame) -> Iterator[str]:
    for best in rows.filter("is_best").head(5).iter_rows(named=True):
        name, size = title(best), f"{best['power_mw']:g} MW / {best['energy_mwh']:g} MWh"
        if len(rows) == 1:
            yield (
                "Only one size is stored. To find the best, sweep --power and --energy with `run`."
            )
        elif best["is_on_edge"]:
            yield f"{name}: the best size, {size}, lies on the edge of the sweep. Widen it."
        if best["npv_p50_eur"] < 0:
            yield f"{name}: {size} loses money, and no stored size does better."
    if (rows["rules"] == "simple").any():
        yield (
            "The simple rules ignore what the TSOs allow, so the smallest "
            "reservoir always wins. Use --rules nordic."
        )
    if not rows["cap_to_market"].all():
        yield "Without --cap-to-market, market depth is ignored, so the largest power always wins."
    sets = scenarios.group_by(*CASE, *SIZE).agg(
        runs=pl.format("{} {}", "year", "seed").sort().str.join(",")
    )
    if sets.select(pl.col("runs").n_unique().over(CASE).max()).item() > 1:
        yield (
            "The sizes were not all run on the same years and seeds, so they do not compare fairly."
        )
