"""Each scenario's life on an outlook: scaled, found in the store, or dispatched again."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import duckdb
import polars as pl

from fcrlab.fingerprint import fingerprint
from fcrlab.formatting import format_count
from fcrlab.investment.ageing import Ageing, YearOfLife
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.project_years import OPERATION_COLUMNS, Life, annualise, repeat_year
from fcrlab.investment.simulated_year import SimulatedYear
from fcrlab.nordic.battery.degradation import Degradation, arrhenius_factor
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.study.redispatch import DispatchedLife, NextStateOfHealth
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.progress import progress_reporter

# Raise it when the same scenario and levels give other project years.
_MODEL_VERSION = 1


class JobMaker(Protocol):
    """Makes and runs the jobs that dispatch a planned scenario's later years again."""

    def __call__(
        self,
        scenario: ScenarioResult,
        prices: MarketPrices,
        levels_by_year: Sequence[PriceLevels],
        next_soh: NextStateOfHealth,
    ) -> Callable[[], DispatchedLife]:
        """The job for one scenario, at these price levels in each project year."""

    def run(
        self, jobs: Iterable[Callable[[], DispatchedLife]], ids: Sequence[str]
    ) -> Iterator[DispatchedLife]:
        """The result of each job, in order. `ids` has each job's `dispatch_id`."""


class SimulatedScenario(NamedTuple):
    """A scenario to appraise, with its prices and its simulated year.

    `mean_prices` has the mean of each price series that the scenario's cash flow depends on.
    """

    result: ScenarioResult
    prices: HourlyPrices
    year: SimulatedYear
    mean_prices: dict[str, float]


def find_lives(
    connection: duckdb.DuckDBPyConnection,
    scenarios: Sequence[SimulatedScenario],
    levels: Sequence[Sequence[PriceLevels] | None],
    assumptions: Assumptions,
    make_job: JobMaker | None,
) -> tuple[list[Life], list[str | None]]:
    """Each scenario's life at its price `levels`, and its `dispatch_id` if it is dispatched again.

    That id has all that the dispatch depends on, so an appraisal with other costs finds it stored.
    """
    ageing, temperature_c = Ageing.of(assumptions), assumptions.temperature_c
    ids: list[str | None] = []
    missing: dict[str, tuple[SimulatedScenario, MarketPrices, Sequence[PriceLevels]]] = {}
    for scenario, its_levels in zip(scenarios, levels, strict=True):
        if its_levels and isinstance(scenario.prices, MarketPrices):
            result, factors = scenario.result, [each.factors for each in its_levels]
            inputs = result.scenario_id, result.input_versions, _MODEL_VERSION
            ids.append(key := fingerprint(inputs, factors, ageing, temperature_c))
            missing[key] = scenario, scenario.prices, its_levels
        else:
            ids.append(None)
    found = _read_stored_lives(connection, list(missing))
    missing = {key: job for key, job in missing.items() if key not in found}
    if missing or found:
        case = f" in the case {assumptions.outlook_case}" if assumptions.outlook_case else ""
        progress_reporter().say(
            f"{format_count(len(missing), 'scenario')} to dispatch again{case}, {len(found):,} "
            "already stored."
        )
    if missing:
        assert make_job, "an outlook on a planned scenario needs one"
        jobs = (
            make_job(
                each.result,
                prices,
                its,
                partial(_next_soh, ageing, temperature_c, each.year.operated_share),
            )
            for each, prices, its in missing.values()
        )
        progress_reporter().advance("Dispatching", 0, len(missing))
        results = zip(missing, make_job.run(jobs, list(missing)), strict=True)
        for done, (key, dispatched) in enumerate(results, 1):
            year = missing[key][0].year
            ages = _age(ageing, temperature_c, year.operated_share, dispatched.losses[:-1])
            found[key] = annualise(year, dispatched.years, ages)
            progress_reporter().advance("Dispatching", done, len(missing))
    lives = [
        found[key] if key else repeat_year(scenario.year, assumptions, its_levels)
        for scenario, its_levels, key in zip(scenarios, levels, ids, strict=True)
    ]
    return lives, ids


def _age(
    ageing: Ageing, temperature_c: float, operated_share: float, losses: Sequence[Degradation]
) -> list[YearOfLife]:
    """The `losses` are those of the simulated hours, at the reference temperature."""
    factor, times = arrhenius_factor(temperature_c), 1 / operated_share
    return ageing.years_of_life(
        [loss._replace(calendar=factor * loss.calendar).repeated(times) for loss in losses]
    )


def _next_soh(
    ageing: Ageing, temperature_c: float, operated_share: float, losses: Sequence[Degradation]
) -> float | None:
    ages = _age(ageing, temperature_c, operated_share, losses)
    return ages[-1].soh if len(ages) > len(losses) else None


def _read_stored_lives(connection: duckdb.DuckDBPyConnection, ids: list[str]) -> dict[str, Life]:
    if not ids:
        return {}
    rows: pl.DataFrame = connection.sql(
        "SELECT DISTINCT ON (dispatch_id, project_year) dispatch_id, "
        f"f.{', f.'.join(OPERATION_COLUMNS)} "
        "FROM investment_cash_flows f JOIN investment_scenarios USING (invest_id, scenario_id) "
        "WHERE project_year > 0 AND dispatch_id IN (SELECT unnest(?::VARCHAR[])) "
        "ORDER BY dispatch_id, project_year",
        params=[ids],
    ).pl()
    return {
        key: {name: life[name].to_numpy() for name in OPERATION_COLUMNS}
        for (key,), life in rows.group_by("dispatch_id")
    }
