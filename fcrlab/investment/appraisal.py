"""Appraise scenarios: each one's cash flows, and each battery's spread."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import duckdb
import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment import energy_prices, risk, sizing
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.finance_notes import (
    assumption_notes,
    downside_loan_notes,
    financing_notes,
    unserved_debt_notes,
)
from fcrlab.investment.outlook import (
    OutlookCase,
    outlook_notes,
    past_start_notes,
    read_outlook_cases,
)
from fcrlab.investment.price_years import latest_year_notes, npv_by_price_year
from fcrlab.investment.project_years import build_project_years
from fcrlab.investment.redispatching import JobMaker, SimulatedScenario, find_lives
from fcrlab.investment.returns import appraise_years
from fcrlab.investment.simulated_year import YearSummariser
from fcrlab.investment.sizing_notes import sizing_notes
from fcrlab.nordic.price_levels import PriceLevels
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


class _AppraisalTuple(NamedTuple):
    """Programs unpack these five, so any further part of an `Appraisal` is only an attribute."""

    batteries: pl.DataFrame
    scenarios: pl.DataFrame
    cash_flows: pl.DataFrame
    assumptions: Assumptions
    notes: list[Note]


class Appraisal(_AppraisalTuple):
    """The investment appraisal of simulated batteries on one set of assumptions, such as their NPV.

    The first three frames are the tables `investment_batteries` (best first),
    `investment_scenarios` and `investment_cash_flows`.

    Attributes:
        invest_id: Its id in the table `investments`, once it is stored.
        by_price_year: Each battery's median NPV on each price year.
        outlook: The outlook's rows that it rests on, as in `investment_outlooks`. Empty without.
        other_cases: The appraisals of the outlook's other cases.
        headline_loan_dscr: With an outlook, the lowest DSCR that the loan of the headline's best
            battery has in this case.
    """

    invest_id: str = ""
    by_price_year: pl.DataFrame
    outlook: pl.DataFrame
    other_cases: Sequence["Appraisal"] = ()
    headline_loan_dscr: float | None = None


def appraise(
    connection: duckdb.DuckDBPyConnection,
    scenario_filter: ScenarioFilter,
    assumptions: Assumptions,
    notes: list[Note],
    price_lookup: PriceLookup = group_by_prices,
    *,
    compares_sizes: bool = True,
    make_job: JobMaker | None = None,
) -> Appraisal:
    """Appraise simulated batteries as investments: the cash flows, NPV and IRR of each scenario.

    It takes the Nordic scenarios that pass the filter, and adds its notes to `notes`. Without
    `compares_sizes` there are no notes on the choice of a best size. An outlook needs `make_job`.
    Of its cases, the central one is returned, with the others inside it.
    """
    notes += assumption_notes(assumptions)
    cases = read_outlook_cases(assumptions, notes)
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
            year = summariser.summarise(scenario, hours, months, **extras)
            simulated.append(
                SimulatedScenario(scenario, prices, year, summariser.mean_prices(scenario))
            )
            origins.append(
                (year.scenario_id, scenario.has_hourly, energy.spot_source, energy.spot_hash)
            )
            progress_reporter().advance("Appraising", len(simulated), len(scenarios))
    columns = {"scenario_id": str, "from_hourly": bool, "spot_source": str, "spot_hash": str}
    rows = pl.DataFrame(origins, columns, orient="row")
    rows = rows.join(scenarios.drop("revenue_eur"), "scenario_id", maintain_order="left")
    notes += sample_notes(scenarios)
    battery_numbers = sizing.number_batteries(rows).to_numpy()
    # Every case is checked before any is dispatched.
    all_levels = [_levels_by_scenario(case, simulated) for case in cases]
    used_series = {series for each in simulated for series in each.mean_prices}
    notes += outlook_notes(cases, used_series, all_levels)
    if cases and assumptions.start_year is None:
        notes += past_start_notes(cases[0], max(scenarios["year"]))

    def appraise_case(
        case: OutlookCase | None, levels: Sequence[Sequence[PriceLevels] | None]
    ) -> Appraisal:
        its_assumptions, years = (
            case.assumptions if case else assumptions,
            [each.year for each in simulated],
        )
        lives, dispatch_ids = find_lives(connection, simulated, levels, its_assumptions, make_job)
        returns, cash_flows = appraise_years(
            years, build_project_years(years, lives, levels), battery_numbers, its_assumptions
        )
        joined = rows.with_columns(*returns, rests_on=SCENARIO_INPUTS)
        batteries = sizing.summarise_batteries(joined)
        by_price_year = npv_by_price_year(joined)
        its_notes = [*latest_year_notes(batteries, by_price_year), *notes]
        its_notes += financing_notes(batteries, joined, its_assumptions)
        its_notes += unserved_debt_notes(batteries, joined, cash_flows)
        if compares_sizes:
            its_notes += sizing_notes(batteries, joined)
        appraised = joined.select(
            *(
                "scenario_id",
                "from_hourly",
                *returns.columns,
                "spot_source",
                "spot_hash",
                "rests_on",
            ),
            dispatch_id=pl.Series(dispatch_ids, dtype=pl.String),
        )
        result = Appraisal(
            batteries, appraised, cash_flows, its_assumptions, arrange_notes(its_notes)
        )
        result.by_price_year = by_price_year
        result.outlook = case.rows if case else pl.DataFrame()
        return result

    if not cases:
        return appraise_case(None, [None] * len(simulated))
    headline, *others = map(appraise_case, cases, all_levels)
    headline.other_cases = others
    best = headline.batteries.select(sizing.BATTERY_KEY).row(0, named=True)
    of_best = pl.col("scenario_id").is_in(
        rows.filter(sizing.has_values(best))["scenario_id"].implode()
    )
    for each in (headline, *others):
        each.headline_loan_dscr = risk.lowest_dscr_of_loan(
            headline.cash_flows.filter(of_best), each.cash_flows.filter(of_best)
        )
    tests = {str(each.assumptions.outlook_case): each.headline_loan_dscr for each in others}
    headline.notes[:] = arrange_notes([*headline.notes, *downside_loan_notes(tests)])
    return headline


def _levels_by_scenario(
    case: OutlookCase, simulated: Sequence[SimulatedScenario]
) -> list[list[PriceLevels] | None]:
    """Each scenario's price levels by project year, or None if the outlook changes none of them."""
    found: dict[str, list[PriceLevels] | None] = {}
    for scenario in simulated:
        if (key := repr(scenario.mean_prices)) not in found:
            levels = case.levels_by_year(scenario.mean_prices, scenario.prices.title)
            found[key] = levels if any(each.changed_series for each in levels) else None
    return [found[repr(scenario.mean_prices)] for scenario in simulated]


def compare_cases(headline: Appraisal) -> pl.DataFrame:
    """A row for each case of an outlook: the headline battery's figures, and its own best size."""
    battery = headline.batteries.select(sizing.BATTERY_KEY).row(0, named=True)
    with_debt = ("debt_eur", "equity_irr_pct", "min_dscr") if headline.assumptions.has_debt else ()
    rows = []
    for case in (headline, *headline.other_cases):
        its_own = case.batteries.filter(sizing.has_values(battery)).select(
            "npv_p50_eur", "irr_pct", "payback_years", *with_debt
        )
        if with_debt:
            dscr = pl.lit(case.headline_loan_dscr, pl.Float64)
            its_own = its_own.with_columns(headline_loan_dscr=dscr)
        best = case.batteries.head(1).select(
            pl.col("power_mw", "energy_mwh", "npv_p50_eur").name.prefix("best_")
        )
        rows.append(
            its_own.hstack(best).select(
                pl.lit(case.assumptions.outlook_case, pl.String).alias("case"), pl.all()
            )
        )
    return pl.concat(rows).sort("npv_p50_eur")


def monthly_estimate_notes(scenarios: pl.DataFrame) -> Iterator[Note]:
    """A note if some scenarios are appraised from monthly totals, for lack of hourly results.

    Only scenarios with a fixed bid count.
    """
    if count := len(scenarios.filter(~pl.col("has_hourly"), ~IS_PLANNED)):
        yield Note(
            "appraised-from-months",
            f"{count:,} scenarios have no hourly rows.",
            explanation="Their energy is priced by the month, and their cycles all count as "
            "shallow, which understates ageing.",
            advice="Run the best again with hours.",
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
