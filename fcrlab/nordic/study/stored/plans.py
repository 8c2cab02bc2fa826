"""Plans, kept so that every seed and profile replays the same one."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from fcrlab.nordic.planning.config import MODEL_VERSION
from fcrlab.nordic.planning.year import Plan, plan_year
from fcrlab.nordic.study.batches import Batch, PlanRequest
from fcrlab.nordic.study.scenarios import IS_PLANNED, plan_id, terms_of
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import ArtifactIndex, PackedArtifact, drop_entries, pack_artifact
from fcrlab.store.home import Home

PLANS = ArtifactType("plans", ("plan_id",), ("plans",))
_ARRAYS = "plan_arrays"
_DESCRIBED_BY = (
    "source",
    "year",
    "area",
    "strategy",
    "markets",
    "power_mw",
    "energy_mwh",
    "prices_hash",
)


def missing(home: Home, batches: Sequence[Batch]) -> list[PlanRequest]:
    held = ArtifactIndex(home, PLANS).holders()
    orders = {order.plan_id: order for batch in batches for order in batch.orders()}
    return [
        order
        for key, order in orders.items()
        if key not in held or held[key].about["inputs"] != _inputs(order) or not held[key].is_whole
    ]


def _inputs(order: PlanRequest) -> dict[str, str]:
    return {"prices": order.scenario["prices_hash"], "model": str(MODEL_VERSION)}


def compute_packed(order: PlanRequest) -> PackedArtifact:
    plan = plan_year(terms_of(order.scenario), order.quotes)
    about = {name: order.scenario[name] for name in _DESCRIBED_BY}
    head = pl.DataFrame([{"plan_id": order.plan_id, **about, "planned_eur": plan.planned_eur}])
    arrays = pl.DataFrame({name: [np.ravel(values)] for name, values in plan._asdict().items()})
    tables = {"plans": head, _ARRAYS: arrays}
    return pack_artifact(
        PLANS,
        order.name,
        tables,
        model_version=MODEL_VERSION,
        parameters=about,
        inputs=_inputs(order),
    )


def paths(home: Home, batches: Sequence[Batch]) -> list[dict[str, Path]]:
    """For each batch, the file of each of its plans."""
    held = ArtifactIndex(home, PLANS).holders()
    return [
        {each.plan_id: held[each.plan_id].path(_ARRAYS) for each in batch.orders()}
        for batch in batches
    ]


def unpack_plan(content: bytes) -> Plan:
    bids, traded, stored, planned, aged = (
        each[0].to_numpy() for each in pl.read_parquet(io.BytesIO(content))
    )
    hours = len(traded) // 4
    by_hour = (each.reshape(hours, -1).copy() for each in (bids, traded, stored))
    return Plan(next(by_hour), next(by_hour), next(by_hour), float(planned[0]), aged.reshape(-1, 2))


def drop_unused_plans(home: Home, gone: pl.DataFrame, left: pl.DataFrame) -> None:
    """Those of the scenarios that are `gone`, and of no other. The caller holds the lock."""
    lost, kept = ({*map(plan_id, each.filter(IS_PLANNED).to_dicts())} for each in (gone, left))
    drop_entries(home, PLANS, pl.DataFrame({"plan_id": sorted(lost - kept)}))
