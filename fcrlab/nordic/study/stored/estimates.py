"""Scenarios worked out in memory. The store is only read."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.errors import InputError
from fcrlab.fingerprint import content_hash
from fcrlab.nordic.frequency import stored as frequency
from fcrlab.nordic.frequency.synthetic import synthetic_trace
from fcrlab.nordic.frequency.trace import Trace, TraceRef
from fcrlab.nordic.planning.terms import FIXED
from fcrlab.nordic.planning.year import plan_year
from fcrlab.nordic.prices.market import Market
from fcrlab.nordic.prices.quotes import Quotes
from fcrlab.nordic.prices.stored import supply
from fcrlab.nordic.study import batches
from fcrlab.nordic.study.caveats import caveats
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.results import Estimate
from fcrlab.nordic.study.scenarios import scenarios_of, terms_of
from fcrlab.nordic.study.stored.scenarios import check_area_was_meant, read_inputs
from fcrlab.options.naming import named
from fcrlab.progress import watcher
from fcrlab.store.home import Home


class Worked(NamedTuple):
    """Rows by the name of their table, what they were computed on, and notes on the inputs."""

    tables: dict[str, pl.DataFrame]
    markets: Sequence[Market]
    trace: Trace
    notes: list[str]


class _Grid(NamedTuple):
    trace: Trace
    ref: TraceRef
    tables: Future[dict[str, pl.DataFrame]]


def estimate(study: Study, home: Home) -> Estimate:
    """One battery in each year of the prices."""
    check_is_one(study)
    tables, markets, _, notes = work_out(study, home)
    # The column says whether the hours are in the store.
    scenarios = tables["scenarios"].with_columns(has_hourly=False)
    return Estimate(
        scenarios,
        tables["monthly"],
        tables.get("hourly", pl.DataFrame()),
        tables["frequency_summary"],
        [*notes, *caveats(scenarios, markets)],
        tables.get("bids", pl.DataFrame()),
    )


def check_is_one(study: Study) -> None:
    for name, values in study.axes().items():
        if len(values) > 1 and name not in ("rules", "strategy"):
            raise InputError(
                f"An estimate takes one value for {named(name)}, not {len(values):,}. Write "
                "decimals with a point, and use `fcrlab run` for lists and ranges."
            )


def work_out(study: Study, home: Home) -> Worked:
    """The study must have one profile and one seed."""
    for problem in study.unused():
        raise InputError(problem)
    (found, files), [seed] = read_inputs(study, home), study.seed
    check_area_was_meant(study, found)
    if files:
        grid = _grid(files.profile, seed, files.measured.trace, files.measured.hours)
    else:
        grid = _synthetic_grid(study.profile[0], seed)
    parts: dict[str, list[pl.DataFrame]] = {}
    for market in found.markets:
        rows = scenarios_of(study, [market], [grid.ref.profile])
        batch = batches.Batch(
            "", batches.with_inputs(rows, [market], [grid.ref]), [market], grid.ref
        )
        plans = {
            each.plan_id: plan_year(terms_of(each.scenario), each.quotes, watcher())
            for each in batch.orders()
        }
        for name, table in batches.compute(batch, grid.trace, plans).items():
            parts.setdefault(name, []).append(table.cast({"scenario_id": pl.String}))
    tables = {name: pl.concat(each, how="diagonal_relaxed") for name, each in parts.items()}
    notes = [*found.notes, *_unused_files(study, found), *(files.notes if files else ())]
    return Worked(tables | grid.tables.result(), found.markets, grid.trace, notes)


@lru_cache(2)  # 63 MB each, and a second to make
def _synthetic_grid(profile: str, seed: int) -> _Grid:
    return _grid(profile, seed, synthetic_trace(profile, seed), None)


def _grid(profile: str, seed: int, trace: Trace, hours: NDArray[np.int64] | None) -> _Grid:
    """Its statistics are made while the battery is simulated."""
    ref = TraceRef(profile, seed, content_hash(trace.data), Path(), hours)
    return _Grid(trace, ref, ThreadPoolExecutor(1).submit(frequency.statistics, trace, ref))


def _unused_files(study: Study, found: supply.FoundPrices) -> list[str]:
    quotes = [each for each in found.markets if isinstance(each, Quotes)]
    used = [f"{name}_" for each in quotes for name in (*each.chosen, "price")]
    used += ["fcr_"] * (FIXED in study.strategy)
    names = [
        file.name
        for file in found.files
        if not any(name.startswith(tuple(used)) for part in file.parts for name in part.columns)
    ]
    why = (
        f"no chosen market has these prices: see {named('markets')}"
        if quotes
        else "a fixed bid uses only FCR prices"
    )
    return [f"{', '.join(names)}: {why}."] * bool(names)
