"""The cash-flow model: its lines, and the one function that works them out.

The appraisal, the sensitivities and the break-even price all call `compute_cash_flows`. The
workbook's formulas and the report's table are drawn from `LINES`.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from fcrlab.investment import finance
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.formula import Formula
from fcrlab.nordic.products import REVENUE_STREAMS

Total = Literal["revenue_eur", "energy_cost_eur", "other_cost_eur"]
# The stored columns that lines are summed into, and the sign of each in `cash_flow_eur`.
TOTAL_SIGNS: dict[Total, int] = {"revenue_eur": 1, "energy_cost_eur": -1, "other_cost_eur": -1}


class Line(NamedTuple):
    """One line item of a battery's cash flow, with a value for each scenario and project year.

    Attributes:
        name: Its column in `investment_cash_flows`.
        label: Its name for people.
        unit: Such as `EUR`.
        formula: It may name `Assumptions`, `LEVELS`, `DRIVERS` and earlier lines. A cost is
            positive.
        total: The stored column that it is summed into. None is for a step on the way to others.
    """

    name: str
    label: str
    unit: str
    formula: Formula
    total: Total | None

    @property
    def sign(self) -> int:
        """1 if the line item adds to the cash flow, -1 for a cost, 0 for an intermediate value."""
        return TOTAL_SIGNS[self.total] if self.total else 0


# The column that holds each revenue stream of the aged battery, in today's money.
STREAM_DRIVERS = {stream: f"base_{stream.column}" for stream in REVENUE_STREAMS}
_SUM_OF_STREAMS = " ".join(
    f"{'+' if stream.sign > 0 else '-'} {name}" for stream, name in STREAM_DRIVERS.items()
).removeprefix("+ ")

LINES = (
    Line("base_revenue_eur", "Revenue in today's money", "EUR", Formula(_SUM_OF_STREAMS), None),
    Line(
        "market_revenue_eur",
        "Revenue",
        "EUR",
        Formula("base_revenue_eur * revenue_level * (1 + price_trend) ** (project_year - 1)"),
        "revenue_eur",
    ),
    Line(
        "energy_and_tariff_eur",
        "Energy cost",
        "EUR",
        Formula("base_energy_cost_eur + tariff_eur_per_mwh * charged_mwh"),
        "energy_cost_eur",
    ),
    Line(
        "capex_eur",
        "Investment (capex)",
        "EUR",
        Formula(
            "(cost_eur_per_mw * power_mw + cost_eur_per_mwh * energy_mwh) * investment_level"
            " * (1 - is_operating)"
        ),
        "other_cost_eur",
    ),
    Line(
        "opex_eur",
        "Fixed cost (opex)",
        "EUR",
        Formula("fixed_eur_per_year * is_operating"),
        "other_cost_eur",
    ),
)

# What the simulation gives a formula for each project year, beside `project_year` and the battery's
# `power_mw` and `energy_mwh`. The base amounts are for the aged battery, at the simulated prices.
DRIVERS = {
    "is_operating": "In operation (1 or 0)",
    **{name: f"{stream.title}, EUR" for stream, name in STREAM_DRIVERS.items()},
    "base_energy_cost_eur": "Net energy bought, EUR",
    "charged_mwh": "Charged, MWh",
}
# Factors that are 1 in an appraisal. Sensitivities and the workbook vary them.
LEVELS = {"revenue_level": 1.0, "investment_level": 1.0}

Parameters = Mapping[str, float]


def parameters_of(assumptions: Assumptions) -> dict[str, float]:
    """The numbers that a cash-flow formula may use, by name: the numeric assumptions and `LEVELS`.

    `LEVELS` are the multipliers, as on prices and investment, that sensitivities vary.
    """
    numbers = {name: float(value) for name, value in assumptions if isinstance(value, int | float)}
    return numbers | LEVELS


def compute_cash_flows(years: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Compute a battery's cash flow for each scenario and project year.

    Returns `years` with a column for each line item of `LINES`, their totals, and `cash_flow_eur`,
    all in EUR.

        cash_flow_eur = revenue_eur − energy_cost_eur − other_cost_eur

    Args:
        years: A row for each `scenario_id` and `project_year`, with `power_mw`, `energy_mwh` and
            the base amounts of `DRIVERS`. A scenario's rows are together and in order, from year 0,
            which is the investment. A column that is named as a parameter takes its place, so that
            it can differ by scenario or by year.
        parameters: As from `parameters_of`.
    """
    values = {name: pl.lit(float(value)) for name, value in parameters.items()}
    frame = years.with_columns(is_operating=pl.col("project_year") > 0)
    values |= {name: pl.col(name).cast(pl.Float64) for name in frame.columns}
    for line in LINES:
        frame = frame.with_columns(line.formula.to_polars(values).alias(line.name))
        values[line.name] = pl.col(line.name)
    totals = {
        total: sum((pl.col(line.name) for line in LINES if line.total == total), pl.lit(0.0))
        for total in TOTAL_SIGNS
    }
    cash_flow_eur = sum((sign * totals[total] for total, sign in TOTAL_SIGNS.items()), pl.lit(0.0))
    return frame.with_columns(**totals, cash_flow_eur=cash_flow_eur)


def present_values_eur(
    flows: pl.DataFrame, discount_rate: float, column: str = "cash_flow_eur"
) -> finance.Floats:
    """The present value of one `column` of yearly cash flows, for each scenario in order.

    `flows` is from `compute_cash_flows`.
    """
    project_year = flows["project_year"].to_numpy()
    discounted_eur = flows[column].to_numpy() / (1 + discount_rate) ** project_year
    return np.add.reduceat(discounted_eur, np.flatnonzero(project_year == 0))


def compute_npvs_eur(years: pl.DataFrame, parameters: Parameters) -> finance.Floats:
    """The net present value of the battery investment in each scenario.

    The arguments are those of `compute_cash_flows`.
    """
    return present_values_eur(compute_cash_flows(years, parameters), parameters["discount_rate"])


def restore_project_years(
    stored_flows: pl.DataFrame, scenarios: pl.DataFrame, assumptions: Assumptions
) -> pl.DataFrame:
    """Rebuild the yearly inputs of `compute_cash_flows` from an appraisal's stored cash flows.

    `stored_flows` has rows of the table `investment_cash_flows`. The result is in the order of
    `scenarios`.
    """
    # Formats 1 and 2 have only the totals. The price trend was all that they applied to them.
    trend = (1 + assumptions.price_trend) ** (pl.col("project_year").cast(pl.Float64) - 1)
    simulated_eur = pl.when(pl.col("simulated_eur") != 0).then("simulated_eur")
    share = (pl.col("revenue_eur") / trend / simulated_eur).fill_null(0)
    sizes = scenarios.select(
        *("scenario_id", "power_mw", "energy_mwh"),
        *(stream.column for stream in REVENUE_STREAMS),
        simulated_eur="revenue_eur",
    )
    rows = sizes.join(stored_flows.sort("project_year"), "scenario_id", maintain_order="left_right")
    return rows.select(
        *("scenario_id", "power_mw", "energy_mwh", "project_year", "capacity_pct", "bid_mw"),
        *(
            pl.coalesce(name, share * pl.col(stream.column))
            for stream, name in STREAM_DRIVERS.items()
        ),
        "mean_price_eur_per_mw",
        pl.coalesce("base_energy_cost_eur", "energy_cost_eur"),
        pl.col("charged_mwh", "discharged_mwh").fill_null(0),
    )
