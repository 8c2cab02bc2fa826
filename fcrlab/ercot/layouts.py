"""The kinds of ERCOT's files and their columns, as published and as gridstatus saves them."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fcrlab.reading.layout import Cells, Layout, normalise_header

RESERVES = ("regup", "regdown", "rrs", "ecrs", "nonspin")
Columns = Mapping[str, Sequence[str]]

# Each reserve's name in the day-ahead, SASM and SCED files, and those of its parts.
NAMES = {
    "regup": ["RegUp"],
    "regdown": ["RegDown", "REGDN"],
    "rrs": ["RRS"],
    "ecrs": ["ECRS"],
    "nonspin": ["NonSpin", "NSPIN"],
}
PARTS = {
    "rrs": {"rrspfr": ["RRSPFR"], "rrsffr": ["RRSFFR"], "rrsufr": ["RRSUFR"]},
    "ecrs": {"ecrssd": ["ECRSSD", "ECRSS"], "ecrsmd": ["ECRSMD", "ECRSM"]},
}
# These are for loads that are switched off by a relay or by hand. A battery gives the others.
UNCONTROLLED = ("rrsufr", "ecrsmd")
AWARDS = {
    award: [
        form.format(name)
        for name in names
        for form in ("{} Awarded", "AS Awards {}", "{} Award", "{} Awards", "{} Awarded MW")
    ]
    for award, names in (NAMES | PARTS["rrs"] | PARTS["ecrs"]).items()
}
PRICES = {f"{each}_usd_per_mw": [f"{name} MCPC" for name in NAMES[each]] for each in RESERVES}
ENERGY = {
    "energy_mw": ["Awarded Quantity"],
    "energy_usd_per_mwh": ["Energy Settlement Point Price"],
}
UNKNOWN = "unknown "

_HOURLY = {"day": ["Delivery Date"], "hour": ["Hour Ending"]}
_QUARTERLY = {"day": ["DeliveryDate"], "hour": ["DeliveryHour"], "interval": ["DeliveryInterval"]}
_START, _STAMP = {"day": ["Interval Start"]}, {"day": ["SCED Time Stamp"]}
_FLAG = {"flag": ["Repeated Hour Flag", "DSTFlag"]}
_RESOURCE, _TYPE = (
    {"resource": ["Resource Name", "Load Resource Name"]},
    {"type": ["Resource Type"]},
)
_QSE = {"qse": ["QSE", "QSE Name"]}
_PLACE = {"settlement_point": ["Settlement Point Name"], "capacity_mw": ["HSL"]} | _QSE
_SIZE = {"capacity_mw": ["Max Power Consumption for Load Resource", "Max Power Consumption"]}
_SPAN = {"end": ["Interval End"], "market": ["Market"]}


class _Layout(Layout):
    """ERCOT adds reserves, so a column of awards that we do not know is kept in sight."""

    def recognised(self, cells: Sequence[str], first_row: Cells = ()) -> dict[str, list[int]]:
        found = super().recognised(cells)
        taken = {at for positions in found.values() for at in positions}
        for at, cell in enumerate(cells if "regup" in self.optional else ()):
            if at not in taken and "award" in cell.lower():
                found[UNKNOWN + normalise_header(cell)] = [at]
        return found


def _layouts(title: str, time: Columns, required: Columns, optional: Columns) -> tuple[Layout, ...]:
    # ERCOT's other reports have most of these columns, so none is telling.
    return tuple(
        _Layout(title, {**each, **required}, {**_FLAG, **optional}, telling=())
        for each in ([time] if time is _STAMP else [time, _START])
    )


_DAY_AHEAD = _layouts(
    "a day-ahead resource file", _HOURLY, _RESOURCE | _TYPE | ENERGY, _PLACE | AWARDS | PRICES
)
_LOAD = _layouts("a day-ahead load file", _HOURLY, _RESOURCE, _SIZE | AWARDS | PRICES)
_SIZED_LOAD = _layouts("a day-ahead load file", _HOURLY, _RESOURCE | _SIZE, AWARDS | PRICES)
_AUCTION = {"auction": ["SASM ID"]} | AWARDS | PRICES
_PURCHASES = _layouts(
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
_SCED = _layouts(
    "a SCED resource file",
    _STAMP,
    _RESOURCE | _TYPE | {"base_point_mw": ["Base Point"]},
    {"output_mw": ["Telemetered Net Output"]} | _QSE | AWARDS,
)
_SCED_LOAD = _layouts(
    "a SCED load file", _STAMP, _RESOURCE | {"output_mw": ["Real Power Consumption"]}, _QSE | _SIZE
)
_ENERGY_PRICES = _layouts(
    "a real-time price file",
    _QUARTERLY,
    {"name": ["SettlementPointName", "Location"], "price_usd": ["SettlementPointPrice", "SPP"]},
    {"type": ["SettlementPointType", "Location Type"]} | _SPAN,
)
_RESERVE_PRICES = _layouts(
    "a real-time reserve price file", _QUARTERLY, {"name": ["ASType"], "price_usd": ["MCPC"]}, _SPAN
)


class FileKind(NamedTuple):
    """Files that `name_batteries` are read first: they say which rows of the others to keep."""

    pattern: str
    layouts: tuple[Layout, ...]
    names_batteries: bool = False


KINDS = {
    "day_ahead": FileKind("60d_DAM_Gen_Resource_Data", _DAY_AHEAD, True),
    "day_ahead_esr": FileKind("60d_DAM_ESR_Data", _DAY_AHEAD, True),
    "sced": FileKind("60d_SCED_Gen_Resource_Data", _SCED, True),
    "sced_esr": FileKind("60d_ESR_Data_in_SCED", _SCED, True),
    "sasm": FileKind(
        "60d_SASM_Generation_Resource_AS_Offer_Awards",
        _layouts("a SASM file", _HOURLY, _RESOURCE | _TYPE, _AUCTION),
        True,
    ),
    "day_ahead_load": FileKind("60d_DAM_Load_Resource_Data", _LOAD),
    "purchases": FileKind("60d_DAM_EnergyBidAwards", _PURCHASES),
    "sced_load": FileKind("60d_Load_Resource_Data_in_SCED", _SCED_LOAD),
    "sasm_load": FileKind(
        "60d_SASM_Load_Resource_AS_Offer_Awards",
        _layouts("a SASM load file", _HOURLY, _RESOURCE, _AUCTION),
    ),
    "energy_prices": FileKind("", _ENERGY_PRICES),
    "reserve_prices": FileKind("", _RESERVE_PRICES),
}
PRICE_KINDS = ("energy_prices", "reserve_prices")
_PRICES = {layout: kind for kind in PRICE_KINDS for layout in KINDS[kind].layouts}
_BY_CONTENT = {
    **{
        layout: kind
        for kind in ("day_ahead", "sced", "purchases", "sced_load")
        for layout in KINDS[kind].layouts
    },
    **dict.fromkeys(_SIZED_LOAD, "day_ahead_load"),
    **_PRICES,  # last, since the purchases have their columns too
}


def is_disclosure(name: str) -> bool:
    return "60d_" in name.lower()


def kinds_of(name: str) -> dict[Layout, str]:
    """What a file may be. Where its name is not one of ERCOT's, its content must tell."""
    if not is_disclosure(name):
        return _PRICES if re.search(r"NP6\D?(905|331)", name.upper()) else _BY_CONTENT
    return {
        layout: kind
        for kind, (pattern, layouts, _) in KINDS.items()
        for layout in layouts
        if pattern and pattern.lower() in name.lower()
    }
