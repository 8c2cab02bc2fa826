"""Simulated years, repeated over each battery's life: the project years, and the returns."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fcrlab.investment import cash_flow, finance
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.simulated_year import SimulatedYear


def appraise_years(
    simulated: Sequence[SimulatedYear], assumptions: Assumptions
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Compute each scenario's investment returns and lifetime cash flows from its simulated year.

    Returns two frames, with the columns of the tables that store them.
    """
    years = build_project_years(simulated, assumptions)
    parameters = cash_flow.parameters_of(assumptions)
    flows = cash_flow.compute_cash_flows(years, parameters)
    is_start = flows["project_year"] == 0
    flows_eur = np.split(flows["cash_flow_eur"].to_numpy(), is_start.arg_true().to_numpy()[1:])
    irrs, why_no_irrs = zip(*map(finance.irr, flows_eur), strict=True)
    losses_pct = 100 * np.array([year.first_year_losses for year in simulated])
    mean_prices = np.array([year.avg_price_eur_per_mw or np.nan for year in simulated])
    break_even_prices = mean_prices * cash_flow.break_even_price_levels(years, parameters)
    returns = pl.DataFrame(
        {
            "investment_eur": flows["other_cost_eur"].filter(is_start),
            "revenue_eur": [year.revenue_eur for year in simulated],
            "energy_cost_eur": [year.energy_cost_eur for year in simulated],
            "year_share": [year.year_share for year in simulated],
            "full_cycles_per_year": [
                year.degradation.full_cycles / year.operated_share for year in simulated
            ],
            "calendar_loss_pct": losses_pct[:, 0],
            "cycle_loss_pct": losses_pct[:, 1],
            "life_years": [len(scenario_eur) - 1 for scenario_eur in flows_eur],
            "npv_eur": cash_flow.present_values_eur(flows, assumptions.discount_rate),
            "irr_pct": 100 * pl.Series(irrs, dtype=pl.Float64),
            "why_no_irr": pl.Series(why_no_irrs, dtype=pl.String),
            "payback_years": pl.Series(map(finance.payback_years, flows_eur), dtype=pl.Float64),
            "break_even_eur_per_mw": pl.Series(break_even_prices, nan_to_null=True),
        }
    )
    return returns, flows.select(
        *("project_year", "capacity_pct", "bid_mw", *cash_flow.TOTAL_SIGNS, "cash_flow_eur"),
        *("scenario_id", "base_revenue_eur", "base_energy_cost_eur"),
        *(line.name for line in cash_flow.LINES),
    )


def build_project_years(
    simulated: Sequence[SimulatedYear], assumptions: Assumptions
) -> pl.DataFrame:
    """Repeat each scenario's simulated year over the battery's life, as it ages, until it retires.

    The result is the `years` argument of `compute_cash_flows`. Project year t runs on the state of
    health that it starts with, which is 1 − (calendar loss + cycle loss) × √(t − 1), by Naumann et
    al.'s square-root law.
    """
    lives = [_age(year, assumptions) for year in simulated]
    scenarios = pl.DataFrame(
        [(year.scenario_id, year.power_mw, year.energy_mwh) for year in simulated],
        {"scenario_id": pl.String, "power_mw": pl.Float64, "energy_mwh": pl.Float64},
        orient="row",
    )
    lengths = [len(life["project_year"]) for life in lives]
    return scenarios[np.repeat(np.arange(len(lives)), lengths)].with_columns(
        pl.Series(name, np.concatenate([life[name] for life in lives])) for name in lives[0]
    )


def _age(year: SimulatedYear, assumptions: Assumptions) -> dict[str, np.ndarray]:
    soh = 1 - sum(year.first_year_losses) * np.sqrt(np.arange(assumptions.lifetime_years))
    soh = soh[soh >= assumptions.end_of_life_capacity]
    # Year 0 is the investment, in which nothing is bid.
    bid_share, revenue_share = np.array([(0, 0), *map(year.shares_at_soh, soh.tolist())]).T
    return {
        "project_year": np.arange(len(soh) + 1),
        "capacity_pct": 100 * np.append(1, soh),
        "bid_mw": (year.bid_mw * bid_share).round(9),
        # Adding 0 keeps a negative amount from giving -0 in year 0.
        "base_revenue_eur": year.revenue_eur / year.year_share * revenue_share + 0.0,
        "base_energy_cost_eur": year.energy_cost_eur / year.operated_share * bid_share + 0.0,
    }
