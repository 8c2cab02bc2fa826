"""ERCOT's files. Each reader keeps the rows and columns that concern batteries."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain, pairwise
from typing import NamedTuple

import polars as pl

from fcrlab.ercot import clock
from fcrlab.ercot.roster import check_resource_names, load_stem
from fcrlab.reading.files import Member
from fcrlab.reading.layout import Layout
from fcrlab.reading.numbers import numbers
from fcrlab.reading.reader import read_pieces
from fcrlab.reading.table import Table

RESERVES = ("regup", "regdown", "rrs", "ecrs", "nonspin")
_BATCH_ROWS = 200_000
_STORAGE_TYPES = ("PWRSTR", "ESR")

# Each reserve's name in the day-ahead, SASM and SCED files, and those of its parts.
_NAMES = {
    "regup": ["RegUp"],
    "regdown": ["RegDown", "REGDN"],
    "rrs": ["RRS"],
    "ecrs": ["ECRS"],
    "nonspin": ["NonSpin", "NSPIN"],
}
_PARTS = {
    "rrs": [["RRSPFR"], ["RRSFFR"], ["RRSUFR"]],
    "ecrs": [["ECRSSD", "ECRSS"], ["ECRSMD", "ECRSM"]],
}
_AWARDS = {
    f"{reserve}_{index}": [
        form.format(name) for name in names for form in ("{} Awarded", "AS Awards {}")
    ]
    for reserve in RESERVES
    for index, names in enumerate([_NAMES[reserve], *_PARTS.get(reserve, [])])
}
_PRICES = {
    f"{reserve}_usd_per_mw": [f"{name} MCPC" for name in _NAMES[reserve]] for reserve in RESERVES
}
_HOURLY = {"day": ["Delivery Date"], "hour": ["Hour Ending"]}
_QUARTERLY = {"day": ["DeliveryDate"], "hour": ["DeliveryHour"], "interval": ["DeliveryInterval"]}
_FLAG = {"flag": ["Repeated Hour Flag", "DSTFlag"]}
_RESOURCE, _TYPE = (
    {"resource": ["Resource Name", "Load Resource Name"]},
    {"type": ["Resource Type"]},
)
_ENERGY = {
    "energy_mw": ["Awarded Quantity"],
    "energy_usd_per_mwh": ["Energy Settlement Point Price"],
}
_PLACE = {"settlement_point": ["Settlement Point Name"], "qse": ["QSE"], "capacity_mw": ["HSL"]}

_DAY_AHEAD = Layout(
    "a day-ahead resource file", _HOURLY | _RESOURCE | _TYPE | _ENERGY, _PLACE | _AWARDS | _PRICES
)
_DAY_AHEAD_LOAD = Layout("a day-ahead load file", _HOURLY | _RESOURCE, _AWARDS | _PRICES)
_SASM = Layout(
    "a SASM file", _HOURLY | _RESOURCE | _TYPE, {"auction": ["SASM ID"]} | _AWARDS | _PRICES
)
_SASM_LOAD = Layout("a SASM load file", _HOURLY | _RESOURCE, _SASM.optional)
_PURCHASES = Layout(
    "an energy bid award file",
    _HOURLY
    | {"settlement_point": ["Settlement Point"], "qse": ["QSE Name"]}
    | {
        "energy_mw": ["Energy Only Bid Award in MW"],
        "energy_usd_per_mwh": ["Settlement Point Price"],
    },
    {"auction": ["Bid ID"]},
)
_SCED = Layout(
    "a SCED resource file",
    {"day": ["SCED Time Stamp"]} | _RESOURCE | _TYPE | {"base_point_mw": ["Base Point"]},
    _FLAG | {"output_mw": ["Telemetered Net Output"]} | _AWARDS,
)
_SCED_LOAD = Layout(
    "a SCED load file",
    {"day": ["SCED Time Stamp"]} | _RESOURCE | {"output_mw": ["Real Power Consumption"]},
    _FLAG,
)
ENERGY_PRICES = Layout(
    "a real-time price file",
    _QUARTERLY | {"name": ["SettlementPointName"], "price_usd": ["SettlementPointPrice"]},
    _FLAG | {"type": ["SettlementPointType"]},
)
RESERVE_PRICES = Layout(
    "a real-time reserve price file",
    _QUARTERLY | {"name": ["ASType"], "price_usd": ["MCPC"]},
    _FLAG,
)


class FileKind(NamedTuple):
    """Files that `name_batteries` are read first: they say which rows of the others to keep."""

    pattern: str
    layout: Layout
    names_batteries: bool = False


KINDS = {
    "day_ahead": FileKind("60d_DAM_Gen_Resource_Data", _DAY_AHEAD, True),
    "day_ahead_esr": FileKind("60d_DAM_ESR_Data", _DAY_AHEAD, True),
    "sced": FileKind("60d_SCED_Gen_Resource_Data", _SCED, True),
    "sced_esr": FileKind("60d_ESR_Data_in_SCED", _SCED, True),
    "sasm": FileKind("60d_SASM_Generation_Resource_AS_Offer_Awards", _SASM, True),
    "day_ahead_load": FileKind("60d_DAM_Load_Resource_Data", _DAY_AHEAD_LOAD),
    "purchases": FileKind("60d_DAM_EnergyBidAwards", _PURCHASES),
    "sced_load": FileKind("60d_Load_Resource_Data_in_SCED", _SCED_LOAD),
    "sasm_load": FileKind("60d_SASM_Load_Resource_AS_Offer_Awards", _SASM_LOAD),
    "energy_prices": FileKind("", ENERGY_PRICES),
    "reserve_prices": FileKind("", RESERVE_PRICES),
}
PRICE_KINDS = ("energy_prices", "reserve_prices")


def kinds_of(name: str) -> Sequence[str]:
    """What a file may be. Price files have many names, so their content must tell."""
    name = name.lower()
    named = [key for key, kind in KINDS.items() if kind.pattern and kind.pattern.lower() in name]
    return named or (() if "60d_" in name else PRICE_KINDS)


def is_correction(name: str) -> bool:
    return "correction" in name.lower()


def read_file(member: Member, wanted: Collection[str]) -> tuple[str, list[date], pl.DataFrame]:
    """A file's kind, its days and its rows. `wanted` names points, loads and stems of loads."""
    kinds = {KINDS[kind].layout: kind for kind in kinds_of(member.name)}
    days: set[date] = set()
    frames, kept, stamps = [], [], []
    pieces = read_pieces(member, list(kinds))
    # Few rows of a piece are kept, so many pieces are converted together.
    for piece, following in pairwise(chain(pieces, [None])):
        assert piece
        layout = piece.layout
        is_new = piece.frame["day"].cast(pl.String).str.head(10).is_first_distinct()
        stamps.append(piece.frame.filter(is_new))
        kept.append(piece.frame.filter(_concerns_batteries(piece, wanted)))
        if not following or following.label != piece.label or sum(map(len, kept)) > _BATCH_ROWS:
            # A day with no battery in it is still a day that has its file.
            days.update(clock.days_of(replace(piece, frame=pl.concat(stamps))))
            if len(batch := pl.concat(kept, rechunk=True)):
                frames.append(_ROWS[layout](replace(piece, frame=batch)))
            kept, stamps = [], []
    rows = pl.concat(frames) if frames else pl.DataFrame(schema={"day": pl.Date})
    if "ending" in rows:
        rows = clock.with_hours(
            rows, [c for c in ("resource", "settlement_point", "qse", "auction") if c in rows]
        )
    return kinds[layout], sorted(days), rows


def _concerns_batteries(table: Table, wanted: Collection[str]) -> pl.Series:
    if table.layout is RESERVE_PRICES:
        return pl.repeat(True, len(table.frame), eager=True)
    if "type" in table.layout.required:
        types = _upper(table, "type")
        table.refuse(
            "type", ~types.str.contains(r"^[A-Z0-9_]+$"), "is not a resource type, such as PWRSTR."
        )
        return types.is_in(_STORAGE_TYPES)
    if "resource" in table.layout.required:
        name = _upper(table, "resource")
        return name.is_in(list(wanted)) | pl.select(load_stem(pl.lit(name))).to_series().is_in(
            list(wanted)
        )
    return _upper(table, "name" if table.layout is ENERGY_PRICES else "settlement_point").is_in(
        list(wanted)
    )


def _upper(table: Table, name: str) -> pl.Series:
    return table.text(name).str.to_uppercase()


def _names(table: Table) -> list[pl.Series]:
    known = {**table.layout.required, **table.layout.optional}
    if "resource" in known:
        check_resource_names(table)
    return [
        _upper(table, name)
        for name in ("resource", "type", "settlement_point", "qse", "auction")
        if name in known
    ]


def _awards(table: Table) -> list[pl.Series]:
    """MW of each reserve. A blank is no award, and a reserve that the file lacks is null."""
    values = numbers(table, *_AWARDS)
    awards = []
    for reserve in RESERVES:
        whole, *parts = (name for name in _AWARDS if name.startswith(f"{reserve}_"))
        used = [name for name in parts if name in table.frame] or [whole]
        total = values.select(used).sum_horizontal() if used[0] in table.frame else values[whole]
        awards.append(total.alias(f"{reserve}_mw"))
    return awards


def _hourly(table: Table) -> pl.DataFrame:
    known = {**table.layout.required, **table.layout.optional}
    rows = numbers(table, *(name for name in (*_ENERGY, "capacity_mw", *_PRICES) if name in known))
    awards = [] if table.layout is _PURCHASES else _awards(table)
    return rows.with_columns(
        clock.days_of(table), clock.hours_ending(table), *_names(table), *awards
    )


def _sced(table: Table) -> pl.DataFrame:
    rows = numbers(table, "output_mw", "base_point_mw")
    return rows.with_columns(*clock.with_seconds(table), *_names(table), *_awards(table))


def _prices(table: Table) -> pl.DataFrame:
    name = _upper(table, "name")
    if table.layout is RESERVE_PRICES:
        for reserve, names in _NAMES.items():
            name = name.str.replace(f"^({'|'.join(map(re.escape, names)).upper()}).*", reserve)
    # A load zone comes twice. Its energy-weighted price is the second choice.
    is_weighted = _upper(table, "type").str.ends_with("EW").fill_null(False).alias("is_weighted")
    rows = numbers(table, "price_usd").with_columns(*clock.with_quarters(table), name, is_weighted)
    return rows.drop_nulls("price_usd")


_ROWS: dict[Layout, Callable[[Table], pl.DataFrame]] = {
    **dict.fromkeys((_DAY_AHEAD, _DAY_AHEAD_LOAD, _SASM, _SASM_LOAD, _PURCHASES), _hourly),
    **dict.fromkeys((_SCED, _SCED_LOAD), _sced),
    **dict.fromkeys((ENERGY_PRICES, RESERVE_PRICES), _prices),
}
