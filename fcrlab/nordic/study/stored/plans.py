"""Plans, kept so that every seed and profile replays the same one."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from fcrlab.nordic.planning.config import MODEL_VERSION
from fcrlab.nordic.planning.year import Plan
from fcrlab.nordic.products import PRODUCTS
from fcrlab.nordic.study.batches import Batch, PlanRequest
from fcrlab.nordic.study.scenario import make_plan_id
from fcrlab.nordic.study.scenarios import IS_PLANNED
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import ArtifactIndex, PackedArtifact, drop_entries, pack_artifact
from fcrlab.store.home import Home

PLANS = ArtifactType("plans", ("plan_id",), ("plans",))
_ARRAYS = "plan_arrays"
_SHOWN_PARAMETERS = ("source", "year", "area", "strategy", "markets", "power_mw", "energy_mwh")


def find_missing_plans(home: Home, batches: Sequence[Batch]) -> list[PlanRequest]:
    """The plans of these batches that the store lacks, or has only for other prices or damaged."""
    stored = ArtifactIndex(home, PLANS).holders()
    requests = {key: request for batch in batches for key, request in batch.plan_requests().items()}
    return [
        request
        for key, request in requests.items()
        if key not in stored
        or stored[key].about["inputs"] != _inputs(request)
        or not stored[key].is_whole
    ]


def _inputs(request: PlanRequest) -> dict[str, str]:
    return {"prices": request.prices_hash, "model": str(MODEL_VERSION)}


def pack_plan(request: PlanRequest, plan: Plan) -> PackedArtifact:
    """A plan as an artifact for the store: its row of `plans`, and its arrays."""
    parameters = {name: request.scenario.parameters[name] for name in _SHOWN_PARAMETERS}
    parameters["prices_hash"] = request.prices_hash
    row = {"plan_id": request.scenario.plan_id, **parameters, "planned_eur": plan.planned_eur}
    arrays = pl.DataFrame({name: [np.ravel(values)] for name, values in plan._asdict().items()})
    return pack_artifact(
        PLANS,
        request.name,
        {"plans": pl.DataFrame([row]), _ARRAYS: arrays},
        model_version=MODEL_VERSION,
        parameters=parameters,
        inputs=_inputs(request),
    )


def plan_files(home: Home, batches: Sequence[Batch]) -> list[dict[str, Path]]:
    """For each batch, the file with the arrays of each of its plans, by the plan's id."""
    is_needed = any(batch.is_planned for batch in batches)
    stored = ArtifactIndex(home, PLANS).holders() if is_needed else {}
    return [{key: stored[key].path(_ARRAYS) for key in batch.plan_requests()} for batch in batches]


def unpack_plan(content: bytes) -> Plan:
    """A plan from the content of its file of arrays."""
    arrays = {column.name: column[0].to_numpy() for column in pl.read_parquet(io.BytesIO(content))}
    day_ahead_mw = arrays["day_ahead_mw"].reshape(-1, 4).copy()
    bids_mw = arrays["bids_mw"].reshape(len(day_ahead_mw), -1)
    return Plan(
        # Products that were added since the plan was stored have no bids.
        bids_mw=np.pad(bids_mw, [(0, 0), (0, len(PRODUCTS) - bids_mw.shape[1])]),
        day_ahead_mw=day_ahead_mw,
        stored_mwh=arrays["stored_mwh"].reshape(-1, 4).copy(),
        planned_eur=float(arrays["planned_eur"][0]),
        aged_shares=arrays["aged_shares"].reshape(-1, 2),
    )


def drop_unused_plans(home: Home, gone: pl.DataFrame, left: pl.DataFrame) -> None:
    """Drop the plans of scenarios that are `gone`, unless one that is `left` shares them.

    The caller holds the home's lock.
    """
    unused = _plan_ids(gone) - _plan_ids(left)
    drop_entries(home, PLANS, pl.DataFrame({"plan_id": sorted(unused)}))


def _plan_ids(scenarios: pl.DataFrame) -> set[str]:
    return set(map(make_plan_id, scenarios.filter(IS_PLANNED).iter_rows(named=True)))
