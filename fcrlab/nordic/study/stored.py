"""What a study came to, whether it was estimated or run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from fcrlab.fingerprint import content_hash
from fcrlab.nordic.frequency import stored as traces
from fcrlab.nordic.frequency.synthetic import synthetic_trace
from fcrlab.nordic.prices import stored as prices
from fcrlab.nordic.prices.market import MARKET_KEY, Market
from fcrlab.nordic.study import batches as scenarios
from fcrlab.nordic.study.caveats import caveats
from fcrlab.nordic.study.options import Study
from fcrlab.store.artifacts import Shelf
from fcrlab.store.home import Home
from fcrlab.store.kinds import FREQUENCY, SCENARIOS


@dataclass
class Outcome:
    """`monthly` and `frequency_summary` are for the first scenario only."""

    scenarios: pl.DataFrame
    monthly: pl.DataFrame
    frequency_summary: pl.DataFrame
    notes: list[str] = field(default_factory=list)
    computed: int = 0
    is_loaded: bool = False


def estimate(study: Study, home: Home, selection: prices.Selection) -> Outcome:
    """The one battery of `study` in each selected market, with nothing stored."""
    [seed], notes = study.seed, list(selection.notes)
    if study.frequency:
        files = traces.MeasuredFiles(study.frequency, study.timezone, home)
        profile, trace, hours = files.profile, files.measured.trace, files.measured.hours
        notes += files.notes
    else:
        profile, trace, hours = study.profile[0], synthetic_trace(study.profile[0], seed), None
    ref = traces.TraceRef(profile, seed, content_hash(trace.data), Path(), hours)
    results = []
    for market in selection.markets:
        rows = scenarios.with_inputs(study.scenarios([market], [profile]), [market], [ref])
        results.append(
            scenarios.compute(scenarios.Batch("", rows, {market.key: market}, ref), trace)
        )
    found = pl.concat([tables["scenarios"] for tables in results], how="vertical_relaxed")
    summary = traces.statistics(trace, profile, seed)["frequency_summary"]
    notes += caveats(found, selection.markets)
    return Outcome(found, results[0]["monthly"], summary, notes)


def read_back(home: Home, ids: pl.Series, markets: Sequence[Market]) -> Outcome:
    shelf = Shelf(home, SCENARIOS)
    stored = shelf.rows(verify=False)
    found = ids.to_frame().join(stored, "scenario_id", maintain_order="left")
    first = found.row(0, named=True)
    summary = Shelf(home, FREQUENCY).rows(
        keys=[f"{first['profile']}/{first['seed']}"], verify=False
    )
    notes = caveats(found, markets)
    in_force = found.select(*MARKET_KEY, in_force="prices_hash").unique()
    others = stored.join(in_force, MARKET_KEY).filter(pl.col("prices_hash") != pl.col("in_force"))
    if len(others):
        notes.append(
            f"{len(others):,} other stored scenarios of the same area and year were computed on "
            "different prices (see scenarios.prices_hash). Run them again before comparing."
        )
    return Outcome(
        found, shelf.rows("monthly", [first["scenario_id"]], verify=False), summary, notes
    )
