"""Whose file a table is. It becomes the `source` of its prices, which is part of scenario ids."""

import re
from collections.abc import Mapping
from typing import Any

from fcrlab.nordic.prices.areas import NORWAY, USER_SOURCE
from fcrlab.reading.layout import normalise_header
from fcrlab.reading.table import Table

# Each product's datasets: its price, and its volume.
FINGRID_DATASETS = {
    "fcr_n": (317, 316),
    "fcr_d_up": (318, 315),
    "fcr_d_down": (283, 281),
    "afrr_up": (52, 1),
    "afrr_down": (51, 2),
    "mfrr_up": (329, 327),
    "mfrr_down": (330, 328),
}
FINGRID_BALANCING_DATASETS = {"imbalance": 319, "regulating_up": 244, "regulating_down": 106}
# Headers that a publisher's files have, however they were saved. The first match counts.
_HEADER_SIGNATURES = (
    ("statnett", "timelocal|localtime|time|timestamp", "area", "fcrnpriceeurmwh?"),
    ("mimer", "datum", "fcrnpriseurmw"),
    ("mimer", "totalfcrd(upp?|ned|down)|(se[1-4]|dk2)fcrn", "fcrnpri(s|ce)eurmw"),
    ("mimer", "elområde", "[am]frr.*(priseurmwh?|volymsamw)"),
    ("esett", "imblsalesprice.*"),
    ("fingrid", "datasetid"),
    ("energinet", "(hour|time)dk"),
    ("energinet", "(hour|time)utc", "pricearea"),
    ("entsoe", "mtu.*"),
    ("nordpool", "deliverystart.+"),
    ("elprisetjustnu", "timestart", "sekperkwh", "exr"),
    ("hvakosterstrommen", "timestart", "nokperkwh", "exr"),
)
DAY_AHEAD_ONLY_SOURCES = ("elprisetjustnu", "hvakosterstrommen")
# How the names of Fingrid's datasets begin, in its three languages.
_FINGRID_NAMES = re.compile(
    r"(?i)((automatic )?frequency |balancing capacity|frekvens|automatisk |reglerkapacitet).*, "
    r"|taajuusohjattu|automaattinen|säätökapasiteetti|(ylös|alas)säätöhinta|tase(poikkeama|sähkö)"
    r"|(up|down)-regulati.. price in the"
)


def detect_source(table: Table, zones: set[str]) -> str:
    """The publisher of a price table, recognised by its headers, or else `own`.

    `zones` are the bidding zones in its rows.
    """
    if "elering" in table.titles:  # as our download of it says; its fields are too plain to tell
        return "elering"
    cells = [normalise_header(cell) for cell in table.cells]
    for source, *signs in _HEADER_SIGNATURES:
        matches = all(any(re.fullmatch(sign, cell) for cell in cells) for sign in signs)
        if matches and (source != "statnett" or (zones and zones <= {*NORWAY})):
            return source
    return USER_SOURCE


def is_from_fingrids_portal(table: Table) -> bool:
    """Whether a price table is from Fingrid's data portal, judging by dataset names as headers."""
    has_start = normalise_header(table.headers["timestamp"]).startswith(("starttime", "alkuaika"))
    return has_start and any(_FINGRID_NAMES.match(cell.strip()) for cell in table.cells)


def nord_pool_records(reply: Mapping[str, Any]) -> list[dict[str, Any]] | None:
    """Flatten a JSON reply from Nord Pool to a row of prices for each bidding zone and interval.

    Returns None if the JSON is not such a reply.
    """
    entries = reply.get("multiAreaEntries", reply.get("multiIndexEntries"))
    if not isinstance(entries, list) or not all(
        isinstance(entry, dict) and isinstance(entry.get("entryPerArea"), dict) for entry in entries
    ):
        return None
    labels = {"product": reply.get("market"), "currency": reply.get("currency")}
    rows = [
        {
            "deliveryStartUTC": entry.get("deliveryStart"),
            "deliveryEndUTC": entry.get("deliveryEnd"),
            "area": area,
            "price per MWh": price,
        }
        | labels
        for entry in entries
        for area, price in entry["entryPerArea"].items()
    ]
    # Its replies on volumes and flows have the same shape, and no currency.
    return rows if labels["currency"] else None
