"""How one battery's NPV moves with the assumptions. No new simulation is needed."""

from typing import NamedTuple

import polars as pl

from fcrlab.investment import cash_flow, sizing
from fcrlab.investment.assumptions import Assumptions

_PRICE_STEP, _TREND_STEP, _INVESTMENT_STEP, _RATE_STEP = 0.2, 0.03, 0.2, 0.02


class Sensitivity(NamedTuple):
    """One change to the investment assumptions, in words, and the battery's median NPV with it."""

    change: str
    npv_eur: float


def sensitivities(
    scenarios: pl.DataFrame, years: pl.DataFrame, assumptions: Assumptions
) -> list[Sensitivity]:
    """A battery's median NPV with one investment assumption changed at a time, worse way first.

    `years` has the yearly inputs of `compute_cash_flows` for the battery's `scenarios`, in the same
    order.
    """
    trend, rate = assumptions.price_trend, assumptions.discount_rate
    changes = {
        f"Prices {_PRICE_STEP:.0%} lower": {"revenue_level": 1 - _PRICE_STEP},
        f"Prices {_PRICE_STEP:.0%} higher": {"revenue_level": 1 + _PRICE_STEP},
    }
    for new_trend in (trend - _TREND_STEP, trend + _TREND_STEP):
        changes[f"Prices {100 * new_trend:+.3g}% a year"] = {"price_trend": new_trend}
    changes[f"Investment {_INVESTMENT_STEP:.0%} higher"] = {
        "investment_level": 1 + _INVESTMENT_STEP
    }
    changes[f"Investment {_INVESTMENT_STEP:.0%} lower"] = {"investment_level": 1 - _INVESTMENT_STEP}
    for new_rate in (rate + _RATE_STEP, max(rate - _RATE_STEP, 0)):
        if new_rate != rate:
            changes[f"Discount rate {100 * new_rate:.3g}%"] = {"discount_rate": new_rate}

    def median_npv_eur(changed: cash_flow.Parameters) -> float:
        npvs_eur = cash_flow.compute_npvs_eur(
            years, {**cash_flow.parameters_of(assumptions), **changed}
        )
        rows = scenarios.with_columns(npv_eur=pl.Series(npvs_eur))
        return float(sizing.quantile(rows, pl.col("npv_eur"), 0.5).item())

    return [Sensitivity(change, median_npv_eur(changed)) for change, changed in changes.items()]


def summarise_by_price_year(scenarios: pl.DataFrame) -> pl.DataFrame:
    """A battery's investment figures for each price year, if its whole life had those prices."""
    parts = [
        sizing.with_median_revenue(sizing.summarise_batteries(rows), rows).with_columns(
            year=year, avg_price_eur_per_mw=rows["avg_price_eur_per_mw"].median()
        )
        for (year,), rows in scenarios.sort("year").group_by("year", maintain_order=True)
    ]
    return pl.concat(parts, how="vertical_relaxed")


def median_cash_flows(
    scenarios: pl.DataFrame, years: pl.DataFrame, assumptions: Assumptions
) -> pl.DataFrame:
    """The yearly cash flows of a battery's median-NPV scenario, or of the two nearest the median.

    Each row also has its scenario's price `year`, and its `weight` in that median.
    """
    middle = sizing.quantile_weights(scenarios, pl.col("npv_eur"), 0.5)
    middle = middle.select("scenario_id", "year", weight=pl.col("within") / pl.col("within").sum())
    flows = cash_flow.compute_cash_flows(years, cash_flow.parameters_of(assumptions))
    return middle.join(flows, "scenario_id", maintain_order="left_right")


def mean_by_project_year(flows: pl.DataFrame) -> pl.DataFrame:
    """Average a battery's median cash flows into one row for each project year.

    `flows` is from `median_cash_flows`, and the mean is weighted so that its NPV is the median
    (P50). The state of health and the bid are those of the scenarios that have not retired.
    """
    weight = pl.col("weight")
    amounts = pl.col("cash_flow_eur", *(line.name for line in cash_flow.LINES))
    return (
        flows.group_by("project_year")
        .agg(
            (pl.col("capacity_pct", "bid_mw") * weight).sum() / weight.sum(),
            (amounts * weight).sum(),
        )
        .sort("project_year")
    )
