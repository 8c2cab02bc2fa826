"""Estimates: scenarios that are computed in memory, while the store is only read."""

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
from fcrlab.nordic.prices.files import PriceFile
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.prices.series import BALANCING, price_column
from fcrlab.nordic.prices.stored import sourcing
from fcrlab.nordic.study.in_memory import MemoryRedispatchJobs, MemoryWorkspace, PlanCache
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.pipeline import run_pipeline
from fcrlab.nordic.study.results import Estimate
from fcrlab.nordic.study.scenario_notes import scenario_notes
from fcrlab.nordic.study.scenarios import SweepRequest, list_scenarios
from fcrlab.nordic.study.stored.scenarios import check_area_was_meant, read_inputs
from fcrlab.notes import Note, arrange_notes
from fcrlab.options.naming import option_name
from fcrlab.store.home import Home


class InMemoryResult(NamedTuple):
    """A study that was computed but not stored: its tables, its inputs, and notes on those.

    `files` are the price files that were read. `make_job` is what an outlook's appraisal needs.
    """

    tables: dict[str, pl.DataFrame]
    prices: Sequence[HourlyPrices]
    trace: Trace
    notes: list[Note]
    files: Sequence[PriceFile]
    make_job: MemoryRedispatchJobs


class _Frequency(NamedTuple):
    trace: Trace
    ref: TraceRef
    tables: Future[dict[str, pl.DataFrame]]


def estimate(study: Study, home: Home) -> Estimate:
    """Compute one battery's Nordic reserve revenue in each year of prices, and store nothing."""
    check_single_scenario(study)
    tables, all_prices, _, notes, *_ = compute_in_memory(study, home)
    # The column says whether the hours are in the store.
    scenarios = tables["scenarios"].with_columns(has_hourly=False)
    return Estimate(
        scenarios,
        tables["monthly"],
        tables.get("hourly", pl.DataFrame()),
        tables["frequency_summary"],
        arrange_notes([*notes, *scenario_notes(scenarios, all_prices)]),
        tables.get("bids", pl.DataFrame()),
    )


def check_single_scenario(study: Study) -> None:
    """Raise an error if a study sweeps any option other than its rules and its strategy."""
    for name, values in study.axes().items():
        if len(values) > 1 and name not in ("rules", "strategy"):
            cure = (
                "Join one set of levels with commas"
                if name == "price_level"
                else "Write decimals with a point"
            )
            raise InputError(
                f"An estimate takes one value for {option_name(name)}, not {len(values):,}. "
                f"{cure}, "
                "and use `fcrlab run` for lists and ranges."
            )


def compute_in_memory(study: Study, home: Home, cache: PlanCache | None = None) -> InMemoryResult:
    """Simulate a revenue study's scenarios, and return the results without storing them.

    The study has one frequency profile and one seed. What is in the `cache` is not planned again.
    """
    study.check_options_take_effect()
    (found, measured_files), [seed] = read_inputs(study, home), study.seed
    check_area_was_meant(study, found)
    notes = [*found.notes, *_unused_file_notes(study, found)]
    if measured_files:
        measured = measured_files.measured
        grid = _frequency(measured_files.profile, seed, measured.trace, measured.hours)
        notes += measured_files.notes
    else:
        grid = _synthetic_frequency(study.profile[0], seed)
    scenarios = list_scenarios(study, found.prices, [grid.ref.profile])
    workspace = MemoryWorkspace(grid.trace, grid.ref, cache or PlanCache())
    run_pipeline(SweepRequest(scenarios, found.prices), workspace)
    tables = workspace.tables(scenarios["scenario_id"]) | grid.tables.result()
    make_job = MemoryRedispatchJobs(workspace)
    return InMemoryResult(tables, found.prices, grid.trace, notes, found.files, make_job)


@lru_cache(2)  # 63 MB each, and a second to make
def _synthetic_frequency(profile: str, seed: int) -> _Frequency:
    return _frequency(profile, seed, synthetic_trace(profile, seed), None)


def _frequency(
    profile: str, seed: int, trace: Trace, hours: NDArray[np.int64] | None
) -> _Frequency:
    """A trace whose statistics are made in another thread, while the battery is simulated."""
    ref = TraceRef(profile, seed, content_hash(trace.data), Path(), hours)
    statistics = ThreadPoolExecutor(1).submit(frequency.trace_statistics, trace, ref)
    return _Frequency(trace, ref, statistics)


def _unused_file_notes(study: Study, found: sourcing.FoundPrices) -> list[Note]:
    planned = [prices for prices in found.prices if isinstance(prices, MarketPrices)]
    used = [f"{name}_" for prices in planned for name in (*prices.market_names, "price")]
    if any(prices.needs_balancing for prices in planned):
        used += map(price_column, BALANCING.products)
    if FIXED in study.strategy:
        used.append("fcr_")
    if planned:
        finding = f"no chosen market has these prices: see {option_name('markets')}."
    else:
        finding = "a fixed bid uses only FCR prices."
    return [
        Note("unused-price-file", finding, file.name)
        for file in found.files
        if not any(name.startswith(tuple(used)) for part in file.parts for name in part.columns)
    ]
