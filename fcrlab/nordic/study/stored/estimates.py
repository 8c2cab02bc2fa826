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
from fcrlab.nordic.planning.config import FIXED
from fcrlab.nordic.planning.year import plan_year
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.prices.stored import sourcing
from fcrlab.nordic.study import batches
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.results import Estimate
from fcrlab.nordic.study.scenario_notes import scenario_notes
from fcrlab.nordic.study.scenarios import list_scenarios, terms_of
from fcrlab.nordic.study.stored.scenarios import check_area_was_meant, read_inputs
from fcrlab.notes import Note
from fcrlab.options.naming import option_name
from fcrlab.progress import progress_reporter
from fcrlab.store.home import Home


class InMemoryResult(NamedTuple):
    """Rows by the name of their table, what they were computed on, and notes on the inputs."""

    tables: dict[str, pl.DataFrame]
    markets: Sequence[HourlyPrices]
    trace: Trace
    notes: list[Note]


class _Grid(NamedTuple):
    trace: Trace
    ref: TraceRef
    tables: Future[dict[str, pl.DataFrame]]


def estimate(study: Study, home: Home) -> Estimate:
    """One battery in each year of the prices."""
    check_single_scenario(study)
    tables, markets, _, notes = compute_in_memory(study, home)
    # The column says whether the hours are in the store.
    scenarios = tables["scenarios"].with_columns(has_hourly=False)
    return Estimate(
        scenarios,
        tables["monthly"],
        tables.get("hourly", pl.DataFrame()),
        tables["frequency_summary"],
        [*notes, *scenario_notes(scenarios, markets)],
        tables.get("bids", pl.DataFrame()),
    )


def check_single_scenario(study: Study) -> None:
    for name, values in study.axes().items():
        if len(values) > 1 and name not in ("rules", "strategy"):
            raise InputError(
                f"An estimate takes one value for {option_name(name)}, not {len(values):,}. Write "
                "decimals with a point, and use `fcrlab run` for lists and ranges."
            )


def compute_in_memory(study: Study, home: Home) -> InMemoryResult:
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
        rows = list_scenarios(study, [market], [grid.ref.profile])
        batch = batches.Batch(
            "", batches.with_input_hashes(rows, [market], [grid.ref]), [market], grid.ref
        )
        plans = {
            each.plan_id: plan_year(terms_of(each.scenario), each.quotes, progress_reporter())
            for each in batch.orders()
        }
        for name, table in batches.compute_batch(batch, grid.trace, plans).items():
            parts.setdefault(name, []).append(table.cast({"scenario_id": pl.String}))
    tables = {name: pl.concat(each, how="diagonal_relaxed") for name, each in parts.items()}
    notes = [*found.notes, *_unused_files(study, found), *(files.notes if files else ())]
    return InMemoryResult(tables | grid.tables.result(), found.markets, grid.trace, notes)


@lru_cache(2)  # 63 MB each, and a second to make
def _synthetic_grid(profile: str, seed: int) -> _Grid:
    return _grid(profile, seed, synthetic_trace(profile, seed), None)


def _grid(profile: str, seed: int, trace: Trace, hours: NDArray[np.int64] | None) -> _Grid:
    """Its statistics are made while the battery is simulated."""
    ref = TraceRef(profile, seed, content_hash(trace.data), Path(), hours)
    return _Grid(trace, ref, ThreadPoolExecutor(1).submit(frequency.trace_statistics, trace, ref))


def _unused_files(study: Study, found: sourcing.FoundPrices) -> list[str]:
    quotes = [each for each in found.markets if isinstance(each, MarketPrices)]
    used = [f"{name}_" for each in quotes for name in (*each.market_names, "price")]
    used += ["fcr_"] * (FIXED in study.strategy)
    names = [
        file.name
        for file in found.files
        if not any(name.startswith(tuple(used)) for part in file.parts for name in part.columns)
    ]
    why = (
        f"no chosen market has these prices: see {option_name('markets')}"
        if quotes
        else "a fixed bid uses only FCR prices"
    )
    return [f"{', '.join(names)}: {why}."] * bool(names)
