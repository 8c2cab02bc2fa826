"""Plans, kept so that every seed and profile replays the same one."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from fcrlab.nordic.planning import config
from fcrlab.nordic.planning.year import Plan
from fcrlab.nordic.products import PRODUCTS
from fcrlab.nordic.study import queries
from fcrlab.nordic.study.batches import PlanRequest
from fcrlab.nordic.study.scenario import PARAMETERS, ScenarioResult, make_plan_id
from fcrlab.nordic.study.scenarios import IS_PLANNED
from fcrlab.store.artifact_types import ArtifactType, StalenessCheck
from fcrlab.store.artifacts import Artifact, ArtifactIndex, PackedArtifact, pack_artifact
from fcrlab.store.home import Home

if TYPE_CHECKING:  # an estimate should not wait for it
    from duckdb import DuckDBPyConnection

_ARRAYS = "plan_arrays"
_SHOWN_PARAMETERS = ("source", "year", "area", "strategy", "markets", "power_mw", "energy_mwh")


def find_plan_files(home: Home, requests: Mapping[str, PlanRequest]) -> dict[str, Path]:
    """The file of each requested bidding plan that the store has, by plan id, for `unpack_plan`.

    A plan that is damaged, or was made for other prices, is left out.
    """
    stored = ArtifactIndex(home, PLANS).holders()
    return {
        key: plan_file(stored[key])
        for key, request in requests.items()
        if _is_up_to_date(
            stored.get(key), request.prices_hash, request.history_hash, request.depth_hash
        )
    }


def without_lost_plans(home: Home, scenarios: pl.DataFrame) -> pl.DataFrame:
    """Filter out stored scenarios whose bidding plan is lost, damaged or made for other prices."""
    if "strategy" not in scenarios or scenarios.filter(IS_PLANNED).is_empty():
        return scenarios
    from fcrlab.store.migration import with_defaults  # with DuckDB, which an estimate does without

    stored = ArtifactIndex(home, PLANS).holders()
    used = with_plan_ids(with_defaults("scenarios", scenarios))
    rows = used.select("plan_id", "prices_hash", "history_hash", "depth_hash").rows()
    return scenarios.filter(
        [key is None or _is_up_to_date(stored.get(key), *hashes) for key, *hashes in rows]
    )


def with_plan_ids(scenarios: pl.DataFrame) -> pl.DataFrame:
    """Fill in the `plan_id` of rows of `scenarios`, which the store's format 2 did not have."""
    rows = scenarios.select(*PARAMETERS, "plan_id")
    ids = [
        row["plan_id"] or (None if row["strategy"] == config.FIXED else make_plan_id(row))
        for row in rows.iter_rows(named=True)
    ]
    return scenarios.with_columns(plan_id=pl.Series(ids, dtype=pl.String))


def plan_ids_of_format_2(connection: "DuckDBPyConnection", _indexes: object) -> pl.DataFrame:
    """Work out the `plan_id` of planned scenarios saved without it, to upgrade a format 2 store."""
    lacking = "FROM scenarios WHERE plan_id IS NULL AND strategy <> ?"
    rows = connection.sql(lacking, params=[config.FIXED]).pl()
    return with_plan_ids(rows).select("scenario_id", "plan_id")


def _is_up_to_date(
    plan: Artifact | None, prices_hash: str, history_hash: str, depth_hash: str | None
) -> bool:
    inputs = _inputs(prices_hash, history_hash, depth_hash)
    return plan is not None and plan.about["inputs"] == inputs and plan.is_whole


def _inputs(prices_hash: str, history_hash: str, depth_hash: str | None) -> dict[str, str]:
    hashes = {"prices": prices_hash, "history": history_hash, "depth": depth_hash or ""}
    return hashes | {"model": str(config.MODEL_VERSION)}


def pack_plan(request: PlanRequest, plan: Plan) -> PackedArtifact:
    """Pack a battery's yearly plan of bids and trades for the store: a `plans` row and arrays."""
    parameters = {name: request.scenario.parameters[name] for name in _SHOWN_PARAMETERS}
    parameters["prices_hash"] = request.prices_hash
    row = {"plan_id": request.scenario.plan_id, **parameters, "planned_eur": plan.planned_eur}
    row |= {"hours": len(request.prices.hours), "model_version": config.MODEL_VERSION}
    row |= {"history_hash": request.history_hash, "settlement": request.scenario.settlement}
    row |= {
        "price_impact": request.scenario.price_impact,
        "price_level": request.scenario.price_level,
    }
    row["depth_hash"] = request.depth_hash
    arrays = pl.DataFrame({name: [np.ravel(values)] for name, values in plan._asdict().items()})
    return pack_artifact(
        PLANS,
        request.name,
        {"plans": pl.DataFrame([row]).cast({"depth_hash": pl.String}), _ARRAYS: arrays},
        model_version=config.MODEL_VERSION,
        parameters=parameters,
        inputs=_inputs(request.prices_hash, request.history_hash, request.depth_hash),
    )


def plan_file(plan: Artifact) -> Path:
    """The file of a stored plan's arrays, for `unpack_plan`."""
    return plan.path(_ARRAYS)


def current_plan_file(plan: Artifact | None, scenario: ScenarioResult) -> Path | None:
    """The file of a stored plan for `unpack_plan`, if it is the one that a scenario was run on."""
    hashes = scenario.prices_hash, scenario.history_hash, scenario.depth_hash
    return plan_file(plan) if plan and _is_up_to_date(plan, *hashes) else None


def unpack_plan(content: bytes) -> Plan:
    """Read a battery's yearly plan of bids and trades from the bytes of its stored parquet file."""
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
        trading_only_eur=float(arrays.get("trading_only_eur", [np.nan])[0]),
    )


def _hours_of_format_2(
    connection: "DuckDBPyConnection", indexes: Mapping[str, ArtifactIndex]
) -> pl.DataFrame:
    """A plan has the hours of any scenario on the same prices. Failing that, its arrays tell."""
    rows = connection.sql(
        "SELECT plan_id, (SELECT max(hours) FROM scenarios WHERE prices_hash = p.prices_hash) "
        "FROM plans p WHERE hours IS NULL"
    ).fetchall()
    found = []
    for plan_id, hours in rows:
        if hours is None and (plan := indexes[PLANS.head].find(plan_id)):
            hours = len(unpack_plan(plan_file(plan).read_bytes()).bids_mw)
        found.append((plan_id, hours))
    return pl.DataFrame(found, {"plan_id": pl.String, "hours": pl.Int64}, orient="row")


def _why_stale(connection: "DuckDBPyConnection", _indexes: object) -> pl.DataFrame:
    rows = connection.sql("SELECT * REPLACE (coalesce(hours, 0) AS hours) FROM plans").pl()
    is_old = pl.col("model_version") != config.MODEL_VERSION
    why = pl.when(is_old).then(pl.lit("the model has changed"))
    changed = pl.format(queries.PRICES_CHANGED, "area", "year")
    parts = [
        alike.select("plan_id", why_stale=why if prices else changed)
        for alike, prices in queries.group_by_prices(connection, rows)
    ]
    return pl.concat(parts) if parts else pl.DataFrame()


PLANS = ArtifactType(
    "plans",
    ("plan_id",),
    ("plans",),
    review=StalenessCheck(
        _why_stale,
        "plans",
        "`fcrlab run --year` redoes them on the stored prices; `fcrlab drop --stale` removes them.",
    ),
    upgrades=((3, _hours_of_format_2),),
)
