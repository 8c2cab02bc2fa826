"""Appraise scenarios: each one's cash flows, and each battery's spread."""

from collections.abc import Iterator
from typing import NamedTuple

import duckdb
import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment import energy_prices, sizing
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.lifetime import appraise_years
from fcrlab.investment.simulated_year import YearSummariser
from fcrlab.investment.sizing_notes import sizing_notes
from fcrlab.nordic.prices import day_ahead
from fcrlab.nordic.study import coverage
from fcrlab.nordic.study.queries import (
    PriceLookup,
    describe_part_years,
    describe_stale,
    group_by_prices,
    iter_scenario_details,
    keep_comparable,
    part_year_appraisal_notes,
    select_scenarios,
)
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.scenario_notes import pay_as_bid_notes, sample_notes
from fcrlab.nordic.study.scenarios import IS_PLANNED
from fcrlab.notes import Note, arrange_notes
from fcrlab.options.naming import option_name
from fcrlab.progress import progress_reporter

# Raise it when the same scenarios and assumptions give other figures. Stored appraisals go stale.
MODEL_VERSION = 2
# What an appraisal notes of each scenario, to see later whether it has been computed anew.
SCENARIO_INPUTS = pl.concat_str("prices_hash", "frequency_hash", "model_version", separator="/")
_MIN_PLAUSIBLE_COST_EUR = 2000  # for one MW or MWh


class Appraisal(NamedTuple):
    """The investment appraisal of simulated batteries on one set of assumptions, such as their NPV.

    The frames are the tables `investment_batteries` (best first), `investment_scenarios` and
    `investment_cash_flows`.
    """

    batteries: pl.DataFrame
    scenarios: pl.DataFrame
    cash_flows: pl.DataFrame
    assumptions: Assumptions
    notes: list[Note]


def appraise(
    connection: duckdb.DuckDBPyConnection,
    scenario_filter: ScenarioFilter,
    assumptions: Assumptions,
    notes: list[Note],
    price_lookup: PriceLookup = group_by_prices,
    *,
    compares_sizes: bool = True,
) -> Appraisal:
    """Appraise simulated batteries as investments: the cash flows, NPV and IRR of each scenario.

    It takes the Nordic scenarios that pass the filter, and adds its notes to `notes`. Without
    `compares_sizes` there are no notes on the choice of a best size.
    """
    notes += assumption_notes(assumptions)
    spot_from_files = None
    if assumptions.spot:
        spot_from_files, file_notes = day_ahead.read_day_ahead_files(
            assumptions.spot, assumptions.date_order
        )
        notes += file_notes
    scenarios = select_scenarios(connection, scenario_filter, notes)
    scenarios = _select_usable(scenarios, assumptions, notes)
    simulated, origins = [], []
    for group, prices in price_lookup(connection, scenarios):
        assert prices, "or they would be stale"
        energy = energy_prices.choose_energy_prices(
            connection, prices, spot_from_files, assumptions, notes
        )
        notes += pay_as_bid_notes(prices)
        summariser = YearSummariser(prices, energy.hours, assumptions)
        for row, hours, months in iter_scenario_details(connection, group):
            scenario = ScenarioResult.from_row(row)
            extras = {name: row[name] for name in ("scenario_id", "year_share", "operated_share")}
            simulated.append(year := summariser.summarise(scenario, hours, months, **extras))
            origins.append(
                (year.scenario_id, scenario.has_hourly, energy.spot_source, energy.spot_hash)
            )
            progress_reporter().advance("Appraising", len(simulated), len(scenarios))
    returns, cash_flows = appraise_years(simulated, assumptions)
    columns = {"scenario_id": str, "from_hourly": bool, "spot_source": str, "spot_hash": str}
    appraised = pl.DataFrame(origins, columns, orient="row").select(
        "scenario_id", "from_hourly", *returns, "spot_source", "spot_hash"
    )
    joined = appraised.join(scenarios.drop("revenue_eur"), "scenario_id", maintain_order="left")
    appraised = appraised.with_columns(rests_on=joined.select(SCENARIO_INPUTS).to_series())
    batteries = sizing.summarise_batteries(joined)
    notes += sample_notes(scenarios)
    if compares_sizes:
        notes += sizing_notes(batteries, joined)
    return Appraisal(batteries, appraised, cash_flows, assumptions, arrange_notes(notes))


def assumption_notes(assumptions: Assumptions) -> Iterator[Note]:
    """Notes for the user on investment assumptions that look mistaken, or have no effect."""
    costs_eur = (assumptions.cost_eur_per_mw, assumptions.cost_eur_per_mwh)
    if any(0 < eur < _MIN_PLAUSIBLE_COST_EUR for eur in costs_eur):
        yield Note(
            "implausibly-low-cost",
            "A cost this low looks like one for each kW or kWh.",
            explanation="Give it for each MW or MWh.",
        )
    if assumptions.spot and assumptions.spot_eur_per_mwh != Assumptions().spot_eur_per_mwh:
        yield Note(
            "flat-energy-price-unused",
            "The flat energy price is not used, since there are day-ahead files.",
        )


def monthly_estimate_notes(scenarios: pl.DataFrame) -> Iterator[Note]:
    """A note if some scenarios are appraised from monthly totals, for lack of hourly results.

    Only scenarios with a fixed bid count.
    """
    if count := len(scenarios.filter(~pl.col("has_hourly"), ~IS_PLANNED)):
        yield Note(
            "appraised-from-months",
            f"{count:,} scenarios have no hourly rows.",
            explanation="Their energy is priced by the month, and their cycles all count as "
            "shallow, which understates ageing. Run the best again with hours.",
        )


def _select_usable(
    scenarios: pl.DataFrame, assumptions: Assumptions, notes: list[Note]
) -> pl.DataFrame:
    if scenarios.is_empty():
        raise InputError("There are no Nordic scenarios to appraise. Make some with `fcrlab run`.")
    scenarios = keep_comparable(scenarios, notes, scaled=assumptions.scale_part_years)
    if scenarios["is_stale"].any():
        raise InputError(f"{describe_stale(scenarios)}. `fcrlab run --year` redoes them.")
    if len(part := scenarios.filter(~pl.col("is_whole_year"))):
        if not assumptions.scale_part_years:
            raise InputError(
                f"{describe_part_years(part)}. Run a whole year, or use "
                f"{option_name('scale_part_years')}."
            )
        if len(empty := part.filter(covered_hours=0)):
            raise InputError(
                f"{describe_part_years(empty)}, so there is nothing to scale. Drop them."
            )
    gaps = scenarios.filter("is_whole_year", pl.col("covered_hours") < pl.col("hours"))
    if len(gaps):
        notes.append(
            Note(
                "gaps-repeated",
                f"Some years have gaps ({coverage.describe_coverage(gaps)}).",
                explanation="Hours without a price or frequency earn nothing, in every year of "
                "the battery's life.",
            )
        )
    notes += monthly_estimate_notes(scenarios)
    scenarios = scenarios.with_columns(
        year_share=coverage.year_share(scenarios),
        operated_share=coverage.year_share(scenarios, "simulated_hours"),
    )
    notes += part_year_appraisal_notes(scenarios)
    return scenarios
