"""Product, zone and unit are part of a price. Find them wherever a file states them."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices.areas import COUNTRIES
from fcrlab.nordic.prices.reader.wording import (
    OTHER_MARKET,
    RESERVE_STEMS,
    Meaning,
    parse_free_text,
    parse_label,
    parse_zone,
)
from fcrlab.nordic.prices.series import FAMILY_OF, FRR_PRODUCT_NAMES, SPOT
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.naming import option_name
from fcrlab.reading.table import Table


class FileHints(NamedTuple):
    """The area, product, unit and date order that the user gives for files that state none.

    With `areas` None, such a file's zone is left open. The values are stored and hashed by
    position, so their order is fixed.
    """

    areas: tuple[str, ...] | None = None
    product: str = ""
    unit: str = ""
    date_order: DayMonthOrder | None = None


class Statement(NamedTuple):
    """What some text in a file means, and where it stands, such as `its header`."""

    where: str
    meaning: Meaning


@dataclass
class TableContext:
    """What a price table's header, titles and names state about all of its prices.

    The `statements` that count most come first. `hints_used` collects the hints that were needed.
    """

    statements: list[Statement]
    hints: FileHints
    hints_used: set[str] = field(default_factory=set)

    @classmethod
    def from_table(
        cls, table: Table, names: list[str], hints: FileHints, hints_used: set[str]
    ) -> "TableContext":
        """Collect what a table's header, titles and sheet name state, and its file's `names`."""
        # ENTSO-E's older export names the zone in a last header, over no cells.
        remarks = [cell for cell in table.cells if cell.strip() not in table.headers.values()]
        remarks = [
            cell for cell in remarks if parse_free_text(cell).role & {"area", "unit", "currency"}
        ]
        zones = [
            parse_zone(cell) for cell in table.cells if cell.strip().upper().startswith("BZN|")
        ]
        header = parse_free_text("\n".join(remarks))
        header = replace(header, zone=header.zone | {zone for zone in zones if zone})
        texts = [("its title", "\n".join(table.titles)), ("its sheet's name", table.sheet)]
        texts += [("its name", name) for name in names]
        statements = [Statement(where, parse_free_text(text)) for where, text in texts]
        return cls([Statement("its header", header), *statements], hints, hints_used)

    def first_stated(self, facet: str, *column_statements: Statement) -> tuple[frozenset[str], str]:
        """The first values that are stated for a facet, such as `zone`, and where they stand."""
        found = (
            (getattr(meaning, facet), where)
            for where, meaning in (*column_statements, *self.statements)
        )
        return next((pair for pair in found if pair[0]), (frozenset(), ""))

    def zones(self) -> tuple[set[str], str]:
        """The bidding zones or countries that are stated for the table, and where they stand."""
        zones, where = self.first_stated("zone")
        return {zone for zone in zones if not zones.intersection(COUNTRIES.get(zone, ()))}, where

    def products(self, *column_statements: Statement) -> tuple[set[str], str]:
        """The products that a column could be of, and where that is stated."""
        hinted = parse_free_text(self.hints.product)
        markets, where = self.first_stated("market", *column_statements)
        directions, _ = self.first_stated("direction", *column_statements)
        is_in_column = where in (statement.where for statement in column_statements)
        if OTHER_MARKET in markets and not is_in_column and hinted.market:
            markets = frozenset()
        is_needed = len(markets) != 1 or (len(directions) != 1 and bool(hinted.direction))
        if is_needed and hinted.market and (not markets or hinted.market <= markets):
            self.hints_used.add("product")
            markets = hinted.market
            directions = directions if len(directions) == 1 else hinted.direction
        if OTHER_MARKET in markets:
            return {OTHER_MARKET}, where
        return Meaning(market=markets, direction=directions).products, where

    def unit(self, *column_statements: Statement) -> "PriceUnit":
        """The unit of a column's prices: by the column, else the table, else the user's hint."""
        hinted = Statement("the unit given", parse_label(self.hints.unit) or Meaning())
        parts = []
        for facet in ("currency", "per"):
            stated = frozenset().union(
                *(getattr(statement.meaning, facet) for statement in column_statements)
            )
            values, where = self.first_stated(facet, *column_statements)
            values, given = stated or values, getattr(hinted.meaning, facet)
            if given and (not values or given < values):
                values, where = given, hinted.where
            parts.append((values, where))
        (currency, currency_at), (per, per_at) = parts
        decisive = [
            statement
            for statement in (*column_statements, *self.statements, hinted)
            if statement.where in (currency_at, per_at)
        ]
        in_cents = any(
            "cents" in statement.meaning.mark for statement in [*column_statements, *decisive]
        )
        unit = PriceUnit(currency, per, in_cents, currency_at, per_at)
        if (hinted.meaning.per or per, "cents" in hinted.meaning.mark) == (per, in_cents):
            self.hints_used.add("unit")
        return unit


class PriceUnit(NamedTuple):
    """The unit of a price as it is stated: its currency, and what it is `per`, such as MWh.

    Each set has every value that was stated. The `_at` fields say where.
    """

    currency: frozenset[str]
    per: frozenset[str]
    in_cents: bool
    currency_at: str
    per_at: str

    @property
    def is_foreign(self) -> bool:
        """Whether a currency other than EUR is stated."""
        return bool(self.currency - {"EUR"})

    def conversion_factor(self, product: str, is_capacity: bool, column: str) -> float:
        """The factor that turns a price in this unit into EUR/MWh, or EUR for a MW in an hour.

        A unit that does not fit the product is refused, in a message that `column` starts.
        """
        if self.is_foreign:
            raise InputError(
                f"{column} is only in {' or '.join(sorted(self.currency - {'EUR'}))}, by "
                f"{self.currency_at}. It is not EUR, and fcrlab does not convert another currency: "
                "download the prices in EUR."
            )
        if len({per[0] for per in self.per}) > 1:
            raise InputError(
                f"{column} is said to be for each {' and for each '.join(sorted(self.per))}. "
                "State one unit, in its header."
            )
        is_energy = bool(self.per) and all(per.endswith("h") for per in self.per)
        if product in FRR_PRODUCT_NAMES and is_energy and not is_capacity:
            raise InputError(
                f"{column} is for each {min(self.per)}, so it is probably the price of activated "
                "energy, and not of capacity. If it is for capacity, write EUR/MW in its header."
            )
        if product == SPOT and self.per and not any(per.endswith("h") for per in self.per):
            raise InputError(
                f"{column} is for each {min(self.per)}, by {self.per_at}, so it is a reserve "
                "price, and not a day-ahead one. If it is for energy, write EUR/MWh in its header."
            )
        # Cents are only ever quoted for each kWh.
        is_kilo = any(per[0] == "k" for per in self.per) or (self.in_cents and not self.per)
        return (1000 if is_kilo else 1) / (100 if self.in_cents else 1)


def check_hints(hints: FileHints) -> None:
    """Refuse a product or a unit, given by the user, that fcrlab does not know."""
    if hints.product and not (parse_label(hints.product) or Meaning()).products:
        *others, last = (
            stem for stem, count in Counter(RESERVE_STEMS.values()).items() if count > 1
        )
        raise InputError(
            f"{option_name('product')}: {hints.product!r} is unknown. Choose from "
            f"{', '.join(FAMILY_OF)}, or {', '.join(others)} or {last} for a file with both "
            "directions."
        )
    unit = parse_label(hints.unit) or Meaning()
    if hints.unit and (len(unit.per) != 1 or unit.currency - {"EUR"}):
        raise InputError(
            f"{option_name('unit')} must be EUR/MWh, EUR/kWh, cent/kWh, EUR/MW or EUR/kW, not "
            f"{hints.unit!r}. fcrlab does not convert another currency."
        )


def check_hints_match_files(
    hints: FileHints, hints_used: set[str], found: pl.DataFrame, notes: list[Note]
) -> None:
    """Refuse a hint that all the files contradict, and note one that they did not need.

    What a file states always counts before a hint.
    """
    requested = {"area": set(hints.areas or ()), "product": parse_free_text(hints.product).products}
    for name, values in requested.items():
        held = ", ".join(found[name].unique().sort())
        in_files = set(found[name])
        is_met = values <= in_files if name == "area" else bool(values & in_files)
        if values and not is_met:
            raise InputError(
                f"{option_name(name)} says {' or '.join(sorted(values - in_files))}, but by "
                f"their content or names the files have {held}. Nothing was stored."
            )
        if values and name not in hints_used and in_files - values:
            finding = f"{option_name(name)} is only for files that do not state it. Stored: {held}."
            notes.append(Note("hint-unused", finding, option_name(name)))
    if hints.unit and "unit" not in hints_used:
        raise InputError(
            f"{option_name('unit')} says {hints.unit}, but by their content or names the files "
            "have another unit. Nothing was stored."
        )
