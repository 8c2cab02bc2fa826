"""`sql` and `list` on a new store, and on one that has had 300 small runs and appraisals.

Usage: python benchmarks/ageing_store.py [RUNS]
"""

import sys
import tempfile
from pathlib import Path

from yardstick import command, plain_loop_seconds

from fcrlab.runtime.server import prefect_server, silence_prefect_console
from flows.nordic import sweep


def grow(home: Path, runs: int) -> None:
    """Give a store so many runs of one battery each, and an appraisal after every run."""
    with prefect_server(tuple):
        silence_prefect_console()
        for number in range(runs):
            result = sweep(energy_mwh=[2 + number / 100], hourly=False, home=str(home))
            [scenario_id] = result.scenarios["scenario_id"]
            command("invest", "--scenario", scenario_id, "--home", home)


def main() -> None:
    loop_seconds = plain_loop_seconds()
    runs = int(sys.argv[1]) if sys.argv[1:] else 300
    with tempfile.TemporaryDirectory() as folder:
        new, old = Path(folder, "new"), Path(folder, "old")
        grow(new, 1)
        grow(old, runs)
        for arguments in (["sql", "SELECT count(*) FROM scenarios"], ["list"]):
            times = [
                [command(*arguments, "--home", home)[0] for home in (new, old)] for _ in range(5)
            ]
            first, later = map(min, zip(*times, strict=True))
            print(
                f"{arguments[0]}: {first / loop_seconds:.1f} and {later / loop_seconds:.1f} plain "
                f"loops, {later / first:.2f} times as long"
            )


if __name__ == "__main__":
    main()
