"""Each scenario's returns, such as its NPV and IRR, from its project years."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fcrlab.investment import cash_flow, finance
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.break_even import break_even_prices
from fcrlab.investment.simulated_year import SimulatedYear


def appraise_years(
    simulated: Sequence[SimulatedYear], years: pl.DataFrame, assumptions: Assumptions
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Compute each scenario's investment returns and its cash flows, from its project `years`.

    Returns two frames, with the columns of the tables that store them.
    """
    parameters = cash_flow.parameters_of(assumptions)
    flows = cash_flow.compute_cash_flows(years, parameters)
    is_start = flows["project_year"] == 0
    flows_eur = np.split(flows["cash_flow_eur"].to_numpy(), is_start.arg_true().to_numpy()[1:])
    irrs, why_no_irrs = zip(*map(finance.irr, flows_eur), strict=True)
    losses = np.array([year.yearly_degradation for year in simulated])
    returns = pl.DataFrame(
        {
            "investment_eur": flows["other_cost_eur"].filter(is_start),
            "revenue_eur": [year.revenue_eur for year in simulated],
            "energy_cost_eur": [year.energy_cost_eur(assumptions) for year in simulated],
            "year_share": [year.year_share for year in simulated],
            "full_cycles_per_year": losses[:, 2],
            "calendar_loss_pct": 100 * losses[:, 0],
            "cycle_loss_pct": 100 * losses[:, 1],
            "first_year_revenue_eur": flows.filter(project_year=1)["revenue_eur"],
            "life_years": [len(scenario_eur) - 1 for scenario_eur in flows_eur],
            "npv_eur": cash_flow.present_values_eur(flows, assumptions.discount_rate),
            "irr_pct": 100 * pl.Series(irrs, dtype=pl.Float64),
            "why_no_irr": pl.Series(why_no_irrs, dtype=pl.String),
            "payback_years": pl.Series(map(finance.payback_years, flows_eur), dtype=pl.Float64),
            "break_even_eur_per_mw": pl.Series(
                break_even_prices(years, parameters), nan_to_null=True
            ),
        }
    )
    leading = ("project_year", "capacity_pct", "bid_mw", *cash_flow.TOTAL_SIGNS, "cash_flow_eur")
    return returns, flows.select(
        *leading, pl.exclude(*leading, "power_mw", "energy_mwh", "is_operating")
    )
