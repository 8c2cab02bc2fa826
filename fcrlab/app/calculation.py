"""A study and its appraisal in a database of their own, for the report's code to draw."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment.appraisal import appraise
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.stored import INVESTMENTS, build_appraisal_tables
from fcrlab.nordic.frequency.trace import Trace
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.stored.years import DAY_AHEAD_PRICES
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.scenarios import uses_prices
from fcrlab.nordic.study.stored.estimates import compute_in_memory
from fcrlab.report.report_data import ReportData
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.home import Home
from fcrlab.store.querying import in_memory_database


class Calculation(NamedTuple):
    """What the app's Nordic calculator computed: a battery's results, and the frequency used.

    `refusal` says why there is no investment appraisal. The revenue stands without one.
    """

    data: ReportData
    trace: Trace
    refusal: InputError | None


def calculate(study: Study, assumptions: Assumptions, home: Home) -> Calculation:
    """Simulate a Nordic battery study and appraise the investment for the app, storing nothing."""
    tables, all_prices, trace, notes = compute_in_memory(study, home)
    keys = [f"{prices.area}/{prices.year}" for prices in all_prices]
    tables["day_ahead_prices"] = ArtifactIndex(home, DAY_AHEAD_PRICES).rows(keys=keys)
    empty = dict.fromkeys(("runs", "bids", *INVESTMENTS.tables), pl.DataFrame())
    connection = in_memory_database(None, empty | tables)

    def price_lookup(
        _: object, scenarios: pl.DataFrame
    ) -> Iterator[tuple[pl.DataFrame, HourlyPrices]]:
        for prices in all_prices:
            if len(rows := scenarios.filter(uses_prices(prices))):
                yield rows, prices

    refusal = None
    try:
        appraisal = appraise(
            connection, ScenarioFilter(), assumptions, notes, price_lookup, compares_sizes=False
        )
        in_memory_database(connection, build_appraisal_tables(appraisal, ScenarioFilter(), ""))
    except InputError as error:
        refusal = error
    data = ReportData.gather(
        connection, ScenarioFilter(), [], price_lookup=price_lookup, compares_sizes=False
    )
    if refusal:  # or the appraisal has them
        data.notes += notes
    return Calculation(data, trace, refusal)
