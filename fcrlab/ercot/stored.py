"""Settle the ingested days that are not up to date, and add them up."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from fcrlab.ercot import checks, settlement
from fcrlab.ercot import ingest as ercot_files
from fcrlab.ercot.files import KINDS
from fcrlab.ercot.ingest import PASSES, Archive
from fcrlab.ercot.totals import Revenue, year_totals
from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.progress import watcher
from fcrlab.reading.files import Paths, as_paths
from fcrlab.store.artifacts import Packed, Shelf, pack, save
from fcrlab.store.home import Home
from fcrlab.store.kinds import ERCOT_DAYS, ERCOT_YEARS


@dataclass(frozen=True)
class DayWork:
    """A day to settle. `unseen` has the batteries of the master list that its files lack."""

    day: date
    method: str
    roster: pl.DataFrame
    unseen: pl.DataFrame
    inputs_hash: str
    paths: Mapping[str, Path]


def ercot_revenue(
    data: Paths, *, master_list: str | Path | None = None, method: str = "settled"
) -> Revenue:
    """What each ERCOT battery earned, from the files under `data`. Nothing is stored.

    `method` is `settled` or `gross`. Returns the Polars frames `years`, `months`, `checks` and
    `days`, and `notes`, which sums up the checks.
    """
    check_method(method)
    master, paths = ercot_files.master_list(master_list), as_paths(data)
    notes: list[str] = []
    with tempfile.TemporaryDirectory() as folder:
        home = Home(Path(folder))
        ercot_files.check_data(paths, home)
        archive = Archive(home)
        for which in PASSES:
            calls = archive.to_read(paths, which, master)
            for done, call in enumerate(calls):
                watcher().advance(f"Reading {which}", done, len(calls))
                archive.add(reading := ercot_files.read(**call), which, call["wanted"])
                notes += reading.notes
        for work in plan(archive, master, method):
            save(
                home,
                settle_packed(work, {kind: path.read_bytes() for kind, path in work.paths.items()}),
            )
        return add_up(home, method, notes)


def check_method(method: str) -> None:
    if method not in settlement.METHODS:
        raise InputError(f"Unknown method {method!r}. Choose from {', '.join(settlement.METHODS)}.")


def plan(archive: Archive, master: pl.DataFrame, method: str) -> list[DayWork]:
    rosters = archive.rosters(master)
    if not rosters:
        raise InputError(
            "The files hold no resource of type PWRSTR or ESR, so there is no battery."
        )
    shelf, work = Shelf(archive.home, ERCOT_DAYS), []
    for day, roster in rosters.items():
        artifact = archive.days[day]
        unseen = master.select("resource").join(roster, "resource", "anti").sort("resource")
        rows_hash = artifact.about["parameters"]["rows_hash"]
        inputs_hash = fingerprint(rows_hash, roster.rows(), unseen.rows(), settlement.MODEL_VERSION)
        stored = shelf.find(method, day)
        if stored is None or stored.about["inputs"]["day"] != inputs_hash:
            paths = {kind: artifact.path(kind) for kind in KINDS if artifact.has(kind)}
            work.append(DayWork(day, method, roster, unseen, inputs_hash, paths))
    return work


def settle_packed(work: DayWork, files: Mapping[str, bytes]) -> Packed:
    frames = {kind: pl.read_parquet(content) for kind, content in files.items()}
    rows, found = settlement.settle(work.day, frames, work.roster, work.unseen, work.method)
    key = {"method": pl.lit(work.method), "day": pl.lit(work.day)}
    return pack(
        ERCOT_DAYS,
        f"{work.method}-{work.day}",
        {"ercot_days": rows.with_columns(**key), "day_checks": found.with_columns(**key)},
        model_version=settlement.MODEL_VERSION,
        parameters={"method": work.method, "day": str(work.day)},
        inputs={"day": work.inputs_hash},
    )


def add_up(home: Home, method: str, notes: list[str]) -> Revenue:
    """Store each year's totals if they have changed, and return those of all years."""
    days, years = Shelf(home, ERCOT_DAYS), Shelf(home, ERCOT_YEARS)
    keys = [key for key in days.current["key"] if key.startswith(f"{method}/")]
    rows, found = days.rows(keys=keys), days.rows("day_checks", keys)
    results = []
    for year in rows["day"].dt.year().unique().sort():
        in_year = pl.col("day").dt.year() == year
        results.append(year_totals(rows.filter(in_year), found.filter(in_year)))
        tables = dict(zip(ERCOT_YEARS.tables, results[-1][:3], strict=True))
        stored = years.find(method, year)
        if stored is None or not all(
            stored.read(name).equals(frame) for name, frame in tables.items()
        ):
            parameters = {"method": method, "year": year}
            save(
                home,
                pack(
                    ERCOT_YEARS,
                    f"{method}-{year}",
                    tables,
                    model_version=settlement.MODEL_VERSION,
                    parameters=parameters,
                    inputs={},
                ),
            )
    totals, months = (
        pl.concat(each.years for each in results),
        pl.concat(each.months for each in results),
    )
    found = pl.concat(each.checks for each in results)
    return Revenue(
        totals, months, found, rows.sort("day", "resource"), [*notes, *checks.summary(found)]
    )
