"""What prequalification writes: signals, a rehearsal's logs, and verdicts in the store."""

import io
import json
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import polars as pl

from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.options.naming import named
from fcrlab.prequal import unit
from fcrlab.prequal.application import manage, offer_of
from fcrlab.prequal.judge import Assessment
from fcrlab.prequal.offer import Offer
from fcrlab.prequal.options import Application, Unit
from fcrlab.prequal.plan import plan
from fcrlab.store.artifacts import pack, save
from fcrlab.store.home import Home, write_whole
from fcrlab.store.kinds import Kind

PREQUALIFICATIONS = Kind("prequal", ("check_id",), ("prequal_checks", "prequal_requirements"))
MODEL_VERSION = 1


def write_signals(offer: Offer, folder: Path) -> list[Path]:
    paths = []
    for test in plan(offer):
        paths.append(folder / f"{offer.product.service}_{test.name}.csv")
        write_whole(paths[-1], test.frame().write_csv().encode())
    return paths


def write_rehearsal(application: Application, model: Unit, folder: Path) -> list[Path]:
    """Run each planned test on the model unit, and write its log."""
    offer = offer_of(application)
    if model.shifted_lag_seconds is not None and offer.main_test != "fast ramp":
        raise InputError(
            f"{named('shifted_lag_seconds')}: mode shifting is for dynamic FCR-D only."
        )
    manager = partial(manage, application, offer) if offer.limited else None
    paths = []
    for test in plan(offer):
        name, frame = unit.rehearse(model, offer, test, manager)
        frame.write_csv(content := io.BytesIO(), line_terminator="\r\n", float_precision=4)
        paths.append(folder / name)
        write_whole(paths[-1], content.getvalue())
    return paths


def store(
    home: Home, result: Assessment, application: Application, inputs: dict[str, str], label: str
) -> str:
    """Checking the same logs in the same way replaces the earlier rows."""
    parameters = application.model_dump()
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
    save(
        home,
        pack(
            PREQUALIFICATIONS,
            check_id,
            tables,
            model_version=MODEL_VERSION,
            parameters=parameters,
            inputs=inputs,
        ),
    )
    return check_id
