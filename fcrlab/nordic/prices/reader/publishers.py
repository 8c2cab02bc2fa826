"""Whose file a table is. It becomes the `source` of its prices, which is part of scenario ids."""

import re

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
# Headers that a publisher's files have, however they were saved. The first match counts.
_HEADER_SIGNATURES = (
    ("statnett", "timelocal|localtime|time|timestamp", "area", "fcrnpriceeurmwh?"),
    ("mimer", "datum", "fcrnpriseurmw"),
    ("mimer", "totalfcrd(upp?|ned|down)|(se[1-4]|dk2)fcrn", "fcrnpri(s|ce)eurmw"),
    ("mimer", "elområde", "[am]frr.*priseurmw"),
    ("fingrid", "datasetid"),
    ("energinet", "(hour|time)dk"),
    ("energinet", "(hour|time)utc", "pricearea"),
    ("entsoe", "mtu.*"),
    ("nordpool", "deliverystart.+"),
    ("elprisetjustnu", "timestart", "sekperkwh", "exr"),
    ("hvakosterstrommen", "timestart", "nokperkwh", "exr"),
)
DAY_AHEAD_ONLY_SOURCES = ("nordpool", "elprisetjustnu", "hvakosterstrommen")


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
