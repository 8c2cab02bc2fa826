"""Which appraisal gives the headline, and how the others differ from it."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import duckdb
import polars as pl

from fcrlab.errors import InputError
from fcrlab.formatting import column_heading, format_rounded
from fcrlab.investment.assumptions import Assumptions
from fcrlab.notes import Note
from fcrlab.options.naming import option_name

Row = dict[str, Any]
_MAX_COMPARED = 10


def select_appraisals(
    connection: duckdb.DuckDBPyConnection,
    scenarios: pl.DataFrame,
    names: Sequence[str],
    alerts: list[Note],
) -> list[Row]:
    """Rows of `investments`, the headline's first: those named, or else the latest current ones."""
    found = connection.sql(
        "SELECT *, label <> '' AND count(*) OVER (PARTITION BY label) = 1 AS has_own_label "
        "FROM investments JOIN ("
        "SELECT invest_id, list(DISTINCT concat_ws(' ', area, year, strategy)).list_sort() covers "
        "FROM investment_scenarios JOIN scenarios USING (scenario_id) "
        "WHERE scenario_id IN (SELECT unnest(?::VARCHAR[])) GROUP BY ALL"
        ") USING (invest_id) ORDER BY appraised_at DESC",
        params=[scenarios["scenario_id"].to_list()],
    ).pl()
    if names:
        rows = (_find_by_name(found, name, alerts) for name in names)
        return list({row["invest_id"]: row for row in rows}.values())
    current: list[Row] = found.filter(~pl.col("is_stale")).to_dicts()
    if len(found) and found["is_stale"][0]:
        instead = "An earlier one is shown" if current else "No NPV is shown"
        alerts.append(
            f"The latest appraisal is stale ({found['why_stale'][0]}). {instead}. "
            "Run `fcrlab invest` again."
        )
    if len(current) > 1:
        latest, first = current[0], current[-1]
        alerts.append(
            f"The headline is that of the latest of {len(current):,} appraisals, "
            f"{describe_appraisal(latest)}. Against the first, {describe_appraisal(first)}, it has "
            f"{describe_differences(latest, first) or 'the same assumptions'}. --appraisal chooses another."
        )
    return current[: _MAX_COMPARED - 1] + current[_MAX_COMPARED - 1 :][-1:]


def _find_by_name(found: pl.DataFrame, name: str, alerts: list[Note]) -> Row:
    rows = found.filter((pl.col("label") == name) | (pl.col("invest_id") == name))
    if rows.is_empty():
        held = ", ".join(map(describe_appraisal, found.head(20).to_dicts())) or "none"
        raise InputError(
            f"{option_name('appraisal')}: no appraisal of the chosen scenarios has the label or id "
            f"{name!r}. There are: {held}."
        )
    row = rows.row(0, named=True)
    if row["is_stale"]:
        raise InputError(
            f"The appraisal {describe_appraisal(row)} is stale ({row['why_stale']}). "
            "Run `fcrlab invest` again."
        )
    if len(rows) > 1:
        alerts.append(
            f"{len(rows):,} appraisals are called “{name}”. The latest is shown, and `fcrlab list` "
            "has the others' ids."
        )
    return row


def describe_appraisal(appraisal: Row) -> str:
    """With its id, unless the label is enough."""
    label = f"“{appraisal['label']}”" if appraisal["label"] else "unnamed"
    return label if appraisal.get("has_own_label") else f"{label} ({appraisal['invest_id']})"


def describe_differences(appraisal: Row, other: Row) -> str:
    """As in `price trend -3%, not 0%`."""
    ours, theirs = (Assumptions.from_row(each).model_dump() for each in (appraisal, other))
    parts = []
    for name in (name for name in ours if ours[name] != theirs[name]):
        title, _, unit = column_heading(name).partition(", ")
        unit = " " * (unit not in ("", "%")) + unit
        values = [_format_assumption(name, each[name]) + unit for each in (ours, theirs)]
        parts.append(f"{'--spot' if name == 'spot' else title.lower()} {', not '.join(values)}")
    if appraisal["covers"] != other["covers"]:
        covers = (
            ", ".join(each["covers"][:4]) + ", …" * (len(each["covers"]) > 4)
            for each in (appraisal, other)
        )
        parts.append("scenarios of {}, not of {}".format(*covers))
    return "; ".join(parts)


def _format_assumption(name: str, value: Any) -> str:
    if isinstance(value, tuple):
        return " + ".join(PurePath(path).name for path in value) or "none"
    return format_rounded(name, value).removesuffix(".00")
