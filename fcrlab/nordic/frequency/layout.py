"""The columns of a frequency log, as loggers and publishers name them."""

import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

from fcrlab.reading.layout import Cells, Layout, normalise_header

# How a time column's name may end, and the zone that this states.
TIMEZONE_BY_SUFFIX = {
    **dict.fromkeys(("utc", "gmt"), "UTC"),
    **dict.fromkeys(("cet", "cest", "cetcest"), "Europe/Oslo"),
    **dict.fromkeys(("eet", "eest", "eeteest"), "Europe/Helsinki"),
    # The Etc names have the sign backwards.
    **{f"utcplus{hours}": f"Etc/GMT-{hours}" for hours in (1, 2, 3)},
}
_TIMES = (
    *("timestamp", "datetime", "time", "date", "dtm", "ts", "tid", "tidspunkt", "start time"),
    *("time start", "tidpunkt", "aika", "unix time", "epoch", "dato", "datum"),
)
_VALUES = (
    *("frequency", "grid frequency", "GridFreq", "freq", "f", "frekvens", "taajuus"),
    *("frequency deviation", "deviation", "delta f", "df", "f50", "value", ""),
)
_DATE, _TIME = (
    r"\d{1,4}[./-]\d\d?[./-]\d{1,4}",
    r"\d\d?[:.]\d\d[\d:.,]*( ?[AP]M)?( ?(Z|UTC|[+-][\d:]+))?",
)
SHEET_DAY = "1899-12-3[01][ T]"  # what a workbook puts before a time of day
_STAMP = rf"{_DATE}[ T]{_TIME}|\d{{10}}(\d{{3}})?(\.\d*)?"
_NUMBER = r"[+−-]?\d*[.,]?\d+(e[+-]?\d+)?|nan|n/a|"
_HEADERLESS_FORMS = {
    (_STAMP, _NUMBER): ("timestamp", "value"),
    (f"{_DATE}( 00:00:00)?", f"({SHEET_DAY})?{_TIME}", _NUMBER): ("date", "time", "value"),
}
_NOT_THE_GRID = r"rocof|rate|set|ref|nom|appl|sim|min|max|sampl"
_OFFSET = re.compile(r"(?i)(?:utc|gmt)? ?\+ ?0?([1-3])(?::?00)?\b")


def find_timezone(text: str) -> str | None:
    """The time zone that ends a frequency log's header, or that an offset like UTC+1 means."""
    plain = normalise_header(_OFFSET.sub(r"utcplus\1", text))
    return next((zone for end, zone in TIMEZONE_BY_SUFFIX.items() if plain.endswith(end)), None)


class _LogLayout(Layout):
    def find_columns(self, cells: Sequence[str], first_row: Cells = ()) -> dict[str, list[int]]:
        names = [
            _standard_header(*pair)
            for pair in zip_longest(cells, first_row[: len(cells)], fillvalue="")
        ]
        found = super().find_columns(names)
        if "value" not in found:  # as in "PCC frequency L1 (Hz)"
            like = [
                at
                for at, name in enumerate(map(normalise_header, cells))
                if re.search("freq|frekv|taajuus", name) and not re.search(_NOT_THE_GRID, name)
            ]
            if like:
                found["value"] = like
        return found

    def implied_names(self, row: Cells) -> Cells:
        cells = [cell.strip() for cell in row]
        for forms, names in _HEADERLESS_FORMS.items():
            pairs = zip_longest(forms, cells, fillvalue="")
            if len(cells) >= len(forms) and all(re.fullmatch(*pair, re.I) for pair in pairs):
                return [*names, *cells[len(names) :]]
        return ()

    def records_in(self, document: Mapping[str, Any]) -> list[dict[str, Any]] | None:
        """The samples in a reply from Statnett's Frequency/BySecond, or None if it is not one."""
        try:
            start_ms, step_ms = (
                int(float(document[key])) for key in ("StartPointUTC", "PeriodTickMs")
            )
            values = enumerate(document["Measurements"])
        except (KeyError, TypeError, ValueError, OverflowError):
            return None
        return [{"timestamp": start_ms + at * step_ms, "frequency": hz} for at, hz in values]

    def suggest_fix(self, cells: Cells) -> str:
        return (
            "Name one column timestamp, with the date and the time of day, and one frequency (in "
            "Hz) or deviation_mhz."
        )


def _standard_header(header: str, first_value: str) -> str:
    if re.fullmatch(r"|unnamed0|index|0", normalise_header(header)):  # as pandas saves a series
        if re.fullmatch(_STAMP, first_value.strip(), re.I):
            return "timestamp"
        return "value" if header.strip() == "0" else header
    header = _OFFSET.sub(r"utcplus\1", header)
    # power-grid-frequency.org ends each name with its site.
    return re.sub(r"(?i)^(f50|qi)[\W_].*", r"\1", header.strip())


LAYOUT = _LogLayout(
    "a frequency log",
    required={
        "time": [
            f"{name} {zone}".strip()
            for name in _TIMES
            for zone in ("", *TIMEZONE_BY_SUFFIX, "local")
        ],
        "value": [
            f"{n} {unit}".strip() for n in _VALUES for unit in ("", "hz", "mhz") if n or unit
        ],
    },
    optional={
        "date": ["date", "dato", "datum"],
        "quality": ["qi"],
        **{name: [name] for name in ("hour", "minute", "second")},
    },
)
