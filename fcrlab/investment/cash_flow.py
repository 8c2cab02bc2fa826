"""Working out the financial model of `lines.py` for many scenarios at once.

A frame of project years has a row for each `scenario_id` and `project_year`. A scenario's rows are
together and in order, from year 0, which is the investment.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.finance import Floats
from fcrlab.investment.lines import (
    FINANCING_LINES,
    LEVELS,
    PROJECT_LINES,
    SIZES,
    STREAM_LINES,
    TOTAL_SIGNS,
    Line,
)

Parameters = Mapping[str, float | None]


def parameters_of(assumptions: Assumptions) -> dict[str, float | None]:
    """The numbers that a formula may use, by name: the numeric assumptions and `LEVELS`."""
    numbers = {name: value for name, value in assumptions if isinstance(value, int | float | None)}
    return {**numbers, **LEVELS}


def compute_cash_flows(years: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Compute a battery's project cash flow, after tax and before debt, for each scenario and year.

    Returns `years` with a column for each of `PROJECT_LINES`, and for the totals that they sum to:

        cash_flow_eur = revenue_eur − energy_cost_eur − other_cost_eur

    Args:
        years: Project years, with `SIZES` and the lines that have no formula.
        parameters: As from `parameters_of`.
    """
    years = years.with_columns(is_operating=pl.col("project_year") > 0)
    flows = _evaluate(PROJECT_LINES, years, parameters)
    return flows.with_columns(
        pl.sum_horizontal(line.name for line in PROJECT_LINES if line.total == total).alias(total)
        for total in TOTAL_SIGNS
    )


def with_loan_basis(
    flows: pl.DataFrame, batteries: NDArray[np.uint32], npvs_eur: Floats
) -> pl.DataFrame:
    """Add to each scenario's cash flows what its battery's one loan is sized on.

    That is the cash flow of the battery's scenario with the lowest NPV, for as long as all its
    scenarios are in operation. `batteries` has a number for each scenario's battery.
    """
    index = scenario_index(flows)
    rows = flows.select("project_year", "cash_flow_eur").with_columns(
        battery=batteries[index], npv_eur=npvs_eur[index]
    )
    year = "battery", "project_year"
    is_in_every_life = (pl.len().over(year) == pl.len().over(year).max().over("battery")) & (
        pl.col("project_year") > 0
    )
    lowest_eur = pl.col("cash_flow_eur").get(pl.col("npv_eur").arg_min()).over(year)
    return flows.hstack(
        rows.select(
            sizing_cash_flow_eur=pl.when(is_in_every_life).then(lowest_eur).otherwise(0.0),
            is_in_every_life=is_in_every_life,
        )
    )


def compute_financing(flows: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Add the debt schedule and the equity cash flow to cash flows that have their loan's basis."""
    return _evaluate(FINANCING_LINES, flows, parameters)


def _evaluate(lines: Sequence[Line], rows: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Work the lines out on arrays of years by scenarios, which are 0 after a battery retires."""
    places = rows["project_year"].to_numpy(), scenario_index(rows)
    shape = places[0].max() + 1, places[1][-1] + 1
    formulas = {line.name: line.formula for line in lines if line.formula}
    needed = {name for formula in formulas.values() for name in formula.names}
    values: dict[str, Floats | float | None] = dict(parameters)
    for name in needed - {*formulas, *parameters}:
        values[name] = column = np.zeros(shape)
        column[places] = rows[name].to_numpy()
    values["project_year"] = np.arange(shape[0], dtype=np.float64)[:, None]
    columns = {}
    for name, formula in formulas.items():
        values[name] = result = np.zeros(shape)
        # A line that rests on its own last year gets one more year right in each pass.
        for _ in range(shape[0] if name in formula.names else 1):
            result[:] = formula.evaluate(values)
        columns[name] = result[places] + 0.0  # which turns −0 into 0
    return rows.with_columns(pl.DataFrame(columns, nan_to_null=True))


def scenario_index(years: pl.DataFrame) -> NDArray[np.int64]:
    """For each row of a frame of project years, the position of its scenario."""
    return np.asarray(np.cumsum(years["project_year"].to_numpy() == 0) - 1)


def split_by_scenario(flows: pl.DataFrame, column: str) -> list[Floats]:
    """One column of a frame of project years, as an array for each scenario."""
    return np.split(flows[column].to_numpy(), np.flatnonzero(flows["project_year"] == 0)[1:])


def compute_npvs_eur(years: pl.DataFrame, parameters: Parameters) -> Floats:
    """The net present value in each scenario. The arguments are those of `compute_cash_flows`."""
    return present_values_eur(
        compute_cash_flows(years, parameters), parameters["discount_rate"] or 0
    )


def present_values_eur(flows: pl.DataFrame, discount_rate: float) -> Floats:
    """The present value of each scenario's `cash_flow_eur`, with every flow at its year's end."""
    project_year = flows["project_year"].to_numpy()
    discounted_eur = flows["cash_flow_eur"].to_numpy() / (1 + discount_rate) ** project_year
    return np.add.reduceat(discounted_eur, np.flatnonzero(project_year == 0))


def restore_project_years(
    stored_flows: pl.DataFrame, scenarios: pl.DataFrame, assumptions: Assumptions
) -> pl.DataFrame:
    """Rebuild the project years, with their loan's basis, from an appraisal's stored cash flows.

    `stored_flows` has rows of the table `investment_cash_flows`. The result is in the order of
    `scenarios`.
    """
    # Formats 1 and 2 have only the totals. The price trend was all that they applied to them.
    trend = (1 + assumptions.price_trend) ** (pl.col("project_year").cast(pl.Float64) - 1)
    simulated_eur = pl.when(pl.col("simulated_eur") != 0).then("simulated_eur")
    share = (pl.col("revenue_eur") / trend / simulated_eur).fill_null(0)
    sizes = scenarios.select(
        "scenario_id",
        *SIZES,
        *(stream.column for stream in STREAM_LINES),
        simulated_eur="revenue_eur",
    )
    rows = sizes.join(stored_flows.sort("project_year"), "scenario_id", maintain_order="left_right")
    return rows.select(
        *("scenario_id", *SIZES, "project_year", "capacity_pct", "bid_mw", "mean_price_eur_per_mw"),
        *(
            pl.coalesce(name, share * pl.col(stream.column))
            for stream, name in STREAM_LINES.items()
        ),
        pl.coalesce("base_energy_cost_eur", "energy_cost_eur"),
        pl.col("charged_mwh", "discharged_mwh", "augmented_mwh").fill_null(0),
        pl.coalesce("sizing_cash_flow_eur", "cash_flow_eur"),
        pl.coalesce("is_in_every_life", pl.col("project_year") > 0),
    )
