"""One simulated year, repeated over a battery's life."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.investment import finance
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.battery.degradation import Degradation


class SimulatedYear(NamedTuple):
    """What was simulated. Its revenue is for `year_share` of a year, and its energy and wear for
    `operated_share`, which also has the hours without a price.

    `shares_at` gives, for a capacity of 0–1, the shares of the bid and of the revenue that remain.
    """

    power_mw: float
    energy_mwh: float
    bid_mw: float
    revenue_eur: float
    energy_cost_eur: float
    avg_price_eur_per_mw: float | None
    wear: Degradation
    year_share: float
    operated_share: float
    shares_at: Callable[[float], tuple[float, float]]


def appraise(
    year: SimulatedYear, assumptions: Assumptions
) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The results, and the cash flows. Each year is run on the capacity that it starts with."""
    calendar, cycle = (loss / year.operated_share**0.5 for loss in year.wear[:2])
    capacity = 1 - (calendar + cycle) * np.sqrt(np.arange(assumptions.lifetime_years))
    capacity = capacity[capacity >= assumptions.end_of_life_capacity]
    bid_share, revenue_share = np.array([year.shares_at(each) for each in capacity.tolist()]).T
    trend = (1 + assumptions.price_trend) ** np.arange(len(capacity))
    investment_eur = (
        assumptions.cost_eur_per_mw * year.power_mw + assumptions.cost_eur_per_mwh * year.energy_mwh
    )

    def after_start(values: NDArray[Any], start: float = 0.0) -> NDArray[np.float64]:
        return np.concatenate([[start], values])

    revenue_eur = after_start(year.revenue_eur / year.year_share * revenue_share * trend)
    energy_cost_eur = after_start(year.energy_cost_eur / year.operated_share * bid_share)
    other_cost_eur = after_start(
        np.full(len(capacity), assumptions.fixed_eur_per_year), investment_eur
    )
    flows_eur = revenue_eur - energy_cost_eur - other_cost_eur
    npv_eur, income_eur = (
        finance.npv_eur(each, assumptions.discount_rate) for each in (flows_eur, revenue_eur)
    )
    irr, why_no_irr = finance.irr(flows_eur)
    price = year.avg_price_eur_per_mw
    results = {
        "investment_eur": investment_eur,
        "revenue_eur": year.revenue_eur,
        "energy_cost_eur": year.energy_cost_eur,
        "year_share": year.year_share,
        "full_cycles_per_year": year.wear.full_cycles / year.operated_share,
        "calendar_loss_pct": 100 * calendar,
        "cycle_loss_pct": 100 * cycle,
        "life_years": len(capacity),
        "npv_eur": npv_eur,
        "irr_pct": None if irr is None else 100 * irr,
        "why_no_irr": why_no_irr,
        "payback_years": finance.payback_years(flows_eur),
        "break_even_eur_per_mw": price * (1 - npv_eur / income_eur)
        if price and income_eur > 0
        else None,
    }
    flows = {
        "project_year": np.arange(len(flows_eur)),
        "capacity_pct": after_start(100 * capacity, 100),
        "bid_mw": after_start(year.bid_mw * bid_share).round(9),
        "revenue_eur": revenue_eur,
        "energy_cost_eur": energy_cost_eur,
        "other_cost_eur": other_cost_eur,
        "cash_flow_eur": flows_eur,
    }
    return results, flows
