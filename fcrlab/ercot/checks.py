"""What was missing or odd, so that no gap passes for a zero."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

SCHEMA = pl.Schema(
    {
        "finding": pl.String(),
        "resource": pl.String(),
        "amount": pl.Float64(),
        "unit": pl.String(),
        "makes_partial": pl.Boolean(),
    }
)


class Finding(NamedTuple):
    text: str
    unit: str = "days"
    makes_partial: bool = True


def missing_file(title: str, makes_partial: bool = True) -> Finding:
    return Finding(f"no {title} file", makes_partial=makes_partial)


NO_FILES = Finding("no files at all")
NO_POINT = Finding("no settlement point")
NO_QSE = Finding("no QSE to match day-ahead purchases by")
NO_LOAD = Finding("no load partner, so its charging is not counted")
NOT_IN_DAY_AHEAD = Finding("not in the day-ahead file")
SCED_GAP = Finding("time without SCED rows", "hours")
LOAD_GAP = Finding("time without SCED rows of its load", "hours")
NO_ENERGY_PRICE = Finding("real-time energy without a price", "MWh")
NO_RESERVE_PRICE = Finding("real-time reserve without a price", "MWh")
NO_RESERVE_AWARDS = Finding("no real-time reserve awards in the SCED file")
NO_AWARD_PRICE = Finding("awards without a price", "MWh")
PRICES_DISAGREE = Finding("reserve prices disagree within an hour", "hours", False)
NEGATIVE_BASE_POINT = Finding("negative Base Point on a generation resource", "rows", False)
ROWS_DISAGREE = Finding("two different rows for one time; the last is used", "rows", False)
OUTSIDE_DAY = Finding("awards for an hour that the day does not have", "rows")
NOT_STORAGE = Finding(
    "in the master list, but not of type PWRSTR or ESR in the files", makes_partial=False
)


class Checks:
    def __init__(self) -> None:
        self._frames = [SCHEMA.to_frame()]

    def add(
        self, finding: Finding, rows: pl.DataFrame | None = None, amount: pl.Expr | None = None
    ) -> None:
        """A row for each resource in `rows`, or one for the whole day."""
        rows = pl.DataFrame({"resource": [None]}) if rows is None else rows
        if "resource" not in rows:
            rows = rows.with_columns(resource=None)
        found = rows.group_by("resource").agg(amount=pl.lit(1) if amount is None else amount)
        facts = {
            "finding": pl.lit(finding.text),
            "unit": pl.lit(finding.unit),
            "makes_partial": pl.lit(finding.makes_partial),
        }
        found = found.filter(pl.col("amount") > 1e-9).with_columns(**facts)
        self._frames.append(found.select(SCHEMA.names()).cast(SCHEMA))

    def frame(self) -> pl.DataFrame:
        return pl.concat(self._frames).sort("finding", "resource")


def summary(checks: pl.DataFrame) -> Iterator[str]:
    for (finding, unit), rows in sorted(
        checks.partition_by("finding", "unit", as_dict=True).items()
    ):
        names = rows["resource"].drop_nulls().unique().sort()
        parts = [_count(rows["day"].n_unique(), "day")]
        if len(names):
            parts.append(
                f"{_count(len(names), 'resource')} "
                f"({', '.join(names[:3])}{', …' * (len(names) > 3)})"
            )
        if unit != "days":
            parts.append(f"{rows['amount'].sum():,.6g} {unit}")
        yield f"{finding[0].upper()}{finding[1:]}: {', '.join(parts)}."


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
