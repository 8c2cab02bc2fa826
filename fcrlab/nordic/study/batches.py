"""Work out which scenarios are missing, and compute them in batches."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from fcrlab.nordic.frequency import placement
from fcrlab.nordic.frequency.trace import Trace, TraceRef, YearTrace
from fcrlab.nordic.planning.year import Plan
from fcrlab.nordic.prices.hourly_prices import PRICE_KEY, HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.study import replayed, revenue
from fcrlab.nordic.study.options import RULES_COLUMNS
from fcrlab.nordic.study.scenario import PARAMETERS
from fcrlab.nordic.study.scenarios import (
    IS_PLANNED,
    SweepRequest,
    model_version,
    plan_id,
    uses_prices,
)
from fcrlab.nordic.study.tables import as_tables

# Large enough to pay for preparing the trace, small enough for about 200 MB a thread.
HOURLY_BATCH_SIZE = 100
TOTALS_BATCH_SIZE = 250
REPLAY_BATCH_SIZE = 10

_INPUTS = ("prices_hash", "frequency_hash", "model_version")


@dataclass(frozen=True)
class PlanRequest:
    """A plan to make, with one of the scenarios that need it."""

    plan_id: str
    scenario: dict[str, Any]
    quotes: MarketPrices

    @property
    def name(self) -> str:
        return "{area}-{year}-{strategy}-{power_mw:g}MW-{energy_mwh:g}MWh".format_map(self.scenario)


@dataclass(frozen=True)
class Batch:
    """Scenarios on one trace, with all that a worker needs but the trace itself."""

    name: str
    scenarios: pl.DataFrame
    markets: Sequence[HourlyPrices]
    trace: TraceRef

    @property
    def is_planned(self) -> bool:
        return isinstance(self.markets[0], MarketPrices)

    def orders(self) -> list[PlanRequest]:
        """The plans that it replays."""
        return [
            PlanRequest(plan_id(row), row, each)
            for each in self.markets
            if isinstance(each, MarketPrices)
            for row in self.scenarios.filter(uses_prices(each)).to_dicts()
        ]


def with_input_hashes(
    scenarios: pl.DataFrame, markets: Iterable[HourlyPrices], traces: Iterable[TraceRef]
) -> pl.DataFrame:
    """Add what each scenario's result depends on, besides its parameters."""
    parts, traces = [], list(traces)
    for market in markets:
        rows, prices_hash = [], market.content_hash
        for trace in traces:
            mode = ("synthetic", 0)
            if trace.hours is not None:
                mode = placement.choose_placement_mode(trace.hours, market.year, market.span)
            rows.append((trace.profile, trace.seed, *mode, prices_hash, trace.content_hash))
        key = ["profile", "seed"]
        inputs = pl.DataFrame(
            rows, [*key, "frequency_mode", "measured_hours", *_INPUTS[:2]], orient="row"
        )
        parts.append(scenarios.filter(uses_prices(market)).join(inputs, key, maintain_order="left"))
    return pl.concat(parts).with_columns(model_version=model_version())


def batch_missing_scenarios(
    wanted: SweepRequest, traces: Sequence[TraceRef], stored: pl.DataFrame
) -> list[Batch]:
    """Batches for the scenarios that are not among the `stored`, or not up to date there."""
    missing = with_input_hashes(wanted.scenarios, wanted.markets, traces)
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
        "profile",
        "seed",
        "has_hourly",
        IS_PLANNED,
        "frequency_mode",
        placed_year,
        maintain_order=True,
    )
    refs = {(trace.profile, trace.seed): trace for trace in traces}
    batches: list[Batch] = []
    for (profile, seed, has_hourly, is_planned, *_), group in groups:
        size = HOURLY_BATCH_SIZE if has_hourly else TOTALS_BATCH_SIZE
        for rows in group.iter_slices(REPLAY_BATCH_SIZE if is_planned else size):
            used = [market for market in wanted.markets if len(rows.filter(uses_prices(market)))]
            name = f"{profile}-{seed}-batch-{len(batches) + 1}"
            batches.append(Batch(name, rows, used, refs[profile, seed]))
    return batches


def compute_batch(
    batch: Batch, trace: Trace, plans: Mapping[str, Plan] | None = None
) -> dict[str, pl.DataFrame]:
    year = YearTrace(trace)
    if batch.trace.hours is not None:
        first = batch.scenarios.row(0, named=True)
        mode, seed = first["frequency_mode"], first["seed"]
        year = placement.place_on_year(trace, batch.trace.hours, mode, first["year"], seed)
    if plans:
        return as_tables(
            replayed.settle_all(batch.scenarios, batch.markets, year, plans), batch.markets
        )
    return as_tables(revenue.settle_all(batch.scenarios, batch.markets, year), batch.markets)


def input_hashes(scenarios: pl.DataFrame) -> dict[str, str]:
    of_plan = pl.when(IS_PLANNED).then(" " + pl.col("markets")).otherwise(pl.lit(""))
    prices = scenarios.select(pl.format("{} {} {}{}", *PRICE_KEY, of_plan), "prices_hash")
    traces = scenarios.select(pl.format("frequency {} {}", "profile", "seed"), "frequency_hash")
    return dict(sorted([*prices.unique().rows(), *traces.unique().rows()]))
