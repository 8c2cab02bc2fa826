"""Pair each battery with the load resource that it charged through.

ERCOT does not publish the pairs, so they are inferred from the day's files.
"""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from fcrlab.ercot.layouts import RESERVES
from fcrlab.ercot.roster import NO_LOAD, PAIRS_COLUMNS, candidate_sites
from fcrlab.spreadsheet import escape_formula

LOAD_KINDS = ("day_ahead_load", "sced_load", "sasm_load")
LISTED, HIGH, LOW = "listed", "high", "low"
_SIZE_TOLERANCE = 0.02  # 9.9 and 10 MW are one size
_MAX_LOAD_SIZE_RATIO = 3
_ESRS_FROM = date(2025, 12, 5)
_LOAD_SCHEMA = pl.Schema(
    {"resource": pl.String(), "qse": pl.String()}
    | dict.fromkeys(
        ["capacity_mw", "uncontrolled_mw", *(f"{reserve}_mw" for reserve in RESERVES)], pl.Float64()
    )
)
Row = dict[str, Any]


class _Load(NamedTuple):
    name: str
    qse: str | None
    size_mw: float | None
    regulates: bool
    is_plant: bool  # all that it was awarded is for loads that are simply switched off


def pair_loads(roster: pl.DataFrame, frames: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Add to a day's list of ERCOT batteries the load resource that each one charged through.

    The new columns are `load_resource`, `load_certainty` and `load_evidence`. A pair in the master
    list is taken as given. No load goes to two batteries.
    """
    non_esrs = roster.filter(~pl.col("is_esr")).to_dicts()
    found: dict[str, tuple[str | None, str | None, str]] = {}
    loads, batteries = defaultdict[str, list[_Load]](list), defaultdict[str, list[Row]](list)
    listed = {battery["load_resource"] for battery in non_esrs}
    for load in _summarise_loads(frames):
        if load.name not in listed and (site := re.fullmatch(r"(.+)_LD\d*", load.name)):
            loads[site[1]].append(load)
    for battery in non_esrs:
        if listed_load := battery["load_resource"]:
            found[battery["resource"]] = (
                None if listed_load == NO_LOAD else listed_load,
                LISTED,
                "the master list",
            )
        elif site_name := next(
            (name for name in candidate_sites(battery["resource"]) if name in loads), None
        ):
            batteries[site_name].append(battery)
    for name, rows in batteries.items():
        found |= dict(_pair_within_site(rows, loads[name]))
    pairs = pl.DataFrame(
        [(name, *pair) for name, pair in found.items()],
        dict.fromkeys(("resource", "load_resource", "load_certainty", "load_evidence"), pl.String),
        orient="row",
    )
    rest = roster.drop("load_resource", "day_qse", "day_mw")
    return rest.join(pairs, "resource", "left", maintain_order="left")


def _summarise_loads(frames: Mapping[str, pl.DataFrame]) -> Iterator[_Load]:
    parts = (frames.get(kind, pl.DataFrame()) for kind in LOAD_KINDS)
    known = [
        part.select(name for name in _LOAD_SCHEMA if name in part) for part in parts if len(part)
    ]
    awarded_mw = pl.sum_horizontal(f"{reserve}_mw" for reserve in RESERVES).sum()
    rows = pl.concat([_LOAD_SCHEMA.to_frame(), *known], how="diagonal").group_by("resource")
    facts = rows.agg(
        pl.col("qse").drop_nulls().first(),
        pl.col("capacity_mw").max(),
        regulates=pl.sum_horizontal("regup_mw", "regdown_mw").sum() > 0,
        is_plant=(awarded_mw > 0) & (awarded_mw - pl.sum("uncontrolled_mw") < 1e-6),
    )
    return map(_Load._make, facts.sort("resource").rows())


def _pair_within_site(
    batteries: list[Row], loads: list[_Load]
) -> Iterator[tuple[str, tuple[str | None, str | None, str]]]:
    """Take the pairs that each side prefers to all others, until only doubtful ones are left."""
    loads = [load for load in loads if any(_is_possible_pair(row, load) for row in batteries)]
    # Sizes change from day to day, so they never overrule a numbering that fits throughout.
    is_regular = sorted(_unit_number(row["resource"]) for row in batteries) == sorted(
        _unit_number(load.name) for load in loads
    )
    evidence = {
        (row["resource"], load.name): _score_evidence(row, load, is_regular)
        for row in batteries
        for load in loads
        if _is_possible_pair(row, load)
    }
    # Where a size is known and says nothing, a name alone cannot choose between loads.
    has_spare = len(loads) > len(batteries)
    sized = {load.name for load in loads if load.size_mw is not None}
    scores = {
        pair: sum(signs.values())
        for pair, signs in evidence.items()
        if signs
        and not (
            has_spare and {*signs} == {"name"} and (pair[1] in sized or not _unit_number(pair[0]))
        )
    }
    taken: set[str] = set()
    while best := [
        pair
        for pair, score in scores.items()
        if all(score > other for rival, other in scores.items() if len({*pair} & {*rival}) == 1)
    ]:
        for battery, load in best:
            signs = evidence[battery, load]
            yield battery, (load, HIGH if len(signs) > 1 else LOW, ", ".join(signs))
            taken |= {battery, load}
        scores = {pair: score for pair, score in scores.items() if taken.isdisjoint(pair)}
    for name in (row["resource"] for row in batteries if row["resource"] not in taken):
        if free := [load for battery, load in evidence if battery == name and load not in taken]:
            yield name, (None, None, f"could be {' or '.join(free)}")


def _is_possible_pair(battery: Row, load: _Load) -> bool:
    if battery["day_qse"] and load.qse:
        return bool(battery["day_qse"] == load.qse)
    mw = max(battery["day_mw"] or 0, battery["capacity_mw"] or 0)
    is_far_larger = 0 < _MAX_LOAD_SIZE_RATIO * mw < (load.size_mw or 0)
    return load.regulates or not (load.is_plant or is_far_larger)


def _score_evidence(battery: Row, load: _Load, is_regular: bool) -> dict[str, int]:
    """The score of each sign that speaks for pairing this battery with this load."""
    name, sizes = battery["resource"], {battery["day_mw"], battery["capacity_mw"]} - {None}
    is_same_size = load.size_mw is not None and any(
        abs(mw - load.size_mw) <= _SIZE_TOLERANCE * mw for mw in sizes
    )
    # Of X_BESS1, X_UNIT1 and X_BESS, the first has the best claim to X_LD1.
    if is_regular:
        name_score = 16
    elif not _unit_number(name):
        name_score = 1
    else:
        name_score = 3 if "_BES" in name else 2
    scores = {}
    if battery["day_qse"] and load.qse:
        scores["QSE"] = 4
    if is_same_size:
        scores["size"] = 4
    if (_unit_number(name) or 1) == _unit_number(load.name):
        scores["name"] = name_score
    if load.regulates:  # only a controllable load gives regulation
        scores["regulation"] = 4
    return scores


def _unit_number(name: str) -> int:
    found = re.search(r"\d+$", name)
    return int(found[0]) if found else 0


def format_pairs_csv(days: pl.DataFrame) -> bytes:
    """CSV text that pairs each ERCOT battery with the load resource it most often charged through.

    The file can be given back as a master list of batteries.
    """
    names = ("load_resource", "load_certainty", "load_evidence")
    counts = days.filter(pl.col("day") < _ESRS_FROM).group_by("resource", *names).len("Days")
    rows = counts.sort("resource", pl.col("load_resource").is_not_null(), "Days", *names).unique(
        "resource", keep="last", maintain_order=True
    )
    is_declined = pl.col("load_resource").is_null() & (pl.col("load_certainty") == LISTED)
    rows = rows.with_columns(
        load_resource=pl.when(is_declined).then(pl.lit(NO_LOAD)).otherwise("load_resource")
    )
    writer = csv.writer(text := io.StringIO())
    writer.writerow(PAIRS_COLUMNS)
    writer.writerows(map(escape_formula, row) for row in rows.rows())
    return text.getvalue().encode("utf-8-sig")
