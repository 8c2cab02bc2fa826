"""Work out which scenarios are missing, and compute them in batches."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from fcrlab.nordic.battery import simulation
from fcrlab.nordic.frequency import placement
from fcrlab.nordic.frequency.trace import Trace, TraceRef, YearTrace
from fcrlab.nordic.prices.market import MARKET_KEY, Market, MarketKey
from fcrlab.nordic.study.options import RULES_COLUMNS
from fcrlab.nordic.study.revenue import evaluate
from fcrlab.nordic.study.scenarios import PARAMETERS, Wanted

# Large enough to pay for preparing the trace, small enough for about 200 MB a thread.
HOURLY_BATCH_SIZE = 100
TOTALS_BATCH_SIZE = 250

_INPUTS = ("prices_hash", "frequency_hash", "model_version")


@dataclass(frozen=True)
class Batch:
    """Scenarios on one trace, with all that a worker needs but the trace itself."""

    name: str
    scenarios: pl.DataFrame
    markets: Mapping[MarketKey, Market]
    trace: TraceRef


def with_inputs(
    scenarios: pl.DataFrame, markets: Iterable[Market], traces: Iterable[TraceRef]
) -> pl.DataFrame:
    """Add what each scenario's result depends on, besides its parameters."""
    hashed = [(market, market.content_hash) for market in markets]
    rows = []
    for trace in traces:
        for market, prices_hash in hashed:
            mode = ("synthetic", 0)
            if trace.hours is not None:
                mode = placement.choose_mode(trace.hours, market.year, market.span)
            hashes = (prices_hash, trace.content_hash, simulation.MODEL_VERSION)
            rows.append((*market.key, trace.profile, trace.seed, *mode, *hashes))
    key = [*MARKET_KEY, "profile", "seed"]
    inputs = pl.DataFrame(rows, [*key, "frequency_mode", "measured_hours", *_INPUTS], orient="row")
    return scenarios.join(inputs, key, maintain_order="left")


def plan(wanted: Wanted, traces: Sequence[TraceRef], stored: pl.DataFrame) -> list[Batch]:
    """Batches for the scenarios that are not among the `stored`, or not up to date there."""
    missing = with_inputs(wanted.scenarios, wanted.markets, traces)
    if len(stored):
        key = ["scenario_id", *_INPUTS]
        missing = missing.join(stored.select(*key, stored="has_hourly"), key, "left")
        missing = missing.filter(~(pl.col("stored") >= pl.col("has_hourly")).fill_null(False))
        missing = missing.drop("stored")
    # Equal shapes end up side by side, so that a batch simulates them once.
    duration = (pl.col("energy_mwh") / pl.col("power_mw")).round(9)
    missing = missing.sort(
        "profile", "seed", *RULES_COLUMNS, "efficiency", "soc_min", "soc_max", duration, *PARAMETERS
    )
    placed_year = pl.when(frequency_mode="matched").then("year").alias("placed_year")
    groups = missing.group_by(
        "profile", "seed", "frequency_mode", placed_year, "has_hourly", maintain_order=True
    )
    by_key = {market.key: market for market in wanted.markets}
    refs = {(trace.profile, trace.seed): trace for trace in traces}
    batches: list[Batch] = []
    for (profile, seed, _, _, has_hourly), group in groups:
        for rows in group.iter_slices(HOURLY_BATCH_SIZE if has_hourly else TOTALS_BATCH_SIZE):
            used = {key: by_key[key] for key in rows.select(MARKET_KEY).unique().rows()}
            name = f"{profile}-{seed}-batch-{len(batches) + 1}"
            batches.append(Batch(name, rows, used, refs[profile, seed]))
    return batches


def compute(batch: Batch, trace: Trace) -> dict[str, pl.DataFrame]:
    year = YearTrace(trace)
    if batch.trace.hours is not None:
        first = batch.scenarios.row(0, named=True)
        mode, seed = first["frequency_mode"], first["seed"]
        year = placement.place(trace, batch.trace.hours, mode, first["year"], seed)
    return evaluate(batch.scenarios, batch.markets, year)


def input_hashes(scenarios: pl.DataFrame) -> dict[str, str]:
    prices = scenarios.select(pl.format("{} {} {}", *MARKET_KEY), "prices_hash")
    traces = scenarios.select(pl.format("frequency {} {}", "profile", "seed"), "frequency_hash")
    return dict(sorted([*prices.unique().rows(), *traces.unique().rows()]))
