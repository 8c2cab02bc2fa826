"""`bidding` in all four markets with a price impact, and how much of a plan's time is HiGHS's.

Usage: python benchmarks/bidding.py DAY_AHEAD_FILE FCR_FILE AFRR_FILE MFRR_FILE, of SE3 for a year
"""

import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import highspy
from planning import FORTY_SIZES, PROFILE, dispatch_inputs
from yardstick import compared, plain_loop_seconds

from fcrlab.nordic.planning.year import plan_year

MARKETS = "fcr+day-ahead+afrr+mfrr"


def compare_with_highs(title: str, options: dict[str, object]) -> None:
    """Print a plan's solves per second, and HiGHS's own on the same programs and warm starts."""
    config, prices = dispatch_inputs(options)
    plan_year(config, prices)  # builds the programs, which a worker does only once
    run, solve_seconds = highspy.Highs.run, []

    def timed_run(highs: highspy.Highs) -> object:
        started = time.perf_counter()
        status = run(highs)
        solve_seconds.append(time.perf_counter() - started)
        return status

    with mock.patch.object(highspy.Highs, "run", timed_run):
        started = time.perf_counter()
        plan_year(config, prices)
        seconds = time.perf_counter() - started
    count = len(solve_seconds)
    print(
        f"{title}: {count:,} solves, {count / seconds:,.0f} a second. "
        f"HiGHS alone: {count / sum(solve_seconds):,.0f} a second."
    )


def main() -> None:
    spot, *prices = sys.argv[1:]
    plain_loop_seconds()
    given = {"spot": spot, "area": "SE3", "power_mw": 6, "energy_mwh": 20}
    compare_with_highs("forecast", given | {"prices": prices[0], "strategy": "forecast"})
    given |= {"prices": prices, "strategy": "bidding", "markets": MARKETS, "price_impact": 1}
    compare_with_highs("bidding", given)
    with tempfile.TemporaryDirectory() as folder:
        flags = [*(f"--prices={path}" for path in prices), f"--spot={spot}", "--area=SE3"]
        flags += ["--strategy=bidding", f"--markets={MARKETS}", "--price-impact=1"]
        flags += [f"--profile={PROFILE}", f"--home={Path(folder, 'empty')}"]
        compared("40 sizes", "run", *flags, *FORTY_SIZES)


if __name__ == "__main__":
    main()
