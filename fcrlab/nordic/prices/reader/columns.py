"""Which columns of a table hold times, labels, prices and volumes. One layout serves every file."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import zip_longest
from typing import Any

from fcrlab.nordic.prices.reader.publishers import nord_pool_records
from fcrlab.nordic.prices.reader.wording import (
    OTHER_MARKETS,
    REGULATING,
    Meaning,
    parse_free_text,
    parse_header,
    parse_label,
    parse_zone,
    unknown_words,
)
from fcrlab.nordic.prices.series import IMBALANCE
from fcrlab.reading.layout import Cells, Layout, normalise_header, quote_cell

LABELS = ("area", "country", "product", "direction", "unit", "currency", "dataset", "auction")
PAYMENTS = {"capacity", "activation", "energy"}  # the marks that say what a price pays for
_TIMES = {"stamp", "time", "date"}
# Of several columns with one of these roles, only the best is read.
_SINGLE_COLUMNS = {"timestamp", "date", "end", "sequence", "timezone", "minute", *LABELS}
_STAMP = re.compile(r"\W*\d{1,4}[./-]\d\d?[./-]\d")


def column_role(meaning: Meaning) -> str | None:
    """What a price table's column holds, such as `timestamp`, `area` or `price`, by its header.

    `price` and `volume` are named as such. A `bare` column, such as NO1, may be a price.
    """
    role = meaning.role
    if role in ({"timezone"}, {"minute"}):
        return min(role)
    if role == {"price", "currency"} and meaning.per:  # ENTSO-E's "Price[Currency/MWh]"
        return "price"
    if "date" in role and meaning.direction:  # "update" is no direction
        return None
    if label := next((name for name in (*LABELS, "sequence") if name in role), None):
        is_remark = meaning.zone or meaning.currency or meaning.per or "volume" in role
        return "remark" if is_remark else label
    if "price" in role or (meaning.currency and "volume" not in role):
        return "price"
    if "cents" in meaning.mark:
        return "price"
    if meaning.market & {IMBALANCE, REGULATING} or meaning.mark & {"activation", "balancing"}:
        return "remark"  # the energy itself, which is not stored
    if "volume" in role or "total" in meaning.mark or (meaning.per & {"MW", "kW"}):
        return "volume"
    if "end" in role:
        return "end"
    if "stamp" in role and not meaning.market:  # such as start_time_sweden
        return "timestamp"
    if meaning.market or meaning.direction or meaning.zone or "value" in role:
        return "bare"
    if role == {"date"} and not meaning.clock:
        return "date"
    return "timestamp" if role & _TIMES or meaning.clock else None


class _PriceLayout(Layout):
    """Columns of values are named `<role> <header>`. `unread` ones only look like prices."""

    def find_columns(self, cells: Sequence[str], first_row: Cells = ()) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        if not re.search(r"\d", "".join(first_row)):
            first_row = ()  # a row of units says nothing of what a column holds
        meanings = [parse_header(cell) for cell in cells]
        for at, (cell, meaning) in enumerate(zip(cells, meanings, strict=True)):
            role = column_role(meaning) if meaning else _role_of_unknown_header(cell)
            if meaning and meaning.market & OTHER_MARKETS.keys():
                role = "unread" if role == "price" else None
            if role == "auction" and parse_free_text("".join(first_row[at : at + 1])).market:
                role = "product"  # such as DayAhead and IDA1
            if role in ("price", "bare", "volume"):
                sign = "-" if cell.strip().startswith("-") else ""  # ENTSO-E's "- Imbalance Price"
                found.setdefault(f"{role} {sign}{normalise_header(cell)}", []).append(at)
            elif role == "unread":
                found.setdefault(f"{role} {normalise_header(cell)}", [at])
            elif role and role != "remark":
                found.setdefault(role, []).append(at)
        taken = {at for positions in found.values() for at in positions}
        for at, (cell, value) in enumerate(zip_longest(cells, first_row, fillvalue="")):
            if at < len(cells) and at not in taken and (role := _role_from_content(cell, value)):
                is_date = (
                    role == "timestamp"
                    and role in found
                    and ":" not in value.replace("00:00:00", "")
                )
                found.setdefault("date" if is_date else role, [at])
        if any(meaning and IMBALANCE in meaning.market for meaning in meanings):
            found.pop("direction", None)  # that of the system, and not of a row's price
        # In Energinet's FcrNdDK2, HourUTC is wrong for the first of the autumn's two 02:00 hours.
        is_utc_wrong = "auction" in found and "hourdk" in map(normalise_header, cells)
        if "timestamp" not in found and "date" in found:
            found["timestamp"] = found.pop("date")

        def rank(at: int) -> tuple[bool, ...]:
            meaning = meanings[at] or Meaning()
            is_trusted = ("UTC" in meaning.clock) != is_utc_wrong
            is_hour = normalise_header(cells[at]) in ("hour", "hours", "timme")
            value = "".join(first_row[at : at + 1])
            return (
                bool((parse_label(value) or Meaning()).zone),
                "area" in meaning.role and value[:1].isalpha() and bool(parse_zone(value)),
                is_trusted,
                "stamp" in meaning.role,
                not is_hour,
                "price" not in meaning.role,
            )

        for name in found.keys() & _SINGLE_COLUMNS:
            best = normalise_header(cells[max(found[name], key=rank)])
            found[name] = [at for at in found[name] if normalise_header(cells[at]) == best]
        return found

    def missing_columns(self, found: Collection[str]) -> list[str]:
        missing = []
        if "timestamp" not in found:
            missing.append("a column for the start time")
        # Fingrid publishes a reserve's volumes on their own.
        has_volumes = any(
            name.startswith("volume ") and ("dataset" in found or re.search("fcr|frr|reserv", name))
            for name in found
        )
        if not has_volumes and not any(name.startswith(("price ", "bare ")) for name in found):
            missing.append("a price column")
        return missing

    def is_intended(self, found: Collection[str]) -> bool:
        return any(name.startswith(("price ", "unread ")) and "fcr" in name for name in found)

    def records_in(self, document: Mapping[str, Any]) -> list[dict[str, Any]] | None:
        return nord_pool_records(document)

    def suggest_fix(self, cells: Cells) -> str:
        if others := parse_free_text("\n".join(cells)).market & OTHER_MARKETS.keys():
            return f"fcrlab does not store {OTHER_MARKETS[min(others)]} prices."
        near = next(
            (cell for cell in cells if parse_free_text(cell).role and not parse_label(cell)), ""
        )
        words = ", ".join(map(quote_cell, unknown_words(near)[:4]))
        fix = (
            "These names would do: timestamp, area, and day_ahead_price_eur_mwh or such as "
            "fcr_n_price_eur_mw, afrr_down_price_eur_mw and imbalance_price_eur_mwh."
        )
        return f"In {quote_cell(near)}, fcrlab does not know {words}. {fix}" if words else fix


LAYOUT = _PriceLayout("a table of prices", {"timestamp": ["timestamp"]})


def _role_of_unknown_header(cell: str) -> str | None:
    if normalise_header(cell) in ("auction", "auktion"):
        return "auction"
    if normalise_header(cell) == "minutes":  # as in fcrlab's own tables
        return "length"
    meaning = parse_free_text(cell)
    is_price = "price" in meaning.role or meaning.currency
    return "unread" if is_price and not meaning.role & {"unit", "currency", "area"} else None


def _role_from_content(header: str, value: str) -> str | None:
    """A column under a name that we do not know may still show what it holds."""
    if re.fullmatch(r"|unnamed0|index|indexlevel0", normalise_header(header)) and _STAMP.match(
        value
    ):
        return "timestamp"
    if re.fullmatch(r"(?i)D-[12]( early| late)?|fcrAuction\d", value.strip()):
        return "auction"
    meaning = parse_label(value) or Meaning()
    if len(value) < 30 and parse_free_text(value).market == {"intraday"}:
        return "product"
    if (meaning.currency or "cents" in meaning.mark) and "volume" not in header.lower():
        return "unit"
    if meaning.market or meaning.zone:
        return "product" if meaning.market else "area"
    if meaning.direction:
        return "direction"
    if meaning.mark & PAYMENTS:
        return "payment"
    return "timezone" if meaning.clock else None
