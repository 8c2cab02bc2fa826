"""Prequalification joined to the Nordic rules and the store."""

import io
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.plain import plain_loop
from fcrlab.nordic.battery.rules import Bid, Rules, is_limited_reservoir
from fcrlab.nordic.frequency.trace import to_hz, to_steps
from fcrlab.prequal import management, signals, unit
from fcrlab.prequal.judge import Assessment, assess
from fcrlab.prequal.log import read_logs
from fcrlab.prequal.log_set import LogSet
from fcrlab.prequal.offer import FCR_N, PRODUCTS, Floats, Offer, Product, Storage
from fcrlab.prequal.plan import plan
from fcrlab.reading.files import as_paths, digest, read_each
from fcrlab.store.artifacts import pack, save
from fcrlab.store.home import Home, write_whole
from fcrlab.store.kinds import PREQUALIFICATIONS

MODEL_VERSION = 1


@dataclass(frozen=True)
class Application:
    """An offer as the user states it. What is left open is taken from the logs."""

    capacity_mw: float
    product: str | None = None
    static: bool = False
    stepped: bool = False
    steps: int | None = None
    fcr_n_mw: float = 0.0
    power_mw: float | None = None
    energy_mwh: float | None = None
    efficiency: float = 0.9
    soc_min: float = 0.2
    soc_max: float = 0.8
    nem_share: float = 0.34
    endurance_hours: float = 1.0
    all_conditions: bool = False
    edition: int = 2025

    def offer(self, log_set: LogSet | None = None) -> Offer:
        if self.product is not None and self.product not in PRODUCTS:
            raise InputError(
                f"Unknown product {self.product!r}. Choose from {', '.join(PRODUCTS)}."
            )
        if self.power_mw is not None and self.energy_mwh is None:
            raise InputError("--power describes a battery, so give its --energy too.")
        product = (
            PRODUCTS[self.product] if self.product else log_set.product() if log_set else FCR_N
        )
        offer = Offer(
            product,
            self.capacity_mw,
            static=self.static or bool(log_set and log_set.is_static(product)),
            stepped=self.stepped,
            steps=self.steps,
            fcr_n_mw=self.fcr_n_mw,
            limited=bool(
                log_set and any(management.shows_management(log, product) for log in log_set.others)
            ),
            nem_share=self.nem_share,
            all_conditions=self.all_conditions,
            edition=self.edition,
        )
        if self.energy_mwh is None:
            return offer
        battery, bid = self.battery(), _bid(product, self.capacity_mw, self.fcr_n_mw)
        reserved = self.rules().reservation(*bid[:3])
        storage = Storage(
            self.power_mw, self.energy_mwh, self.efficiency, self.soc_min, self.soc_max, *reserved
        )
        return replace(offer, storage=storage, limited=is_limited_reservoir(battery, bid))

    def battery(self) -> Battery:
        power_mw = 1.0 if self.power_mw is None else self.power_mw
        return Battery(
            power_mw, self.energy_mwh or 0.0, self.efficiency, self.soc_min, self.soc_max
        )

    def rules(self) -> Rules:
        return Rules("nordic", "n", self.nem_share, self.endurance_hours)


def write_signals(offer: Offer, folder: Path) -> list[Path]:
    paths = []
    for test in plan(offer):
        paths.append(folder / f"{offer.product.service}_{test.name}.csv")
        write_whole(paths[-1], test.frame().write_csv().encode())
    return paths


def write_rehearsal(application: Application, model: unit.Unit, folder: Path) -> list[Path]:
    """Run each planned test on the model unit, and write its log."""
    offer = application.offer()
    if model.shifted_lag_seconds is not None and offer.main_test != "fast ramp":
        raise InputError("Mode shifting is for dynamic FCR-D only.")
    manager = partial(_manage, application, offer) if offer.limited else None
    paths = []
    for test in plan(offer):
        name, frame = unit.rehearse(model, offer, test, manager)
        frame.write_csv(content := io.BytesIO(), line_terminator="\r\n", float_precision=4)
        paths.append(folder / name)
        write_whole(paths[-1], content.getvalue())
    return paths


def check(paths: Sequence[str], application: Application) -> tuple[Assessment, dict[str, str]]:
    """Judge the logs. Also returns the content hash of each file."""
    notes: list[str] = []
    found = list(read_each(as_paths(paths), read_logs, notes))
    log_set = LogSet.of([log for _, logs in found for log in logs])
    result = assess(application.offer(log_set), log_set)
    result.notes[:0] = notes
    return result, {str(path): digest(path)[:16] for path, _ in found}


def store(
    home: Home, result: Assessment, application: Application, inputs: dict[str, str], label: str
) -> str:
    """Checking the same logs in the same way replaces the earlier rows."""
    parameters = asdict(application)
    check_id = fingerprint(parameters, sorted(inputs.values()), label)
    head = {"check_id": check_id, "label": label, "checked_at": datetime.now(UTC)}
    rows = pl.DataFrame([each.row() for each in result.requirements], infer_schema_length=None)
    tables = {
        "prequal_checks": pl.DataFrame(
            [head | result.summary() | {"parameters": json.dumps(parameters)}]
        ),
        "prequal_requirements": rows.rename({"limit": "nearest_limit"}).with_columns(
            check_id=pl.lit(check_id)
        ),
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


def _bid(product: Product, capacity_mw: float, fcr_n_mw: float) -> Bid:
    n_mw, up_mw, down_mw = (capacity_mw * (product == each) for each in PRODUCTS.values())
    return Bid(n_mw + fcr_n_mw, up_mw, down_mw, "chosen")


def _manage(application: Application, offer: Offer, hz: Floats, fcr_n_mw: float) -> unit.Management:
    """The energy management of the nordic rules, from the loop that defines it."""
    battery, product = application.battery(), offer.product
    sold, levels = application.rules().control(battery, _bid(product, offer.capacity_mw, fcr_n_mw))
    share = signals.start_share(FCR_N if fcr_n_mw else product)
    levels = levels._replace(start_mwh=levels.min_mwh + share * battery.usable_mwh)
    trace = to_steps(hz)
    each = plain_loop(trace, sold, levels, period_seconds=1)
    hz = to_hz(trace)
    plain_mw = product.sign * product.share(hz) * offer.capacity_mw + FCR_N.share(hz) * fcr_n_mw
    return unit.Management(
        extra_mw=(each.discharged_mwh - each.charged_mwh) * 3600 - plain_mw,
        nem_mw=each.nem_mw,
        soc=each.energy_mwh / battery.energy_mwh,
        nem=np.abs(each.latch) * (np.abs(hz - 50) < 0.09999),
        alert=each.alert_seconds,
    )
