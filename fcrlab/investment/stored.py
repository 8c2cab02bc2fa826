"""Appraise what a home holds, and store the result with its assumptions."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime

import polars as pl

from fcrlab.fingerprint import fingerprint
from fcrlab.formatting import readable_text, readable_values
from fcrlab.investment import appraisal, staleness
from fcrlab.investment.appraisal import Appraisal, appraise
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.stored.redispatch import RedispatchJobs
from fcrlab.notes import Note, arrange_notes, unmerge_notes
from fcrlab.store import loading
from fcrlab.store.artifact_types import ArtifactType, StalenessCheck
from fcrlab.store.artifacts import pack_artifact, save_artifact
from fcrlab.store.home import Home
from fcrlab.store.querying import read_connection

# Stored ids were made from these filters, given or not. Any other joins an id only if it is given.
_FILTERS_ALWAYS_IN_ID = ("scenario_id", "area", "year", "rules")
# The label of the appraisal that a sweep ends with.
SWEEP_LABEL = "sweep"
_NOTE_FIELDS = ("code", "finding", "subject", "level", "explanation", "advice")

INVESTMENTS = ArtifactType(
    "investments",
    ("invest_id",),
    (
        "investments",
        "investment_batteries",
        "investment_scenarios",
        "investment_cash_flows",
        "investment_outlooks",
    ),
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
    """Appraise stored battery scenarios as investments, and save and load the result for SQL.

    `scenario_filter` selects the scenarios. The result is stored as parquet, and then loaded into
    the store's database.
    """
    result = appraise_and_store(home, kinds, scenario_filter, assumptions, label)
    result.notes[:] = arrange_notes([*result.notes, *loading.load_now(home, kinds)])
    return result


def appraise_and_store(
    home: Home,
    kinds: Sequence[ArtifactType],
    scenario_filter: ScenarioFilter,
    assumptions: Assumptions,
    label: str,
) -> Appraisal:
    """Appraise stored battery scenarios as investments, and store the result as parquet.

    `scenario_filter` selects the scenarios, as by area or year.
    """
    notes: list[Note] = []
    with read_connection(home, kinds, notes) as connection:
        result = appraise(
            connection, scenario_filter, assumptions, notes, make_job=RedispatchJobs(home)
        )
    with home.locked():
        # A report heads with the latest appraisal, so the headline case is saved last.
        for case in (*reversed(result.other_cases), result):
            _save_appraisal(home, case, scenario_filter, label)
    return result


def make_invest_id(
    assumptions: Assumptions, scenario_filter: ScenarioFilter, label: str, *, on_stored_spot: bool
) -> str:
    """An investment appraisal's id: a hash of its assumptions, choice of scenarios and label.

    An assumption or a field of `scenario_filter` that was added in a later release does not change
    the id while at its default. `on_stored_spot` says that energy was valued at the store's
    day-ahead prices. That gives another id, so that the appraisal does not replace the same one at
    a flat energy price.
    """
    defaults = type(scenario_filter)().model_dump()
    filters = {
        name: value
        for name, value in scenario_filter.model_dump().items()
        if name in _FILTERS_ALWAYS_IN_ID or value != defaults[name]
    }
    parts = [assumptions.values_for_id(), filters, label]
    if on_stored_spot:
        parts.append("stored")
    return fingerprint(*parts)


def build_appraisal_tables(
    result: Appraisal, scenario_filter: ScenarioFilter, label: str
) -> dict[str, pl.DataFrame]:
    """The rows to store for an investment appraisal, as a frame for each table by its name.

    They replace any rows with the same `invest_id`.
    """
    assumptions, label = result.assumptions, readable_text(label)
    on_stored_spot = result.scenarios["spot_hash"].count() > 0
    invest_id = make_invest_id(assumptions, scenario_filter, label, on_stored_spot=on_stored_spot)
    details = [
        {name: getattr(note, name) for name in _NOTE_FIELDS} for note in unmerge_notes(result.notes)
    ]
    lists = {
        "spot": list(map(readable_text, assumptions.spot)),
        "notes": [str(note) for note in result.notes],
    }
    head = {
        "invest_id": invest_id,
        "label": label,
        "appraised_at": datetime.now(UTC),
        **readable_values(assumptions.model_dump()),
        "spot_hashes": json.dumps(staleness.hash_input_files(assumptions.spot)),
        "outlook_hashes": json.dumps(
            staleness.hash_input_files(filter(None, [assumptions.outlook]))
        ),
        "model_version": appraisal.MODEL_VERSION,
        "note_details": json.dumps(details),
        **lists,
    }
    types = dict.fromkeys(lists, pl.List(pl.String))
    types |= {"soh_curve": pl.List(pl.Float64), "augment_years": pl.List(pl.Int64)}
    frames = [pl.DataFrame([head], schema_overrides=types)]
    bodies = (result.batteries, result.scenarios, result.cash_flows, result.outlook)
    frames += [frame.with_columns(invest_id=pl.lit(invest_id)) for frame in bodies if len(frame)]
    return dict(zip(INVESTMENTS.tables, frames, strict=False))


def read_notes(note_details: str) -> list[Note]:
    """Parse an investment appraisal's notes from the JSON in its stored `note_details` column."""
    return [Note(**fields) for fields in json.loads(note_details)]


def _save_appraisal(
    home: Home, result: Appraisal, scenario_filter: ScenarioFilter, label: str
) -> None:
    tables = build_appraisal_tables(result, scenario_filter, label)
    result.invest_id = tables["investments"]["invest_id"][0]
    inputs = {"scenarios": fingerprint(result.scenarios.select("scenario_id", "rests_on").rows())}
    save_artifact(
        home,
        pack_artifact(
            INVESTMENTS,
            result.invest_id,
            tables,
            model_version=appraisal.MODEL_VERSION,
            parameters=result.assumptions.model_dump(),
            inputs=inputs,
        ),
    )
