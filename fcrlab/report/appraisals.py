"""Which appraisal gives the headline, and how the others differ from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, Self

import duckdb
import polars as pl

from fcrlab.errors import InputError
from fcrlab.formatting import column_heading, format_rounded
from fcrlab.investment.assumptions import Assumptions
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

_MAX_COMPARED = 10
_MAX_LISTED = 4


@dataclass(frozen=True)
class StoredAppraisal:
    """A stored investment appraisal's id, name and assumptions: a row of the table `investments`.

    `name` is from `name_appraisal`. `coverage` lists each area, year and strategy that it covers
    among the scenarios shown. `note_details` is None if an earlier release stored it.
    """

    invest_id: str
    label: str
    name: str
    assumptions: Assumptions
    coverage: list[str]
    note_details: str | None

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        """Build an appraisal from its row in `investments`, with a `coverage` column added."""
        return cls(
            invest_id=row["invest_id"],
            label=row["label"],
            name=name_appraisal(row),
            assumptions=Assumptions.from_row(row),
            coverage=row["coverage"],
            note_details=row["note_details"],
        )

    def is_case_of(self, other: "StoredAppraisal") -> bool:
        """Whether two appraisals are the same one, or differ only in the case of their outlook."""
        ours, theirs = (
            (each.label, each.coverage, each.assumptions.model_dump(exclude={"outlook_case"}))
            for each in (self, other)
        )
        cases = self.assumptions.outlook_case, other.assumptions.outlook_case
        return self.invest_id == other.invest_id or (ours == theirs and cases[0] != cases[1])


def select_appraisals(
    connection: duckdb.DuckDBPyConnection,
    scenarios: pl.DataFrame,
    names: Sequence[str],
    notes: list[Note],
) -> list[StoredAppraisal]:
    """Select the stored investment appraisals for a report, the one for its headline first.

    They are those in `names`, or else the latest few that are up to date, and the earliest such.
    """
    found = connection.sql(
        "SELECT *, label <> '' AND count(*) OVER (PARTITION BY label, outlook_case) = 1 "
        "AS has_unique_label "
        "FROM investments JOIN (SELECT invest_id, "
        "list(DISTINCT concat_ws(' ', area, year, strategy)).list_sort() AS coverage "
        "FROM investment_scenarios JOIN scenarios USING (scenario_id) "
        "WHERE scenario_id IN (SELECT unnest(?::VARCHAR[])) GROUP BY ALL"
        ") USING (invest_id) ORDER BY appraised_at DESC",
        params=[scenarios["scenario_id"].to_list()],
    ).pl()
    current = found.filter(~pl.col("is_stale")).to_dicts()
    if names:
        named = [_find_by_name(found, name, notes) for name in names]
        named += filter(named[0].is_case_of, map(StoredAppraisal.from_row, current))
        return list({appraisal.invest_id: appraisal for appraisal in named}.values())
    if len(found) and found["is_stale"][0]:
        instead = "An earlier one is shown" if current else "No NPV is shown"
        finding = f"The latest appraisal is stale ({found['why_stale'][0]}). {instead}."
        cure = "Run `fcrlab invest` again."
        notes.append(Note("latest-appraisal-stale", finding, "", Level.CRITICAL, cure))
    latest_and_first = current[: _MAX_COMPARED - 1] + current[_MAX_COMPARED - 1 :][-1:]
    appraisals = [StoredAppraisal.from_row(row) for row in latest_and_first]
    if others := [each for each in appraisals if not each.is_case_of(appraisals[0])]:
        latest = appraisals[0]
        case = latest.assumptions.outlook_case
        first = ([each for each in others if each.assumptions.outlook_case == case] or others)[-1]
        finding = (
            f"The headline is that of the latest of {len(current):,} appraisals, {latest.name}. "
            f"Against the first, {first.name}, it has {describe_differences(latest, first)}."
        )
        cure = f"{option_name('appraisal')} chooses another."
        notes.append(Note("several-appraisals", finding, "", Level.CRITICAL, cure))
    return appraisals


def _find_by_name(found: pl.DataFrame, name: str, notes: list[Note]) -> StoredAppraisal:
    rows = found.filter((pl.col("label") == name) | (pl.col("invest_id") == name))
    if rows.is_empty():
        stored = ", ".join(map(name_appraisal, found.head(20).to_dicts())) or "none"
        raise InputError(
            f"{option_name('appraisal')}: no appraisal of the chosen scenarios has the label or id "
            f"{name!r}. There are: {stored}."
        )
    row = rows.row(0, named=True)
    if row["is_stale"]:
        raise InputError(
            f"The appraisal {name_appraisal(row)} is stale ({row['why_stale']}). "
            "Run `fcrlab invest` again."
        )
    if len(rows) > rows["outlook_case"].n_unique():
        finding = f"{len(rows):,} appraisals are called “{name}”."
        effect = "The latest is shown, and `fcrlab list` has the others' ids."
        notes.append(Note("ambiguous-appraisal-label", finding, name, Level.CRITICAL, effect))
    return StoredAppraisal.from_row(row)


def name_appraisal(row: Mapping[str, Any]) -> str:
    """An investment appraisal's display name: its label, and its id unless the label is unique.

    `row` is its row in the table `investments`, with `has_unique_label` if that is known.
    """
    label = f"“{row['label']}”" if row["label"] else "unnamed"
    if row["outlook_case"]:
        label += f", case {row['outlook_case']}"
    return label if row.get("has_unique_label") else f"{label} ({row['invest_id']})"


def describe_differences(appraisal: StoredAppraisal, other: StoredAppraisal) -> str:
    """How one investment appraisal differs from another, as in `price trend -3%, not 0%`."""
    ours, theirs = appraisal.assumptions.model_dump(), other.assumptions.model_dump()
    parts = []
    for name in (name for name in ours if ours[name] != theirs[name]):
        title, _, unit = column_heading(name).partition(", ")
        if unit not in ("", "%"):
            unit = f" {unit}"
        values = [
            _format_assumption(name, values[name]) + ("" if values[name] is None else unit)
            for values in (ours, theirs)
        ]
        parts.append(f"{'--spot' if name == 'spot' else title.lower()} {', not '.join(values)}")
    if appraisal.coverage != other.coverage:
        parts.append(
            f"scenarios of {_shorten(appraisal.coverage)}, not of {_shorten(other.coverage)}"
        )
    return "; ".join(parts) or "the same assumptions"


def _shorten(names: list[str]) -> str:
    return ", ".join(names if len(names) <= _MAX_LISTED else [*names[:_MAX_LISTED], "…"])


def _format_assumption(name: str, value: Any) -> str:
    if name == "spot":
        return " + ".join(PurePath(path).name for path in value) or "none"
    if isinstance(value, tuple):
        return ", ".join(f"{number:g}" for number in value) or "none"
    if value is None:
        return "none"
    return (
        PurePath(value).name
        if name == "outlook"
        else format_rounded(name, value).removesuffix(".00")
    )
