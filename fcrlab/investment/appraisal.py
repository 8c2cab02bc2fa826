"""Appraise scenarios: each one's cash flows, and each battery's spread."""

from typing import NamedTuple

import duckdb
import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment import cash_flow, energy_prices, sizing
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.market_year import MarketYear
from fcrlab.nordic.prices import day_ahead
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.study import coverage
from fcrlab.nordic.study.queries import (
    PriceLookup,
    describe_part_years,
    describe_stale,
    group_by_prices,
    iter_scenario_details,
    keep_comparable,
    select_scenarios,
)
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.scenario_notes import SAMPLE_NOTE
from fcrlab.nordic.study.scenarios import IS_PLANNED
from fcrlab.notes import Note
from fcrlab.options.naming import option_name
from fcrlab.progress import progress_reporter

MODEL_VERSION = 2
# What an appraisal notes of each scenario, to see later whether it has been computed anew.
SCENARIO_INPUTS = pl.concat_str("prices_hash", "frequency_hash", "model_version", separator="/")


class Appraisal(NamedTuple):
    """The tables `investment_batteries` (best first), `investment_scenarios` and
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
    if any(0 < eur < 2000 for eur in (assumptions.cost_eur_per_mw, assumptions.cost_eur_per_mwh)):
        notes.append(
            "A cost this low looks like one for each kW or kWh. Give it for each MW or MWh."
        )
    prices, told = (
        day_ahead.read_day_ahead_files(assumptions.spot, assumptions.date_order)
        if assumptions.spot
        else (None, [])
    )
    notes += told
    if assumptions.spot and assumptions.spot_eur_per_mwh != Assumptions().spot_eur_per_mwh:
        notes.append("The flat energy price is not used, since there are day-ahead files.")
    results, flows = [], []
    scenarios = _select_usable(
        select_scenarios(connection, scenario_filter, notes), assumptions, notes
    )
    for group, reserves in price_lookup(connection, scenarios):
        assert reserves, "or they would be stale"
        energy = energy_prices.choose_energy_prices(
            connection, reserves, prices, assumptions, notes
        )
        market = MarketYear(reserves, energy.hours, assumptions)
        spot = {"spot_source": energy.spot_source, "spot_hash": energy.spot_hash}
        for row, hours, months in iter_scenario_details(connection, group):
            result, flow = cash_flow.appraise(market.year_of(row, hours, months), assumptions)
            results.append(
                {"scenario_id": row["scenario_id"], "from_hourly": row["has_hourly"]}
                | result
                | spot
            )
            flows.append(flow | {"scenario_id": np.full(len(flow["bid_mw"]), row["scenario_id"])})
            progress_reporter().advance("Appraising", len(results), len(scenarios))
    types = dict.fromkeys(("irr_pct", "payback_years", "break_even_eur_per_mw"), pl.Float64())
    texts = dict.fromkeys(("why_no_irr", "spot_hash"), pl.String())
    appraised = pl.DataFrame(results, schema_overrides={**types, **texts})
    described = appraised.join(scenarios.drop("revenue_eur"), "scenario_id", maintain_order="left")
    appraised = appraised.with_columns(rests_on=described.select(SCENARIO_INPUTS).to_series())
    batteries = sizing.summarise_batteries(described)
    cash_flows = pl.DataFrame(
        {name: np.concatenate([flow[name] for flow in flows]) for name in flows[0]}
    )
    notes[:] = dict.fromkeys(notes)
    notes += [
        *(sizing.warnings(batteries, described) if compares_sizes else ()),
        *[SAMPLE_NOTE] * (SAMPLE in scenarios["source"]),
    ]
    return Appraisal(batteries, appraised, cash_flows, assumptions, notes)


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
                f"{describe_part_years(part)}. Run a whole year, or use {option_name('scale_part_years')}."
            )
        if len(empty := part.filter(covered_hours=0)):
            raise InputError(
                f"{describe_part_years(empty)}, so there is nothing to scale. Drop them."
            )
        notes.append(
            f"{describe_part_years(part)}. Part years are scaled up as if the rest were alike, though "
            "prices vary by season."
        )
    gaps = scenarios.filter("is_whole_year", pl.col("covered_hours") < pl.col("hours"))
    if len(gaps):
        notes.append(
            f"Some years have gaps ({coverage.describe_coverage(gaps)}). Hours without a price or "
            "frequency earn nothing, in every year of the battery's life."
        )
    scenarios = scenarios.with_columns(
        year_share=coverage.year_share(scenarios),
        operated_share=coverage.year_share(scenarios, "simulated_hours"),
    )
    if rough := len(scenarios.filter(~pl.col("has_hourly"), ~IS_PLANNED)):
        notes.append(
            f"{rough:,} scenarios have no hourly rows. Their "
            "energy is priced by the month, and their "
            "cycles all count as shallow, which understates ageing. Run the best again with hours."
        )
    return scenarios
