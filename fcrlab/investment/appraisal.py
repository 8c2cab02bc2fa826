"""Appraise scenarios: each one's cash flows, and each battery's spread."""

from typing import NamedTuple

import duckdb
import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment import cash_flow, sizing
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.market_year import MarketYear
from fcrlab.nordic.clock import hours_in
from fcrlab.nordic.prices import day_ahead
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.prices.market import MARKET_KEY
from fcrlab.nordic.study.caveats import SAMPLE_NOTICE
from fcrlab.nordic.study.choice import Choice
from fcrlab.nordic.study.queries import chosen, reserve_prices, with_details
from fcrlab.options.naming import named
from fcrlab.progress import watcher

MODEL_VERSION = 1


class Appraisal(NamedTuple):
    """The tables `investment_batteries` (best first), `investment_scenarios` and
    `investment_cash_flows`.
    """

    batteries: pl.DataFrame
    scenarios: pl.DataFrame
    cash_flows: pl.DataFrame
    assumptions: Assumptions
    notes: list[str]


def appraise(
    connection: duckdb.DuckDBPyConnection, choice: Choice, assumed: Assumptions, notes: list[str]
) -> Appraisal:
    if any(0 < eur < 2000 for eur in (assumed.cost_eur_per_mw, assumed.cost_eur_per_mwh)):
        notes.append(
            "A cost this low looks like one for each kW or kWh. Give it for each MW or MWh."
        )
    prices = day_ahead.read_spot(assumed.spot, notes) if assumed.spot else None
    results, flows = [], []
    scenarios = _usable(chosen(connection, choice, notes), assumed, notes)
    for key, group in scenarios.group_by(MARKET_KEY, maintain_order=True):
        reserves = reserve_prices(connection, key)
        market = MarketYear(key, reserves, prices, assumed, notes)
        for row, hours, months in with_details(connection, group):
            result, flow = cash_flow.appraise(market.year_of(row, hours, months), assumed)
            results.append(
                {"scenario_id": row["scenario_id"], "from_hourly": row["has_hourly"]} | result
            )
            flows.append(flow | {"scenario_id": np.full(len(flow["bid_mw"]), row["scenario_id"])})
            watcher().advance("Appraising", len(results), len(scenarios))
    types = dict.fromkeys(("irr_pct", "payback_years", "break_even_eur_per_mw"), pl.Float64())
    appraised = pl.DataFrame(results, schema_overrides={**types, "why_no_irr": pl.String()})
    described = appraised.join(scenarios.drop("revenue_eur"), "scenario_id", maintain_order="left")
    batteries = sizing.batteries(described)
    cash_flows = pl.DataFrame(
        {name: np.concatenate([flow[name] for flow in flows]) for name in flows[0]}
    )
    notes += [
        *sizing.warnings(batteries, described),
        *[SAMPLE_NOTICE] * (SAMPLE in scenarios["source"]),
    ]
    return Appraisal(batteries, appraised, cash_flows, assumed, notes)


def _usable(scenarios: pl.DataFrame, assumed: Assumptions, notes: list[str]) -> pl.DataFrame:
    if scenarios.is_empty():
        raise InputError("There are no Nordic scenarios to appraise. Make some with `fcrlab run`.")
    whole_hours = pl.col("year").replace_strict(
        {year: hours_in(year) for year in set(scenarios["year"])}
    )
    scenarios = scenarios.with_columns(year_share=pl.col("hours") / whole_hours)
    if len(part := scenarios.filter(pl.col("year_share") < 1)):
        what = (
            f"{len(part):,} scenarios cover only a part year "
            f"({part['year'][0]}: {part['hours'][0]:,} hours)"
        )
        if assumed.scale_part_years:
            notes.append(
                f"{what}, and are scaled up as if the rest were alike. Prices vary by season."
            )
        elif len(part) == len(scenarios):
            raise InputError(f"{what}. Run a whole year, or use {named('scale_part_years')}.")
        else:
            notes.append(f"{what}, and are left out. --scale-part-years includes them.")
            scenarios = scenarios.filter(year_share=1)
    if rough := (~scenarios["has_hourly"]).sum():
        notes.append(
            f"{rough:,} scenarios have no hourly rows. Their "
            "energy is priced by the month, and their "
            "cycles all count as shallow, which understates ageing. Run the best again with hours."
        )
    return scenarios
