"""How the result of `estimate` or `run` is shown."""

import shlex

from fcrlab.cli.output import print_facts, print_frame
from fcrlab.nordic.prices.areas import MARKETS, SAMPLE
from fcrlab.nordic.study.description import (
    STREAMS,
    describe_frequency_modes,
    describe_scenario,
    describe_strategy,
)
from fcrlab.nordic.study.ranking import rank_scenarios
from fcrlab.nordic.study.results import Estimate, SweepResult
from fcrlab.nordic.study.scenario_notes import describe_nordic_bid
from fcrlab.store.home import Home

_BEST_ROWS = 10


def print_result(result: Estimate | SweepResult) -> None:
    scenarios = result.scenarios
    first = scenarios.row(0, named=True)
    sources = scenarios["source"].replace(dict.fromkeys(MARKETS, "market")).unique().sort()
    names = {SAMPLE: "SAMPLE", "market": "market"}
    prices = " and ".join(names.get(each, each.title()) for each in sources)
    prices += " prices (made up)" if SAMPLE in sources else " prices"
    if len(scenarios) == 1:
        print(f"{first['area']} {first['year']}, {prices}, {describe_strategy(first)}\n")
        print_facts(describe_scenario(first, result.frequency_summary.row(0, named=True)))
        print()
        shown = ["avg_price_eur_per_mw", "priced_hours"]
        if first["planned_eur"] is not None:
            shown = [name for name in STREAMS if first[name]]
        print_frame(result.monthly.select("month", "revenue_eur", *shown, "available_hours"))
    else:
        rows = rank_scenarios(scenarios).drop("scenario_id", strict=False)
        part = f"The {_BEST_ROWS} that earn most, of " * (len(rows) > _BEST_ROWS)
        seeds = ". A row is the median of its seeds" * ("seeds" in rows)
        print(f"{part}{len(scenarios):,} scenarios on {prices}{seeds}\n")
        print_frame(rows.head(_BEST_ROWS))
        if first["frequency_mode"] != "synthetic":
            print(f"\nFrequency: {describe_frequency_modes(scenarios)}")
    if line := describe_nordic_bid(
        scenarios.sort("revenue_eur", descending=True, maintain_order=True)
    ):
        print(f"\n{line}")


def print_next_steps(result: SweepResult, store: Home, home: str | None) -> None:
    where = store.database if result.is_loaded else store.path / "results"
    flag = f" --home {shlex.quote(home)}" if home else ""
    print(f"\nStored in {where}. Next:")
    # A workbook of many scenarios' hours is slow to write.
    sheets = " --table summary,monthly" * (len(result.scenarios) > _BEST_ROWS)
    commands = (
        "invest",
        "report --out report.html",
        f"export --out results.xlsx{sheets}",
        'sql "FROM monthly"',
    )
    print("\n".join(f"  fcrlab {command}{flag}" for command in commands))
