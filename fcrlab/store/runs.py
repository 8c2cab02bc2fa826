"""The record of each run."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import polars as pl

from fcrlab.formatting import readable_values
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import pack_artifact, save_artifact
from fcrlab.store.home import Home
from fcrlab.version import version

RUNS = ArtifactType("runs", ("run_id",), ("runs",))


def save_run_record(
    home: Home,
    run_id: str,
    flow: str,
    started_at: datetime,
    parameters: Mapping[str, Any],
    inputs: Mapping[str, str],
    *,
    computed: int,
    reused: int,
) -> None:
    """Store a flow run's row of the `runs` table, with how many results it computed and reused."""
    row = {
        "run_id": run_id,
        "flow": flow,
        "started_at": datetime.fromtimestamp(started_at.timestamp(), UTC),
        "finished_at": datetime.now(UTC),
        "parameters": json.dumps(readable_values(dict(parameters)), default=str),
        "inputs": json.dumps(readable_values(dict(inputs))),
        "fcrlab_version": version(),
        "computed": computed,
        "reused": reused,
    }
    tables = {"runs": pl.DataFrame([row])}
    save_artifact(
        home, pack_artifact(RUNS, flow, tables, model_version=1, parameters={}, inputs=inputs)
    )
