"""What prequalification writes: signals, a rehearsal's logs, and verdicts in the store."""

import io
import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

import duckdb
import polars as pl

from fcrlab.fingerprint import fingerprint
from fcrlab.formatting import readable_text
from fcrlab.prequal import model_unit
from fcrlab.prequal.judge import Assessment
from fcrlab.prequal.offer import Offer
from fcrlab.prequal.options import Application, Unit
from fcrlab.prequal.plan import plan_tests
from fcrlab.store.artifact_types import ArtifactType, StalenessCheck
from fcrlab.store.artifacts import ArtifactIndex, pack_artifact, save_artifact
from fcrlab.store.home import Home, write_atomically

MODEL_VERSION = 2


def _why_stale(_: duckdb.DuckDBPyConnection, indexes: Mapping[str, ArtifactIndex]) -> pl.DataFrame:
    index = indexes["prequal_checks"]
    old = [
        artifact.sequence
        for artifact in index.in_force()
        if artifact.about["model_version"] != MODEL_VERSION
    ]
    why = pl.lit("an earlier release judged it, and passed some units that the TSOs fail")
    return index.current.select(
        check_id="key", why_stale=pl.when(pl.col("sequence").is_in(old)).then(why)
    )


PREQUALIFICATIONS = ArtifactType(
    "prequal",
    ("check_id",),
    ("prequal_checks", "prequal_requirements"),
    review=StalenessCheck(
        _why_stale, "prequalifications", "Run `fcrlab prequal check` again for them."
    ),
)


def write_signals(offer: Offer, folder: Path) -> list[Path]:
    """Write the frequency signal of each test that an offer needs as CSV. Returns the paths."""
    paths = []
    for test in plan_tests(offer):
        paths.append(folder / f"{offer.product.service}_{test.name}.csv")
        write_atomically(paths[-1], test.frame().write_csv().encode())
    return paths


def write_rehearsal(offer: Offer, model: Unit, folder: Path) -> list[Path]:
    """Simulate a unit in each prequalification test that an offer needs, and write the logs.

    Returns their paths.
    """
    paths = []
    for test in plan_tests(offer):
        name, frame = model_unit.simulate_test(model, offer, test)
        frame.write_csv(content := io.BytesIO(), line_terminator="\r\n", float_precision=4)
        paths.append(folder / name)
        write_atomically(paths[-1], content.getvalue())
    return paths


def store_assessment(
    home: Home, result: Assessment, application: Application, inputs: dict[str, str], label: str
) -> str:
    """Save a prequalification's verdict and requirements in the store. Returns the check's id.

    Checking the same logs in the same way replaces the earlier rows.
    """
    parameters, label = application.parameters(), readable_text(label)
    check_id = fingerprint(parameters, sorted(inputs.values()), label)
    head = {"check_id": check_id, "label": label, "checked_at": datetime.now(UTC)}
    tables = {
        "prequal_checks": pl.DataFrame(
            [head | result.summary() | {"parameters": json.dumps(parameters)}]
        ),
        "prequal_requirements": result.rows()
        .rename({"limit": "nearest_limit"})
        .with_columns(check_id=pl.lit(check_id)),
    }
    save_artifact(
        home,
        pack_artifact(
            PREQUALIFICATIONS,
            check_id,
            tables,
            model_version=MODEL_VERSION,
            parameters=parameters,
            inputs=inputs,
        ),
    )
    return check_id
