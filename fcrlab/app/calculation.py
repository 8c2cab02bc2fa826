"""A study and its appraisal in a database of their own, for the report's code to draw."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment.appraisal import appraise
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.stored import INVESTMENTS, tables_of
from fcrlab.nordic.frequency.trace import Trace
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.stored.years import DAY_AHEAD_PRICES
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.scenarios import uses_prices
from fcrlab.nordic.study.stored.estimates import compute_in_memory
from fcrlab.report.contents import Contents
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.home import Home
from fcrlab.store.querying import in_memory_database


class Calculation(NamedTuple):
    """`refusal` says why there is no appraisal. The revenue stands without one."""

    contents: Contents
    trace: Trace
    refusal: InputError | None


def calculate(study: Study, assumed: Assumptions, home: Home) -> Calculation:
    tables, markets, trace, notes = compute_in_memory(study, home)
    keys = [f"{each.area}/{each.year}" for each in markets]
    tables["day_ahead_prices"] = ArtifactIndex(home, DAY_AHEAD_PRICES).rows(keys=keys)
    empty = dict.fromkeys(("runs", "bids", *INVESTMENTS.tables), pl.DataFrame())
    connection = in_memory_database(None, empty | tables)

    def prices_of(
        _: object, scenarios: pl.DataFrame
    ) -> Iterator[tuple[pl.DataFrame, HourlyPrices]]:
        each = ((scenarios.filter(uses_prices(market)), market) for market in markets)
        return ((rows, market) for rows, market in each if len(rows))

    refusal = None
    try:
        appraisal = appraise(
            connection, ScenarioFilter(), assumed, notes, prices_of, seeks_best=False
        )
        in_memory_database(connection, tables_of(appraisal, ScenarioFilter(), ""))
    except InputError as error:
        refusal = error
    contents = Contents.gather(connection, ScenarioFilter(), [], prices_of=prices_of)
    contents.notes += notes if refusal else []  # or the appraisal has them
    return Calculation(contents, trace, refusal)
