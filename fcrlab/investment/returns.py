"""Each scenario's returns, such as its NPV, IRR and lowest DSCR, from its project years."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.investment import cash_flow, finance
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.break_even import break_even_prices
from fcrlab.investment.lines import SIZES, TOTAL_SIGNS
from fcrlab.investment.simulated_year import SimulatedYear


def appraise_years(
    simulated: Sequence[SimulatedYear],
    years: pl.DataFrame,
    batteries: NDArray[np.uint32],
    assumptions: Assumptions,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Compute each scenario's investment returns and its cash flows, from its project `years`.

    Scenarios that have the same number in `batteries` share one loan. Returns two frames, with the
    columns of the tables that store them.
    """
    parameters, rate = cash_flow.parameters_of(assumptions), assumptions.discount_rate
    flows = cash_flow.compute_cash_flows(years, parameters)
    npvs_eur = cash_flow.present_values_eur(flows, rate)
    flows = cash_flow.compute_financing(
        cash_flow.with_loan_basis(flows, batteries, npvs_eur), parameters
    )
    flows_eur = cash_flow.split_by_scenario(flows, "cash_flow_eur")
    irrs = equity_irrs = _irrs(flows_eur, rate)
    if flows["debt_drawn_eur"].sum():
        equity_irrs = _irrs(cash_flow.split_by_scenario(flows, "equity_cash_flow_eur"), rate)
    by_scenario = flows.group_by("scenario_id", maintain_order=True).agg(
        investment_eur=pl.sum("capex_eur"),
        first_year_revenue_eur=pl.col("revenue_eur").get(1),
        life_years=pl.max("project_year"),
        debt_eur=pl.sum("debt_drawn_eur"),
        min_dscr=pl.min("coverage_ratio"),
    )
    losses = np.array([year.yearly_degradation for year in simulated])
    returns = pl.DataFrame(
        {
            "investment_eur": by_scenario["investment_eur"],
            "revenue_eur": [year.revenue_eur for year in simulated],
            "energy_cost_eur": [year.energy_cost_eur(assumptions) for year in simulated],
            "year_share": [year.year_share for year in simulated],
            "full_cycles_per_year": losses[:, 2],
            "calendar_loss_pct": 100 * losses[:, 0],
            "cycle_loss_pct": 100 * losses[:, 1],
            "life_years": by_scenario["life_years"],
            "npv_eur": npvs_eur,
            "irr_pct": irrs[0],
            "why_no_irr": irrs[1],
            "payback_years": pl.Series(map(finance.payback_years, flows_eur), dtype=pl.Float64),
            "break_even_eur_per_mw": pl.Series(
                break_even_prices(years, parameters), nan_to_null=True
            ),
            **by_scenario.select("first_year_revenue_eur", "debt_eur", "min_dscr").to_dict(),
            "equity_irr_pct": equity_irrs[0],
            "why_no_equity_irr": equity_irrs[1],
            **_if_closed_early(years, flows_eur, parameters),
        }
    )
    leading = ("project_year", "capacity_pct", "bid_mw", *TOTAL_SIGNS, "cash_flow_eur")
    return returns, flows.select(*leading, pl.exclude(*leading, *SIZES, "is_operating"))


def _irrs(flows_eur: Sequence[finance.Floats], discount_rate: float) -> tuple[pl.Series, pl.Series]:
    """Each scenario's IRR in percent, and why it has none."""
    rates, reasons = zip(*(finance.irr(eur, discount_rate) for eur in flows_eur), strict=True)
    return 100 * pl.Series(rates, dtype=pl.Float64), pl.Series(reasons, dtype=pl.String)


def _if_closed_early(
    years: pl.DataFrame, flows_eur: Sequence[finance.Floats], parameters: cash_flow.Parameters
) -> dict[str, pl.Series]:
    """How many of each scenario's last years lose money, and its NPV if it closed before them."""
    last_paying = np.array([np.flatnonzero(np.append(True, eur[1:] >= 0))[-1] for eur in flows_eur])
    losing_years = np.array([len(eur) - 1 for eur in flows_eur]) - last_paying
    npvs_eur = np.full(len(flows_eur), np.nan)
    if losing_years.any():
        shorter = years.filter(
            pl.col("project_year") <= last_paying[cash_flow.scenario_index(years)]
        )
        npvs_eur = np.where(losing_years, cash_flow.compute_npvs_eur(shorter, parameters), np.nan)
    return {
        "losing_years": pl.Series(losing_years),
        "npv_if_closed_eur": pl.Series(npvs_eur, nan_to_null=True),
    }
