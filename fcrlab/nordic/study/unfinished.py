"""The notice that a sweep is still running, or was stopped, so that some scenarios are missing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import polars as pl

from fcrlab.notes import Level, Note

if TYPE_CHECKING:  # an estimate should not wait for it
    from duckdb import DuckDBPyConnection

UNFINISHED_CODE = "study-unfinished"


def unfinished_sweep_notes(
    connection: DuckDBPyConnection, shown_ids: pl.Series | None = None
) -> Iterator[Note]:
    """A warning for each unfinished sweep that has some of `shown_ids`, if those are given."""
    sweeps = connection.execute("SELECT scenario_ids FROM unfinished_sweeps ORDER BY started_at")
    for (ids,) in sweeps.fetchall():
        [(done,)] = connection.execute(
            "SELECT count(*) FROM scenarios "
            "WHERE NOT is_stale AND scenario_id IN (SELECT unnest(?::VARCHAR[]))",
            [ids],
        ).fetchall()
        if done < len(ids) and (shown_ids is None or shown_ids.is_in(ids).any()):
            yield Note(
                UNFINISHED_CODE,
                f"A study is UNFINISHED: only {done:,} of its {len(ids):,} scenarios are done.",
                level=Level.CRITICAL,
                explanation="It is still running or was stopped, so a better size may be missing.",
                advice="Wait for it, run it again, or remove its scenarios with `fcrlab drop`.",
            )
