"""Appraise what a home holds, and store the result with its assumptions."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime

import polars as pl

from fcrlab.fingerprint import fingerprint
from fcrlab.investment import staleness
from fcrlab.investment.appraisal import MODEL_VERSION, Appraisal, appraise
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.notes import Note
from fcrlab.store import loading
from fcrlab.store.artifact_types import ArtifactType, StalenessCheck
from fcrlab.store.artifacts import pack_artifact, save_artifact
from fcrlab.store.home import Home
from fcrlab.store.querying import read_connection

INVESTMENTS = ArtifactType(
    "investments",
    ("invest_id",),
    ("investments", "investment_batteries", "investment_scenarios", "investment_cash_flows"),
    review=StalenessCheck(
        staleness.why_stale,
        "appraisals",
        "Run `fcrlab invest` again, or remove them with `fcrlab drop --stale`.",
    ),
)


def invest(
    home: Home,
    kinds: Sequence[ArtifactType],
    scenario_filter: ScenarioFilter,
    assumptions: Assumptions,
    label: str,
) -> Appraisal:
    """Appraise, store and load."""
    result = appraise_and_store(home, kinds, scenario_filter, assumptions, label)
    result.notes.extend(loading.load_now(home, kinds))
    return result


def appraise_and_store(
    home: Home,
    kinds: Sequence[ArtifactType],
    scenario_filter: ScenarioFilter,
    assumptions: Assumptions,
    label: str,
) -> Appraisal:
    notes: list[Note] = []
    with read_connection(home, kinds, notes) as connection:
        result = appraise(connection, scenario_filter, assumptions, notes)
    with home.locked():
        _save_appraisal(home, result, scenario_filter, label)
    return result


def build_appraisal_tables(
    result: Appraisal, scenario_filter: ScenarioFilter, label: str
) -> dict[str, pl.DataFrame]:
    """The same assumptions, choice and label have the same id, and so replace their rows."""
    assumptions = result.assumptions.model_dump()
    # Stored ids were made without these.
    chosen = scenario_filter.model_dump(
        exclude={"source", "strategy", "markets"} - scenario_filter.given.keys()
    )
    # One on stored day-ahead prices stands beside the same on the flat price.
    on_stored = ["stored"] * bool(result.scenarios["spot_hash"].count())
    invest_id = fingerprint(assumptions, chosen, label, *on_stored)
    head = {
        "invest_id": invest_id,
        "label": label,
        "appraised_at": datetime.now(UTC),
        **assumptions,
    }
    head["spot_hashes"] = json.dumps(staleness.hash_spot_files(assumptions["spot"]))
    lists = {"spot": list(assumptions["spot"]), "notes": result.notes}
    frames = [
        pl.DataFrame([head | lists], schema_overrides=dict.fromkeys(lists, pl.List(pl.String)))
    ]
    frames += [frame.with_columns(invest_id=pl.lit(invest_id)) for frame in result[:3]]
    return dict(zip(INVESTMENTS.tables, frames, strict=True))


def _save_appraisal(
    home: Home, result: Appraisal, scenario_filter: ScenarioFilter, label: str
) -> None:
    tables = build_appraisal_tables(result, scenario_filter, label)
    inputs = {"scenarios": fingerprint(result.scenarios.select("scenario_id", "rests_on").rows())}
    save_artifact(
        home,
        pack_artifact(
            INVESTMENTS,
            tables["investments"]["invest_id"][0],
            tables,
            model_version=MODEL_VERSION,
            parameters=result.assumptions.model_dump(),
            inputs=inputs,
        ),
    )
