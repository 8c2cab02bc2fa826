"""`sql` and `list` on a new store, and on one that has had 300 small runs and appraisals.

Usage: python benchmarks/ageing_store.py [RUNS]
"""

import sys
import tempfile
from pathlib import Path

from yardstick import command, plain_loop_seconds

from fcrlab.flows.nordic import sweep
from fcrlab.investment.assumptions import Assumptions
from fcrlab.runtime.server import prefect_server, silence_prefect_console


def grow(home: Path, runs: int) -> None:
    """Give a store so many runs of one battery each, and an appraisal after every run."""
    with prefect_server(tuple):
        silence_prefect_console()
        for number in range(runs):
            energy_mwh = [2 + number / 100]
            sweep(energy_mwh=energy_mwh, hourly=False, invest=Assumptions(), home=str(home))


def compare(new: Path, old: Path) -> None:
    """Print the shortest of five times that each command takes on each store."""
    loop_seconds = plain_loop_seconds()
    for arguments in (["sql", "SELECT count(*) FROM scenarios"], ["list"]):
        times = [[command(*arguments, "--home", home)[0] for home in (new, old)] for _ in range(5)]
        first, later = map(min, zip(*times, strict=True))
        print(
            f"{arguments[0]}: {first / loop_seconds:.1f} and {later / loop_seconds:.1f} plain "
            f"loops, {later / first:.2f} times as long"
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        new, old = Path(folder, "new"), Path(folder, "old")
        grow(new, 1)
        grow(old, int(sys.argv[1]) if sys.argv[1:] else 300)
        compare(new, old)


if __name__ == "__main__":
    main()
