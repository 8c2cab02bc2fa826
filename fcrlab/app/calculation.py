"""A study and its appraisal in a database of their own, for the report's code to draw."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment.appraisal import Appraisal, appraise
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.stored import INVESTMENTS, build_appraisal_tables
from fcrlab.nordic.frequency.trace import Trace
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.series import DAY_AHEAD, merge_prices
from fcrlab.nordic.prices.stored.years import DAY_AHEAD_PRICES
from fcrlab.nordic.study.in_memory import PlanCache
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.scenarios import uses_prices
from fcrlab.nordic.study.stored.estimates import InMemoryResult, compute_in_memory
from fcrlab.notes import Note, arrange_notes, unmerge_notes
from fcrlab.report.report_data import ReportData
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.home import Home
from fcrlab.store.querying import in_memory_database

# All tabs share it, so that a reload plans nothing again.
_PLAN_CACHE = PlanCache()


class Calculation(NamedTuple):
    """What the app's Nordic calculator computed: the results, and the frequency and prices used.

    `refusal` says why there is no investment appraisal. The revenue stands without one.
    """

    data: ReportData
    trace: Trace
    refusal: InputError | None
    prices: Sequence[HourlyPrices]


def calculate(study: Study, assumptions: Assumptions, home: Home) -> Calculation:
    """Simulate a Nordic battery study and appraise the investment for the app, storing nothing."""
    result = compute_in_memory(study, home, _PLAN_CACHE)
    tables = result.tables | {"day_ahead_prices": _day_ahead_prices(result, home)}
    empty = dict.fromkeys(("runs", "bids", *INVESTMENTS.tables), pl.DataFrame())
    connection = in_memory_database(None, empty | tables)

    def price_lookup(
        _: object, scenarios: pl.DataFrame
    ) -> Iterator[tuple[pl.DataFrame, HourlyPrices]]:
        for prices in result.prices:
            if len(rows := scenarios.filter(uses_prices(prices))):
                yield rows, prices

    refusal, headline_ids, every = None, [], ScenarioFilter()
    try:
        appraisal = appraise(
            connection,
            every,
            assumptions,
            list(result.notes),
            price_lookup,
            compares_sizes=False,
            make_job=result.make_job,
        )
    except InputError as error:
        refusal = error
    else:
        appraisal.notes[:] = _without_notes_on_used_files(appraisal, result)
        appraised = _appraisal_tables(appraisal)
        in_memory_database(connection, appraised)
        headline_ids = [appraised["investments"]["invest_id"][0]]
    data = ReportData.gather(
        connection, every, [], headline_ids, price_lookup=price_lookup, compares_sizes=False
    )
    if refusal:  # or the appraisal has them
        data.notes += result.notes
    return Calculation(data, result.trace, refusal, result.prices)


def _day_ahead_prices(result: InMemoryResult, home: Home) -> pl.DataFrame:
    """The day-ahead prices that the store would hold once `fcrlab run` had stored the files."""
    keys = [f"{prices.area}/{prices.year}" for prices in result.prices]
    stored = ArtifactIndex(home, DAY_AHEAD_PRICES).rows(keys=keys)
    return merge_prices(
        [stored, *(part for file in result.files for part in file.parts)], DAY_AHEAD
    )


def _without_notes_on_used_files(appraisal: Appraisal, result: InMemoryResult) -> list[Note]:
    """A day-ahead file earns a fixed bid nothing, but is not unused if it prices the energy."""
    used = set()
    if appraisal.scenarios["spot_hash"].count():
        used = {file.name for file in result.files if DAY_AHEAD.among(file.parts)}
    return arrange_notes(
        note
        for note in unmerge_notes(appraisal.notes)
        if not (note.code == "unused-price-file" and note.subject in used)
    )


def _appraisal_tables(headline: Appraisal) -> dict[str, pl.DataFrame]:
    """The rows of an appraisal and of its outlook's other cases, with the headline's first."""
    cases = [
        build_appraisal_tables(case, ScenarioFilter(), "")
        for case in (*reversed(headline.other_cases), headline)  # as they are stored
    ]
    return {
        name: pl.concat([tables[name] for tables in reversed(cases)], how="diagonal_relaxed")
        for name in cases[-1]
    }
