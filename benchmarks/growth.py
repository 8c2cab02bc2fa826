"""`invest`, `report` and `export` on 400 and on 4,000 batteries, with all their hourly rows."""

import tempfile
from pathlib import Path

from yardstick import command, plain_loop_seconds


def main() -> None:
    loop_seconds = plain_loop_seconds()
    with tempfile.TemporaryDirectory() as folder:
        homes = [Path(folder, name) for name in ("400", "4000")]
        for home, energies in zip(homes, ("1:4.99:0.01", "1:4.999:0.001"), strict=True):
            command("run", "--rules", "nordic", "--energy", energies, "--home", home)
        command("invest", "--home", homes[0])  # the first on a machine compiles
        for arguments in (
            ["invest"],
            ["report", "--out", Path(folder, "report.html")],
            ["export", "--out", Path(folder, "results.xlsx")],
            ["export", "--table", "hourly", "--out", Path(folder, "hourly.parquet")],
        ):
            (few, few_gib), (many, gib) = (command(*arguments, "--home", each) for each in homes)
            print(
                f"{' '.join(str(each).removeprefix(folder) for each in arguments)}: "
                f"{few / loop_seconds:.0f} and {many / loop_seconds:.0f} plain loops "
                f"({many / few:.1f} times), {few_gib:.2f} and {gib:.2f} GiB",
                flush=True,
            )


if __name__ == "__main__":
    main()
