"""How the result of `estimate` or `run` is shown."""

import polars as pl

from fcrlab.cli.output import print_facts, print_frame
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.products import MARKETS
from fcrlab.nordic.study.description import (
    describe_frequency_modes,
    describe_scenario,
)
from fcrlab.nordic.study.ranking import rank_scenarios
from fcrlab.nordic.study.results import Estimate, SweepResult
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.scenario_notes import describe_nordic_bid
from fcrlab.nordic.study.setting_names import describe_strategy
from fcrlab.shell import join_words
from fcrlab.store.home import Home

_BEST_ROWS = 10


def print_result(result: Estimate | SweepResult) -> None:
    """Print Nordic battery revenue: one scenario in full, or a ranking of several."""
    scenarios = result.scenarios
    sources = scenarios["source"].replace(dict.fromkeys(MARKETS, "market")).unique().sort()
    names = {SAMPLE: "SAMPLE", "market": "market"}
    prices = " and ".join(names.get(source, source.title()) for source in sources)
    prices += " prices (made up)" if SAMPLE in sources else " prices"
    if len(scenarios) == 1:
        _print_scenario(result, prices)
    else:
        _print_ranking(scenarios, prices)
    best_first = scenarios.sort("revenue_eur", descending=True, maintain_order=True)
    if line := describe_nordic_bid(best_first):
        print(f"\n{line}")


def _print_scenario(result: Estimate | SweepResult, prices: str) -> None:
    row = result.scenarios.row(0, named=True)
    scenario = ScenarioResult.from_row(row)
    print(f"{scenario.area} {scenario.year}, {prices}, {describe_strategy(row)}\n")
    print_facts(describe_scenario(scenario, result.frequency_summary.row(0, named=True)))
    print()
    columns = ["avg_price_eur_per_mw", "priced_hours"]
    if scenario.is_planned:
        columns = [stream.column for stream, eur in scenario.eur_by_stream.items() if eur]
    print_frame(result.monthly.select("month", "revenue_eur", *columns, "available_hours"))


def _print_ranking(scenarios: pl.DataFrame, prices: str) -> None:
    rows = rank_scenarios(scenarios).drop("scenario_id", strict=False)
    title = f"{len(scenarios):,} scenarios on {prices}"
    if len(rows) > _BEST_ROWS:
        title = f"The {_BEST_ROWS} that earn most, of {title}"
    if "seeds" in rows:
        title += ". A row is the median of its seeds"
    print(f"{title}\n")
    print_frame(rows.head(_BEST_ROWS))
    if scenarios["frequency_mode"][0] != "synthetic":
        print(f"\nFrequency: {describe_frequency_modes(scenarios)}")


def print_next_steps(
    result: SweepResult, store: Home, home: str | None, *, has_report: bool
) -> None:
    """Print where a run's Nordic scenarios are stored, and the commands to run on them next."""
    where = store.database if result.is_loaded else store.path / "results"
    flag = f" --home {join_words([home])}" if home else ""
    print(f"\nStored in {where}. Next:")
    # A workbook of many scenarios' hours is slow to write.
    sheets = " --table summary,monthly" if len(result.scenarios) > _BEST_ROWS else ""
    # A bare `invest` would put placeholder costs in the place of the study's own.
    commands = [] if result.appraisal else ["invest"]
    if not has_report:
        commands.append("report --out report.html")
    commands += [f"export --out results.xlsx{sheets}", 'sql "FROM monthly"']
    print("\n".join(f"  fcrlab {command}{flag}" for command in commands))
