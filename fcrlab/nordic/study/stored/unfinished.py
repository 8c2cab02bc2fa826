"""The record of the sweeps that have begun and not ended."""

from datetime import UTC, datetime
from itertools import count

import polars as pl

from fcrlab.nordic.study.stored.scenarios import SCENARIOS
from fcrlab.nordic.study.unfinished import UNFINISHED_CODE
from fcrlab.notes import Note
from fcrlab.store.artifact_types import ArtifactType, QueryNote
from fcrlab.store.artifacts import ArtifactIndex, drop_entries, pack_artifact, save_artifact
from fcrlab.store.home import Home

_QUERY_NOTE = Note(
    UNFINISHED_CODE,
    "A study is still running or was stopped, so some of its scenarios may be missing.",
    advice="The table unfinished_sweeps has the scenarios that it asked for.",
)
UNFINISHED_SWEEPS = ArtifactType(
    "unfinished",
    ("slot",),
    ("unfinished_sweeps",),
    caveat=QueryNote("FROM unfinished_sweeps LIMIT 1", _QUERY_NOTE),
)


def record_sweep(home: Home, scenario_ids: pl.Series) -> None:
    """Record that a sweep of these scenarios has begun. The caller holds the store's lock."""
    ids = scenario_ids.sort().to_list()
    sweeps = ArtifactIndex(home, UNFINISHED_SWEEPS).rows().to_dicts()
    if any(sweep["scenario_ids"] == ids for sweep in sweeps):
        return
    # Slots are used again, or the store would keep a tombstone for every run.
    taken = {sweep["slot"] for sweep in sweeps}
    slot = next(number for number in count() if number not in taken)
    rows = pl.DataFrame([{"slot": slot, "started_at": datetime.now(UTC), "scenario_ids": ids}])
    save_artifact(
        home,
        pack_artifact(
            UNFINISHED_SWEEPS,
            "sweep",
            {UNFINISHED_SWEEPS.head: rows},
            model_version=1,
            parameters={},
            inputs={},
        ),
    )


def forget_sweeps_within(home: Home, scenario_ids: pl.Series) -> None:
    """Forget each unfinished sweep that has stored no scenario other than these.

    They are those of a sweep that has just ended, or those that are being dropped. The caller holds
    the store's lock.
    """
    sweeps = ArtifactIndex(home, UNFINISHED_SWEEPS).rows()
    if sweeps.is_empty():
        return
    others = [set(ids).difference(scenario_ids) for ids in sweeps["scenario_ids"]]
    stored = ArtifactIndex(home, SCENARIOS).holders() if any(others) else {}
    drop_entries(home, UNFINISHED_SWEEPS, sweeps.filter([ids.isdisjoint(stored) for ids in others]))
