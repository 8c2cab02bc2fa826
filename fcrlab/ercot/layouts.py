"""The kinds of ERCOT's files and their columns, in its reports, in its API and from gridstatus."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fcrlab.reading.layout import Cells, Layout, normalise_header

RESERVES = ("regup", "regdown", "rrs", "ecrs", "nonspin")
Columns = Mapping[str, Sequence[str]]

# Each reserve's name in the day-ahead, SASM and SCED files, and those of its parts.
RESERVE_NAMES = {
    "regup": ["RegUp"],
    "regdown": ["RegDown", "REGDN"],
    "rrs": ["RRS"],
    "ecrs": ["ECRS"],
    "nonspin": ["NonSpin", "NSPIN"],
}
RESERVE_SUBTYPES = {
    "rrs": {"rrspfr": ["RRSPFR"], "rrsffr": ["RRSFFR"], "rrsufr": ["RRSUFR"]},
    "ecrs": {"ecrssd": ["ECRSSD", "ECRSS"], "ecrsmd": ["ECRSMD", "ECRSM"]},
}
# These are for loads that are switched off by a relay or by hand. A battery gives the others.
UNCONTROLLED_SUBTYPES = ("rrsufr", "ecrsmd")
AWARD_COLUMNS = {
    award: [
        form.format(name)
        for name in names
        for form in ("{} Awarded", "AS Awards {}", "{} Award", "{} Awards", "{} Awarded MW")
    ]
    for award, names in (RESERVE_NAMES | RESERVE_SUBTYPES["rrs"] | RESERVE_SUBTYPES["ecrs"]).items()
}
AWARD_COLUMNS["regup"].append("REGUPAawarded")  # as the API spells it for SASM
RESERVE_PRICE_COLUMNS = {
    f"{reserve}_usd_per_mw": [f"{name} MCPC" for name in RESERVE_NAMES[reserve]]
    for reserve in RESERVES
}
ENERGY_COLUMNS = {
    "energy_mw": ["Awarded Quantity"],
    "energy_usd_per_mwh": ["Energy Settlement Point Price"],
}
UNKNOWN_AWARD_PREFIX = "unknown "

_HOURLY = {"day": ["Delivery Date"], "hour": ["Hour Ending"]}
_QUARTERLY = {
    "day": ["DeliveryDate"],
    "hour": ["DeliveryHour"],
    "interval": ["DeliveryInterval", "deliveryInt"],
}
_START, _STAMP = {"day": ["Interval Start"]}, {"day": ["SCED Time Stamp"]}
_FLAG = {"flag": ["Repeated Hour Flag", "DSTFlag", "repeatHourFlag"]}
_TOTAL = "totalRecords"  # of all the pages of a reply from the API
_RESOURCE, _TYPE = (
    {"resource": ["Resource Name", "Load Resource Name"]},
    {"type": ["Resource Type"]},
)
_QSE = {"qse": ["QSE", "QSE Name"]}
_RESOURCE_DETAILS = {
    "settlement_point": ["Settlement Point Name", "settlementPoint"],
    "capacity_mw": ["HSL"],
} | _QSE
_LOAD_SIZE = {"capacity_mw": ["Max Power Consumption for Load Resource", "Max Power Consumption"]}
_INTERVAL_DETAILS = {"end": ["Interval End"], "market": ["Market"]}


class _ErcotLayout(Layout):
    """A layout that takes the API's replies, and reports unknown awards, as ERCOT adds reserves."""

    def records_in(self, document: Mapping[str, Any]) -> list[dict[str, Any]] | None:
        """The rows of a reply that names its `fields` once, and has lists of values as `data`."""
        try:
            names = [str(field["name"]) for field in document["fields"]]
            total = {_TOTAL: document.get("_meta", {}).get(_TOTAL)}
            rows = document["data"]
            return [
                total | (row if isinstance(row, dict) else dict(zip(names, row, strict=True)))
                for row in rows
            ]
        except (AttributeError, LookupError, TypeError, ValueError):
            return None

    def find_columns(self, cells: Sequence[str], first_row: Cells = ()) -> dict[str, list[int]]:
        """The positions of the known columns in a header, and of unknown columns of awards."""
        found = super().find_columns(cells)
        taken = {at for positions in found.values() for at in positions}
        for at, cell in enumerate(cells if "regup" in self.optional else ()):
            if at not in taken and "award" in cell.lower():
                found[UNKNOWN_AWARD_PREFIX + normalise_header(cell)] = [at]
        return found


def _make_layouts(
    title: str, time: Columns, required: Columns, optional: Columns
) -> tuple[Layout, ...]:
    # ERCOT's other reports have most of these columns, so none is telling.
    return tuple(
        _ErcotLayout(
            title,
            {**time_columns, **required},
            {**_FLAG, "total": [_TOTAL], **optional},
            distinctive_columns=(),
        )
        for time_columns in ([time] if time is _STAMP else [time, _START])
    )


_DAY_AHEAD = _make_layouts(
    "a day-ahead resource file",
    _HOURLY,
    _RESOURCE | _TYPE | ENERGY_COLUMNS,
    _RESOURCE_DETAILS | AWARD_COLUMNS | RESERVE_PRICE_COLUMNS,
)
_LOAD = _make_layouts(
    "a day-ahead load file", _HOURLY, _RESOURCE, _LOAD_SIZE | AWARD_COLUMNS | RESERVE_PRICE_COLUMNS
)
_SIZED_LOAD = _make_layouts(
    "a day-ahead load file", _HOURLY, _RESOURCE | _LOAD_SIZE, AWARD_COLUMNS | RESERVE_PRICE_COLUMNS
)
_AUCTION = {"auction": ["SASM ID"]} | AWARD_COLUMNS | RESERVE_PRICE_COLUMNS
_PURCHASES = _make_layouts(
    "an energy bid award file",
    _HOURLY,
    {
        "settlement_point": ["Settlement Point", "Settlement Point Name"],
        **_QSE,
        "energy_mw": ["Energy Only Bid Award in MW"],
        "energy_usd_per_mwh": ["Settlement Point Price"],
    },
    {"auction": ["Bid ID"]},
)
_SCED = _make_layouts(
    "a SCED resource file",
    _STAMP,
    _RESOURCE | _TYPE | {"base_point_mw": ["Base Point"]},
    {"output_mw": ["Telemetered Net Output"]} | _QSE | AWARD_COLUMNS,
)
_SCED_LOAD = _make_layouts(
    "a SCED load file",
    _STAMP,
    _RESOURCE | {"output_mw": ["Real Power Consumption"]},
    _QSE | _LOAD_SIZE,
)
_ENERGY_PRICES = _make_layouts(
    "a real-time price file",
    _QUARTERLY,
    {
        "name": ["SettlementPointName", "Location", "settlementPoint"],
        "price_usd": ["SettlementPointPrice", "SPP"],
    },
    {"type": ["SettlementPointType", "Location Type"]} | _INTERVAL_DETAILS,
)
_RESERVE_PRICES = _make_layouts(
    "a real-time reserve price file",
    _QUARTERLY,
    {"name": ["ASType"], "price_usd": ["MCPC"]},
    _INTERVAL_DETAILS,
)


class FileKind(NamedTuple):
    """A kind of ERCOT file: the text that its name contains, and the columns that it may have.

    A kind that `lists_batteries` is read first, since it says which rows of the others to keep.
    """

    pattern: str
    layouts: tuple[Layout, ...]
    lists_batteries: bool = False


FILE_KINDS = {
    "day_ahead": FileKind("60d_DAM_Gen_Resource_Data", _DAY_AHEAD, True),
    "day_ahead_esr": FileKind("60d_DAM_ESR_Data", _DAY_AHEAD, True),
    "sced": FileKind("60d_SCED_Gen_Resource_Data", _SCED, True),
    "sced_esr": FileKind("60d_ESR_Data_in_SCED", _SCED, True),
    "sasm": FileKind(
        "60d_SASM_Generation_Resource_AS_Offer_Awards",
        _make_layouts("a SASM file", _HOURLY, _RESOURCE | _TYPE, _AUCTION),
        True,
    ),
    "day_ahead_load": FileKind("60d_DAM_Load_Resource_Data", _LOAD),
    "purchases": FileKind("60d_DAM_EnergyBidAwards", _PURCHASES),
    "sced_load": FileKind("60d_Load_Resource_Data_in_SCED", _SCED_LOAD),
    "sasm_load": FileKind(
        "60d_SASM_Load_Resource_AS_Offer_Awards",
        _make_layouts("a SASM load file", _HOURLY, _RESOURCE, _AUCTION),
    ),
    "energy_prices": FileKind("", _ENERGY_PRICES),
    "reserve_prices": FileKind("", _RESERVE_PRICES),
}
PRICE_KINDS = ("energy_prices", "reserve_prices")
_PRICE_KIND_BY_LAYOUT = {
    layout: kind for kind in PRICE_KINDS for layout in FILE_KINDS[kind].layouts
}
_KIND_BY_LAYOUT = {
    **{
        layout: kind
        for kind in ("day_ahead", "sced", "purchases", "sced_load")
        for layout in FILE_KINDS[kind].layouts
    },
    **dict.fromkeys(_SIZED_LOAD, "day_ahead_load"),
    **_PRICE_KIND_BY_LAYOUT,  # last, since the purchases have their columns too
}

# The content of a SASM table does not say whether it is of generators or of loads.
_KIND_BY_API_NAME = {
    "sasm_gen_res_as_offer_awards": "sasm",
    "sasm_load_res_as_offer_awards": "sasm_load",
}


def is_disclosure(name: str) -> bool:
    """Whether a file is named like one of ERCOT's 60-day disclosure reports."""
    return "60d_" in name.lower()


def candidate_kinds(name: str) -> dict[Layout, str]:
    """The column layouts that an ERCOT file of this name may have, each with its kind of file.

    Where the name is not one of ERCOT's, the content must tell.
    """
    for api_name, kind in _KIND_BY_API_NAME.items():
        if normalise_header(api_name) in normalise_header(name):
            return dict.fromkeys(FILE_KINDS[kind].layouts, kind)
    if not is_disclosure(name):
        return (
            _PRICE_KIND_BY_LAYOUT
            if re.search(r"NP6\D?(905|331)", name.upper())
            else _KIND_BY_LAYOUT
        )
    return {
        layout: kind
        for kind, (pattern, layouts, _) in FILE_KINDS.items()
        for layout in layouts
        if pattern and pattern.lower() in name.lower()
    }
