"""Finding the scenarios that must be computed, and computing them in batches."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from fcrlab.nordic.frequency import placement
from fcrlab.nordic.frequency.trace import Trace, TraceRef, YearTrace
from fcrlab.nordic.planning.year import Plan, plan_year
from fcrlab.nordic.prices.hourly_prices import PRICE_KEY, HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.study.fixed_bids import run_fixed_bids
from fcrlab.nordic.study.options import RULES_COLUMNS
from fcrlab.nordic.study.planned_bids import run_planned_bids
from fcrlab.nordic.study.scenario import PARAMETERS, Scenario
from fcrlab.nordic.study.scenarios import (
    IS_PLANNED,
    SweepRequest,
    breaks_bid_limits,
    model_version,
    uses_prices,
)
from fcrlab.nordic.study.tables import build_tables
from fcrlab.progress import ProgressReporter

# Large enough to pay for preparing the trace, small enough for about 200 MB a thread.
HOURLY_BATCH_SIZE = 100
TOTALS_BATCH_SIZE = 250
REPLAY_BATCH_SIZE = 10

_INPUTS = ("prices_hash", "frequency_hash", "model_version")


@dataclass(frozen=True)
class PlanRequest:
    """A plan to make: one of the scenarios that need it, and the prices to plan on."""

    scenario: Scenario
    prices: MarketPrices
    prices_hash: str

    @property
    def name(self) -> str:
        """A name for its task and its files."""
        s = self.scenario
        return f"{s.area}-{s.year}-{s.strategy}-{s.power_mw:g}MW-{s.energy_mwh:g}MWh"

    def make_plan(self, progress: ProgressReporter | None = None) -> Plan:
        """Plan the year."""
        return plan_year(self.scenario.dispatch_config, self.prices, progress)


@dataclass(frozen=True)
class Batch:
    """Scenarios that are computed together on one frequency trace: all fixed, or all planned."""

    name: str
    scenarios: pl.DataFrame
    prices: Sequence[HourlyPrices]
    trace: TraceRef

    @property
    def is_planned(self) -> bool:
        """Whether its scenarios are plans, and not fixed bids."""
        return bool(self.market_prices)

    @property
    def market_prices(self) -> list[MarketPrices]:
        """The prices of its plans. A batch of fixed bids has none."""
        return [prices for prices in self.prices if isinstance(prices, MarketPrices)]

    def plan_requests(self) -> dict[str, PlanRequest]:
        """The plans that it replays, by their ids."""
        requests = (
            PlanRequest(Scenario.from_row(row), prices, row["prices_hash"])
            for prices in self.market_prices
            for row in self.scenarios.filter(uses_prices(prices)).to_dicts()
        )
        return {request.scenario.plan_id: request for request in requests}


def with_input_hashes(
    scenarios: pl.DataFrame, all_prices: Iterable[HourlyPrices], traces: Iterable[TraceRef]
) -> pl.DataFrame:
    """Add to each scenario's row what its result depends on besides its parameters.

    Those are the hashes of its prices and frequency, and the model's version.
    """
    parts, traces = [], list(traces)
    for prices in all_prices:
        rows, prices_hash = [], prices.content_hash
        for trace in traces:
            mode = ("synthetic", 0)
            if trace.hours is not None:
                mode = placement.choose_placement_mode(trace.hours, prices.year, prices.span)
            rows.append((trace.profile, trace.seed, *mode, prices_hash, trace.content_hash))
        key = ["profile", "seed"]
        inputs = pl.DataFrame(
            rows, [*key, "frequency_mode", "measured_hours", *_INPUTS[:2]], orient="row"
        )
        parts.append(scenarios.filter(uses_prices(prices)).join(inputs, key, maintain_order="left"))
    return pl.concat(parts).with_columns(model_version=model_version())


def batch_missing_scenarios(
    request: SweepRequest, traces: Sequence[TraceRef], stored: pl.DataFrame
) -> list[Batch]:
    """Batches for the scenarios that are not among the `stored`, or not up to date there."""
    missing = with_input_hashes(request.scenarios, request.prices, traces)
    if len(stored):
        key = ["scenario_id", *_INPUTS]
        stored = stored.filter(~breaks_bid_limits())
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
            used = [prices for prices in request.prices if len(rows.filter(uses_prices(prices)))]
            name = f"{profile}-{seed}-batch-{len(batches) + 1}"
            batches.append(Batch(name, rows, used, refs[profile, seed]))
    return batches


def compute_batch(batch: Batch, trace: Trace, plans: Mapping[str, Plan]) -> dict[str, pl.DataFrame]:
    """Simulate and settle a batch, and give its rows by the name of their table."""
    scenarios = [Scenario.from_row(row) for row in batch.scenarios.iter_rows(named=True)]
    frequency = YearTrace(trace)
    if batch.trace.hours is not None:
        mode, first = batch.scenarios["frequency_mode"][0], scenarios[0]
        frequency = placement.place_on_year(trace, batch.trace.hours, mode, first.year, first.seed)
    if batch.is_planned:
        results = run_planned_bids(scenarios, batch.market_prices, frequency, plans)
    else:
        results = run_fixed_bids(scenarios, batch.prices, frequency)
    return build_tables(batch.scenarios, results, batch.prices)


def input_hashes(scenarios: pl.DataFrame) -> dict[str, str]:
    """The content hashes of the prices and traces that these scenarios use, by their names."""
    of_plan = pl.when(IS_PLANNED).then(" " + pl.col("markets")).otherwise(pl.lit(""))
    prices = scenarios.select(pl.format("{} {} {}{}", *PRICE_KEY, of_plan), "prices_hash")
    traces = scenarios.select(pl.format("frequency {} {}", "profile", "seed"), "frequency_hash")
    return dict(sorted([*prices.unique().rows(), *traces.unique().rows()]))
