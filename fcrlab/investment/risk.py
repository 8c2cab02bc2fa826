"""How one battery's NPV moves with the assumptions. No new simulation is needed."""

from typing import NamedTuple

import polars as pl

from fcrlab.investment import cash_flow, finance, sizing
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.lines import FINANCING_LINES, PROJECT_LINES

_PRICE_STEP, _TREND_STEP, _INVESTMENT_STEP, _RATE_STEP = 0.2, 0.03, 0.2, 0.02
HIGHER_CAPEX = f"Capex {_INVESTMENT_STEP:.0%} higher"
LOWER_CAPEX = f"Capex {_INVESTMENT_STEP:.0%} lower"
GRID_FEE = "Grid fee"
_GRID_FEE_STEP = 0.5
_TYPICAL_GRID_FEE_EUR_PER_MW_YEAR = 25_000.0


class Sensitivity(NamedTuple):
    """One change to the investment assumptions, in words, and the battery's median NPV with it."""

    change: str
    npv_eur: float


def sensitivities(
    scenarios: pl.DataFrame, years: pl.DataFrame, assumptions: Assumptions
) -> list[Sensitivity]:
    """A battery's median NPV with one investment assumption changed at a time, worse way first.

    Each works the whole cash flow out again, since tax and a floor are not linear. `years` has the
    yearly inputs of `compute_cash_flows` for the battery's `scenarios`, in the same order.
    """
    trend, rate = assumptions.price_trend, assumptions.discount_rate
    changes: dict[str, cash_flow.Parameters] = {
        f"Revenue {_PRICE_STEP:.0%} lower": {"revenue_level": 1 - _PRICE_STEP},
        f"Revenue {_PRICE_STEP:.0%} higher": {"revenue_level": 1 + _PRICE_STEP},
    }
    for new_trend in (trend - _TREND_STEP, trend + _TREND_STEP):
        changes[f"Revenue {100 * new_trend:+.3g}% a year"] = {"price_trend": new_trend}
    changes[HIGHER_CAPEX] = {"investment_level": 1 + _INVESTMENT_STEP}
    changes[LOWER_CAPEX] = {"investment_level": 1 - _INVESTMENT_STEP}
    for new_rate in (rate + _RATE_STEP, max(rate - _RATE_STEP, 0)):
        if new_rate != rate:
            changes[f"Discount rate {100 * new_rate:.3g}%"] = {"discount_rate": new_rate}
    fee_eur = assumptions.grid_fee_eur_per_mw_year
    fees_eur = [fee_eur * (1 + _GRID_FEE_STEP), fee_eur * (1 - _GRID_FEE_STEP)]
    for new_eur in fees_eur if fee_eur else [_TYPICAL_GRID_FEE_EUR_PER_MW_YEAR]:
        changes[f"{GRID_FEE} {new_eur:,.0f} EUR/MW a year"] = {"grid_fee_eur_per_mw_year": new_eur}
    if assumptions.has_contract:
        changes["Merchant, without the contract"] = {"contract_share": 0}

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


def median_weights(scenarios: pl.DataFrame, value: pl.Expr) -> dict[str, float]:
    """The one or two scenarios that make a battery's median of `value`, with their weights."""
    middle = sizing.quantile_weights(scenarios, value, 0.5)
    return dict(middle.select("scenario_id", pl.col("within") / pl.col("within").sum()).rows())


def median_cash_flows(scenarios: pl.DataFrame, flows: pl.DataFrame) -> pl.DataFrame:
    """A battery's cash flows in the scenario with its median NPV, with a row for each project year.

    Where that median lies between two scenarios, this is their weighted mean, so that its NPV is
    the median (P50). The state of health and the bid are those of the ones that have not retired.
    """
    weights = median_weights(scenarios, pl.col("npv_eur"))
    weight = pl.col("scenario_id").replace_strict(weights, default=0.0, return_dtype=pl.Float64)
    amounts = [
        line.name for line in (*PROJECT_LINES, *FINANCING_LINES) if line.name.endswith("_eur")
    ]
    return (
        flows.with_columns(weight=weight)
        .filter(pl.col("weight") > 0)
        .group_by("project_year")
        .agg(
            (pl.col("capacity_pct", "bid_mw") * pl.col("weight")).sum() / pl.sum("weight"),
            (pl.col(amounts) * pl.col("weight")).sum(),
        )
        .sort("project_year")
    )


def equity_irr_pct_with_loan(
    loan_flows: pl.DataFrame, other_flows: pl.DataFrame, scenarios: pl.DataFrame, terms: Assumptions
) -> float | None:
    """The median equity IRR of one appraisal's cash flows, if it had the loan of another.

    Both frames have the stored cash flows of the same `scenarios` of one battery. There is no IRR
    if the battery would retire before the loan is repaid.
    """
    basis = loan_flows.select("project_year", "sizing_cash_flow_eur", "is_in_every_life")
    basis = basis.unique("project_year")
    flows = scenarios.select("scenario_id").join(
        other_flows.sort("project_year").drop(basis.columns[1:]),
        "scenario_id",
        maintain_order="left_right",
    )
    flows = flows.join(basis, "project_year", "left", maintain_order="left").with_columns(
        pl.col("sizing_cash_flow_eur").fill_null(0), pl.col("is_in_every_life").fill_null(False)
    )
    last_years = flows.group_by("scenario_id").agg(pl.max("project_year"))["project_year"]
    if len(
        loan_flows.filter(pl.col("debt_service_eur") > 0, pl.col("project_year") > last_years.min())
    ):
        return None
    financed = cash_flow.compute_financing(flows, cash_flow.parameters_of(terms))
    rates = [
        finance.irr(eur, terms.discount_rate)[0]
        for eur in cash_flow.split_by_scenario(financed, "equity_cash_flow_eur")
    ]
    rows = scenarios.with_columns(equity_irr_pct=100 * pl.Series(rates, dtype=pl.Float64))
    median: float | None = sizing.quantile(rows, sizing.EQUITY_IRR_PCT, 0.5).item()
    return median


def lowest_dscr_of_loan(loan_flows: pl.DataFrame, other_flows: pl.DataFrame) -> float | None:
    """The lowest DSCR of one appraisal's loan on the cash flows of another, or None without debt.

    Both frames have one battery's scenarios. A year after its retirement has no cash flow.
    """
    service = (
        loan_flows.filter(pl.col("debt_service_eur") > 0)
        .select("project_year", "debt_service_eur")
        .unique("project_year")
    )
    years = other_flows.select("scenario_id").unique().join(service, how="cross")
    rows = years.join(
        other_flows.select("scenario_id", "project_year", "cash_flow_eur"),
        ["scenario_id", "project_year"],
        "left",
    )
    lowest: float | None = rows.select(
        (pl.col("cash_flow_eur").fill_null(0) / pl.col("debt_service_eur")).min()
    ).item()
    return lowest
