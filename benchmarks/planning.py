"""Planned and replayed years: whole commands, an outlook, and the replay's fast path.

Usage: python benchmarks/planning.py FCR_FILE DAY_AHEAD_FILE, both of SE3 for a year
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from yardstick import best_seconds, command, compared, plain_loop_seconds

from fcrlab.nordic.frequency.synthetic import synthetic_trace
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.replay import replay
from fcrlab.nordic.planning.schedule import build_schedule
from fcrlab.nordic.planning.year import plan_year
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.scenario import Scenario
from fcrlab.nordic.study.scenarios import list_scenarios
from fcrlab.nordic.study.stored.scenarios import read_inputs
from fcrlab.store.home import Home

PROFILE = "nordic-2025"
FORTY_SIZES = ("--power=2:10:2", "--energy=5:40:5", "--no-hourly")
OUTLOOK = "year,fcr_level,day_ahead_level\n2027,0.8,1\n2030,0.4,1.1\n2041,0.2,1.4\n"


def dispatch_inputs(options: dict[str, object]) -> tuple[DispatchConfig, MarketPrices]:
    """What `plan_year` needs for a study of one battery and one year."""
    study = Study.of(options)
    with tempfile.TemporaryDirectory() as folder:
        [prices] = read_inputs(study, Home(Path(folder)))[0].prices
    row = list_scenarios(study, [prices], [PROFILE]).row(0, named=True)
    return Scenario.from_row(row).dispatch_config, prices


def main() -> None:
    given = {"prices": sys.argv[1], "spot": sys.argv[2], "area": "SE3", "strategy": "forecast"}
    flags = [f"--{name}={value}" for name, value in (given | {"profile": PROFILE}).items()]
    plain_seconds = plain_loop_seconds()
    with tempfile.TemporaryDirectory() as folder:
        # The first run on a machine compiles the kernels and makes Prefect's database.
        command("run", *flags, "--home", Path(folder, "first"))
        flags.append(f"--home={Path(folder, 'empty')}")
        compared("estimate", "estimate", *flags, "--power=10", "--energy=20")
        run_seconds, _ = compared("40 sizes", "run", *flags, *FORTY_SIZES)
        (outlook := Path(folder, "outlook.csv")).write_text(OUTLOOK)
        invest = ("invest", flags[-1], "--outlook", outlook)
        seconds, _ = compared("their appraisal on a 15-year outlook", *invest)
        print(f"  {seconds / run_seconds:.2f} times as long as planning them")
        compared("again with other costs", *invest, "--grid-fee=25000")

    config, prices = dispatch_inputs(given | {"power_mw": 10, "energy_mwh": 30})
    plan = plan_year(config, prices)
    schedule = build_schedule(config, *plan[:3], np.ones(plan.day_ahead_mw.shape, bool))
    trace = synthetic_trace(PROFILE, 42)[: 3600 * len(plan.bids_mw)]
    fast, plain = (
        best_seconds(partial(replay, trace, schedule, use_reference=p)) for p in (False, True)
    )
    planning = best_seconds(partial(plan_year, config, prices), 2)
    print(f"a year's plan: {planning / plain_seconds:.1f} plain loops")
    print(f"its replay: {fast / plain_seconds:.2f}, or {plain / fast:.1f} times its definition")


if __name__ == "__main__":
    main()
