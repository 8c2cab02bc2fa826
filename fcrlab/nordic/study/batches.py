"""Finding the scenarios that must be computed, and computing them in batches."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from fcrlab.nordic.frequency import placement
from fcrlab.nordic.frequency.trace import Trace, TraceRef, YearTrace
from fcrlab.nordic.planning.config import FORESIGHT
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

_INPUTS = ("prices_hash", "frequency_hash", "model_version", "history_hash", "depth_hash")


@dataclass(frozen=True)
class PlanRequest:
    """A request to plan a battery's year of bids and trades: a scenario and its market prices.

    The scenario is any one of those that share the plan. The hashes are as in `scenarios`.
    """

    scenario: Scenario
    prices: MarketPrices
    prices_hash: str
    history_hash: str
    depth_hash: str | None

    @property
    def name(self) -> str:
        """A label for the planning task and its files: zone, year, strategy and battery size."""
        s = self.scenario
        return f"{s.area}-{s.year}-{s.strategy}-{s.power_mw:g}MW-{s.energy_mwh:g}MWh"

    def make_plan(self, progress: ProgressReporter | None = None) -> Plan:
        """Plan the battery's reserve bids and day-ahead trades for each day of the year."""
        return plan_year(self.scenario.dispatch_config, self.prices, progress)


@dataclass(frozen=True)
class Batch:
    """A group of battery scenarios that are simulated together on one grid frequency trace.

    Either all have a fixed FCR bid, or all are planned day by day.
    """

    name: str
    scenarios: pl.DataFrame
    prices: Sequence[HourlyPrices]
    trace: TraceRef

    @property
    def is_planned(self) -> bool:
        """Whether the batch's scenarios plan their bids daily, rather than hold a fixed bid."""
        return bool(self.market_prices)

    @property
    def market_prices(self) -> list[MarketPrices]:
        """The market prices that the batch's scenarios plan their bids on. Empty for fixed bids."""
        return [prices for prices in self.prices if isinstance(prices, MarketPrices)]

    def plan_requests(self) -> dict[str, PlanRequest]:
        """A request for each yearly bidding plan that the batch's scenarios need, by plan id."""
        requests = (
            PlanRequest(
                Scenario.from_row(row),
                prices,
                row["prices_hash"],
                row["history_hash"],
                row["depth_hash"],
            )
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
        history_hash = prices.history_hash if isinstance(prices, MarketPrices) else ""
        uses_history = pl.col("strategy") != FORESIGHT
        part = scenarios.filter(uses_prices(prices)).join(inputs, key, maintain_order="left")
        has_impact = pl.col("price_impact") > 0
        depth_hash = prices.depth_hash if len(part.filter(has_impact)) else ""
        parts.append(
            part.with_columns(
                depth_hash=pl.when(has_impact).then(pl.lit(depth_hash)),
                history_hash=pl.when(uses_history).then(pl.lit(history_hash)).otherwise(pl.lit("")),
            )
        )
    return pl.concat(parts).with_columns(model_version=model_version())


def batch_missing_scenarios(
    request: SweepRequest, traces: Sequence[TraceRef], stored: pl.DataFrame
) -> list[Batch]:
    """Group a sweep's scenarios that have no up-to-date stored result into batches to simulate."""
    missing = with_input_hashes(request.scenarios, request.prices, traces)
    if len(stored):
        key = ["scenario_id", *_INPUTS]
        stored = stored.filter(~breaks_bid_limits())
        missing = missing.join(
            stored.select(*key, stored="has_hourly"), key, "left", nulls_equal=True
        )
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
    """Simulate a group of battery scenarios on one frequency trace, and work out their revenue.

    Returns the result tables by name, such as `scenarios` and `monthly`.
    """
    scenarios = [Scenario.from_row(row) for row in batch.scenarios.iter_rows(named=True)]
    frequency = frequency_for(
        scenarios[0], batch.scenarios["frequency_mode"][0], batch.trace, trace
    )
    if batch.is_planned:
        results = run_planned_bids(scenarios, batch.market_prices, frequency, plans)
    else:
        results = run_fixed_bids(scenarios, batch.prices, frequency)
    return build_tables(batch.scenarios, results, batch.prices)


def frequency_for(scenario: Scenario, mode: str, ref: TraceRef, trace: Trace) -> YearTrace:
    """A frequency trace laid on a scenario's year, in the way that its `frequency_mode` says."""
    if ref.hours is None:
        return YearTrace(trace)
    return placement.place_on_year(trace, ref.hours, mode, scenario.year, scenario.seed)


def input_hashes(scenarios: pl.DataFrame) -> dict[str, str]:
    """The content hash of each set of prices and frequency trace that scenarios use, by name."""
    of_plan = pl.when(IS_PLANNED).then(" " + pl.col("markets")).otherwise(pl.lit(""))
    prices = scenarios.select(pl.format("{} {} {}{}", *PRICE_KEY, of_plan), "prices_hash")
    traces = scenarios.select(pl.format("frequency {} {}", "profile", "seed"), "frequency_hash")
    return dict(sorted([*prices.unique().rows(), *traces.unique().rows()]))
