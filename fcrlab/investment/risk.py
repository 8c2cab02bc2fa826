"""How one battery's NPV moves with what is assumed. No new simulation is needed."""

from typing import NamedTuple

import polars as pl

from fcrlab.investment import sizing
from fcrlab.investment.assumptions import Assumptions

_LEVEL, _TREND, _COST, _RATE = 0.2, 0.03, 0.2, 0.02
_YEAR = pl.col("project_year")


class Sensitivity(NamedTuple):
    change: str
    npv_eur: float


def sensitivities(
    scenarios: pl.DataFrame, flows: pl.DataFrame, assumptions: Assumptions
) -> list[Sensitivity]:
    """The P50 with one thing changed at a time, the worse way first.

    `scenarios` are the battery's, with their appraised figures, and `flows` their cash flows.
    """
    trend, rate = assumptions.price_trend, assumptions.discount_rate

    def p50(level: float = 1, new_trend: float = trend, cost: float = 1, r: float = rate) -> float:
        growth = ((1 + new_trend) / (1 + trend)) ** (_YEAR - 1)
        paid = pl.col("other_cost_eur") * pl.when(_YEAR == 0).then(cost).otherwise(1)
        eur = pl.col("revenue_eur") * level * growth - pl.col("energy_cost_eur") - paid
        each = flows.group_by("scenario_id").agg(changed=(eur / (1 + r) ** _YEAR).sum())
        rows = scenarios.join(each, "scenario_id", maintain_order="left")
        return float(sizing.quantile(rows, pl.col("changed"), 0.5).item())

    trends, rates = (trend - _TREND, trend + _TREND), (rate + _RATE, max(rate - _RATE, 0))
    return [
        Sensitivity(f"Prices {_LEVEL:.0%} lower", p50(level=1 - _LEVEL)),
        Sensitivity(f"Prices {_LEVEL:.0%} higher", p50(level=1 + _LEVEL)),
        *(Sensitivity(f"Prices {100 * t:+.3g}% a year", p50(new_trend=t)) for t in trends),
        Sensitivity(f"Investment {_COST:.0%} higher", p50(cost=1 + _COST)),
        Sensitivity(f"Investment {_COST:.0%} lower", p50(cost=1 - _COST)),
        *(Sensitivity(f"Discount rate {100 * r:.3g}%", p50(r=r)) for r in rates if r != rate),
    ]


def summarise_by_price_year(scenarios: pl.DataFrame) -> pl.DataFrame:
    """The battery's figures if every year of its life were like this one."""
    parts = [
        sizing.with_median_revenue(sizing.summarise_batteries(rows), rows).with_columns(
            year=year, avg_price_eur_per_mw=rows["avg_price_eur_per_mw"].median()
        )
        for (year,), rows in scenarios.sort("year").group_by("year", maintain_order=True)
    ]
    return pl.concat(parts, how="vertical_relaxed")


def median_cash_flows(scenarios: pl.DataFrame, flows: pl.DataFrame) -> pl.DataFrame:
    """The cash flow whose NPV is the P50: that of the middle scenario, or a mean of those round it.

    `running` is the share of them that have not retired.
    """
    middle = sizing.quantile_weights(scenarios, pl.col("npv_eur"), 0.5)
    middle = middle.select("scenario_id", running=pl.col("within") / pl.col("within").sum())
    weight = pl.col("running")
    return (
        flows.join(middle, "scenario_id")
        .group_by("project_year")
        .agg(
            (pl.col("capacity_pct", "bid_mw") * weight).sum() / weight.sum(),
            (pl.col("^.*_eur$") * weight).sum(),
            weight.sum(),
        )
        .sort("project_year")
    )
