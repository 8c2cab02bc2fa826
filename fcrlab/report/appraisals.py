"""The stored appraisals that a report is about: the headline's, its cases, and any others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC
from typing import Any, Self

import duckdb
import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.stored import SWEEP_LABEL
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

_MAX_COMPARED = 10


@dataclass(frozen=True)
class StoredAppraisal:
    """A stored investment appraisal's id, name and assumptions: a row of the table `investments`.

    Attributes:
        name: What a report calls it, which is its label or else the time when it was made.
        scenario_ids: Its scenarios, among those that the report shows.
        spot_sources: What priced the energy of those scenarios.
        note_details: None if an earlier release stored it.
    """

    invest_id: str
    label: str
    name: str
    assumptions: Assumptions
    scenario_ids: frozenset[str]
    spot_sources: list[str]
    note_details: str | None

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        """Build an appraisal from a row that `select_appraisals` has read."""
        made_at = row["appraised_at"].astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
        name = f"“{row['label']}”" if _is_users_label(row["label"]) else "unnamed"
        if not (row["has_unique_label"] and _is_users_label(row["label"])):
            name += f" ({made_at})"
        return cls(
            invest_id=row["invest_id"],
            label=row["label"],
            name=name,
            assumptions=Assumptions.from_row(row),
            scenario_ids=frozenset(row["scenario_ids"]),
            spot_sources=row["spot_sources"],
            note_details=row["note_details"],
        )

    @property
    def is_named(self) -> bool:
        """Whether the user gave the appraisal a label."""
        return _is_users_label(self.label)

    def is_case_of(self, other: "StoredAppraisal") -> bool:
        """Whether two appraisals are the same one, or differ only in the case of their outlook."""
        ours, theirs = (
            (each.label, each.scenario_ids, each.assumptions.model_dump(exclude={"outlook_case"}))
            for each in (self, other)
        )
        return self.invest_id == other.invest_id or (
            ours == theirs and self.assumptions.outlook_case is not None
        )


def _is_users_label(label: str) -> bool:
    return label not in ("", SWEEP_LABEL)


@dataclass(frozen=True)
class SelectedAppraisals:
    """The appraisals of a report.

    Attributes:
        cases: The one for the headline, and then the other cases of its outlook. Empty without any.
        others: Those that it is compared with, latest first, each in one case only.
        count: How many up-to-date appraisals there are, with an outlook's cases counted once.
        appraised_ids: The report's scenarios that are in any appraisal that is up to date.
    """

    cases: list[StoredAppraisal]
    others: list[StoredAppraisal]
    count: int
    appraised_ids: frozenset[str]

    @property
    def invest_ids(self) -> list[str]:
        """The ids of all of them, the headline's first."""
        return [appraisal.invest_id for appraisal in (*self.cases, *self.others)]


def select_appraisals(
    connection: duckdb.DuckDBPyConnection,
    scenarios: pl.DataFrame,
    names: Sequence[str],
    notes: list[Note],
) -> SelectedAppraisals:
    """Select the stored investment appraisals for a report on some scenarios.

    They are those in `names`, or else the latest few that are up to date, and the earliest such.
    """
    found = connection.sql(
        "SELECT *, label <> '' AND count(*) OVER (PARTITION BY label, outlook_case) = 1 "
        "AS has_unique_label "
        "FROM investments JOIN (SELECT invest_id, list(scenario_id) AS scenario_ids, "
        "list(coalesce(spot_source, '')) AS spot_sources FROM investment_scenarios "
        "WHERE scenario_id IN (SELECT unnest(?::VARCHAR[])) GROUP BY ALL"
        ") USING (invest_id) ORDER BY appraised_at DESC",
        params=[scenarios["scenario_id"].to_list()],
    ).pl()
    current = list(map(StoredAppraisal.from_row, found.filter(~pl.col("is_stale")).to_dicts()))
    # Of an outlook's cases, the headline is stored last, and so comes first here.
    distinct: list[StoredAppraisal] = []
    for appraisal in current:
        if not any(map(appraisal.is_case_of, distinct)):
            distinct.append(appraisal)
    if names:
        named = [_find_by_name(found, name, notes) for name in names]
        chosen = list({appraisal.invest_id: appraisal for appraisal in named}.values())
    else:
        chosen = distinct[: _MAX_COMPARED - 1] + distinct[_MAX_COMPARED - 1 :][-1:]
        if len(found) and found["is_stale"][0]:
            instead = "An earlier one is shown" if current else "No NPV is shown"
            finding = f"The latest appraisal is stale ({found['why_stale'][0]}). {instead}."
            advice = "Run `fcrlab invest` again."
            notes.append(Note("latest-appraisal-stale", finding, "", Level.CRITICAL, advice=advice))
    cases: dict[str | None, StoredAppraisal] = {}
    for appraisal in filter(chosen[0].is_case_of, [chosen[0], *current]) if chosen else ():
        cases.setdefault(appraisal.assumptions.outlook_case, appraisal)
    return SelectedAppraisals(
        cases=list(cases.values()),
        others=[appraisal for appraisal in chosen[1:] if not appraisal.is_case_of(chosen[0])],
        count=len(distinct),
        appraised_ids=frozenset().union(*(appraisal.scenario_ids for appraisal in current)),
    )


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
        effect, advice = "The latest is shown.", "`fcrlab list` has the others' ids."
        notes.append(
            Note("ambiguous-appraisal-label", finding, name, Level.CRITICAL, effect, advice)
        )
    return StoredAppraisal.from_row(row)


def name_appraisal(row: Mapping[str, Any]) -> str:
    """An appraisal's name for a user who chooses one: its label, and its id unless that is unique.

    `row` is its row in the table `investments`, with `has_unique_label` if that is known.
    """
    label = f"“{row['label']}”" if row["label"] else "unnamed"
    if row["outlook_case"]:
        label += f", case {row['outlook_case']}"
    return label if row.get("has_unique_label") else f"{label} ({row['invest_id']})"


def with_appraised_figures(
    connection: duckdb.DuckDBPyConnection, scenarios: pl.DataFrame, invest_id: str
) -> pl.DataFrame:
    """Give scenarios one appraisal's figures, such as the NPV, in place of any that they have.

    The figures are null for a scenario that is not in that appraisal.
    """
    figures = connection.sql(
        "SELECT * EXCLUDE (invest_id, revenue_eur, rests_on, is_stale, spot_hash, dispatch_id) "
        "FROM investment_scenarios WHERE invest_id = ?",
        params=[invest_id],
    ).pl()
    scenarios = scenarios.drop({*figures.columns} - {"scenario_id"}, strict=False)
    return scenarios.join(figures, "scenario_id", "left", maintain_order="left")
