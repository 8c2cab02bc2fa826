"""Product, zone and unit are part of a price. Find them wherever a file states them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices.areas import COUNTRIES
from fcrlab.nordic.prices.reader.wording import (
    OTHER_MARKETS,
    REGULATING,
    RESERVE_STEMS,
    Meaning,
    auctions_named,
    parse_free_text,
    parse_label,
    parse_zone,
)
from fcrlab.nordic.prices.series import (
    ENERGY_PRICE_COLUMNS,
    FAMILY_OF,
    FRR_PRODUCT_NAMES,
    IMBALANCE,
    SPOT,
)
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.naming import option_name
from fcrlab.reading.layout import normalise_header
from fcrlab.reading.table import Table

_QUANTITIES = re.compile(r"(?i)volum|volym|capacities|consumption|production|flow|turnover")
# A folder only ever keeps a file from passing as day-ahead. It can say no more, since a stored
# original is read again without it.
_FOLDER_MEANINGS = {
    "intraday": Meaning.of([("market", "intraday")]),
    "balancing": Meaning.of([("mark", "not day-ahead")]),
    SPOT: Meaning(),
}


class FileHints(NamedTuple):
    """The area, product, unit and date order that the user gives for price files that state none.

    With `areas` None, such a file's zone is left open. The values are stored and hashed by
    position, so their order is fixed.
    """

    areas: tuple[str, ...] | None = None
    product: str = ""
    unit: str = ""
    date_order: DayMonthOrder | None = None


class Statement(NamedTuple):
    """What some text in a price file says about the prices, and its place, like `its header`."""

    where: str
    meaning: Meaning


@dataclass
class TableContext:
    """What a price table's header, titles and names state about all of its prices.

    The `statements` that count most come first. `hints_used` collects the hints that were needed.
    """

    label: str
    statements: list[Statement]
    hints: FileHints
    hints_used: set[str] = field(default_factory=set)
    auctions: Sequence[tuple[str, str]] = ()  # each single auction that is named, and where
    activation_column: str = ""  # one that shows that the table is about activated energy
    has_price_types: bool = False  # as ENTSO-E's prices of activated energy have
    is_of_quantities: bool = False  # a title or a name speaks of those, and none of prices

    @classmethod
    def from_table(
        cls, table: Table, places: Sequence[str], hints: FileHints, hints_used: set[str]
    ) -> "TableContext":
        """Collect what a price table's header, titles and file names state about its prices.

        `places` has its file's path, and then the path of each archive that it lies in.
        """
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
        statements = [Statement(where, parse_free_text(text)) for where, text in texts]
        is_folder_heard = True
        for place in places:
            *folders, name = place.split("/")
            texts.append(("its name", name))
            statements.append(Statement("its name", parse_free_text(name)))
            if is_folder_heard and (market := market_of_folders(folders)):
                statements.append(Statement("its folder's name", _FOLDER_MEANINGS[market]))
                is_folder_heard = False
        columns = ((cell, parse_free_text(cell)) for cell in table.cells)
        activation = (
            f"its column {cell!r}"
            for cell, meaning in columns
            if "activation" in meaning.mark or IMBALANCE in meaning.market
        )
        auctions = [(name, where) for where, text in texts for name in auctions_named(text)]
        names_prices = any("price" in meaning.role or meaning.currency for _, meaning in statements)
        return cls(
            table.label,
            [Statement("its header", header), *statements],
            hints,
            hints_used,
            auctions=() if "auction" in table.headers else auctions,
            activation_column=next(activation, ""),
            has_price_types={"reservetype", "pricetype"} <= {*map(normalise_header, table.cells)},
            is_of_quantities=not names_prices
            and any(_QUANTITIES.search(text) for _, text in texts),
        )

    def first_stated(self, facet: str, *column_statements: Statement) -> tuple[frozenset[str], str]:
        """What a price file first states for one attribute, such as `zone`, and where it does."""
        found = (
            (getattr(meaning, facet), where)
            for where, meaning in (*column_statements, *self.statements)
        )
        return next((pair for pair in found if pair[0]), (frozenset(), ""))

    def zones(self) -> tuple[set[str], str]:
        """The bidding zones or countries stated for a price table, and where they are stated."""
        zones, where = self.first_stated("zone")
        return {zone for zone in zones if not zones.intersection(COUNTRIES.get(zone, ()))}, where

    def markets(self, *column_statements: Statement) -> tuple[frozenset[str], frozenset[str], str]:
        """The markets and directions (up or down) that a column of prices could be for.

        It also returns where the markets are stated. The user's hint chooses among them, or fills
        in for them, and never overrules them.
        """
        hinted = parse_free_text(self.hints.product)
        markets, where = self.first_stated("market", *column_statements)
        directions, _ = self.first_stated("direction", *column_statements)
        if markets.intersection(RESERVE_STEMS.values()):
            markets -= {REGULATING}  # then it says what the reserve is paid for
        is_needed = len(markets) != 1 or (len(directions) != 1 and bool(hinted.direction))
        is_open = not markets or (hinted.market <= markets and markets.isdisjoint(OTHER_MARKETS))
        if is_needed and hinted.market and is_open:
            self.hints_used.add("product")
            markets = hinted.market
            directions = directions if len(directions) == 1 else hinted.direction
        return markets, directions, where

    def products(self, *column_statements: Statement) -> set[str]:
        """The products that a column of prices could be for, judging only by the markets named."""
        markets, directions, _ = self.markets(*column_statements)
        return Meaning(market=markets, direction=directions).products

    def unit(self, *column_statements: Statement) -> "PriceUnit":
        """The unit of a column of prices: from the column, else its table, else the user's hint."""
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


def market_of_folders(outermost_first: Sequence[str]) -> str | None:
    """The market that the nearest telling folder is named after: intraday, balancing or `SPOT`."""
    for name in reversed(outermost_first):
        meaning = parse_label(re.sub(r"\d{4}", "", name)) or Meaning()
        if meaning.market == {"intraday"}:
            return "intraday"
        if IMBALANCE in meaning.market or meaning.mark & {"activation", "balancing"}:
            return "balancing"
        if meaning.market == {SPOT}:
            return SPOT
    return None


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
        """Whether the price is stated in a currency other than EUR."""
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
        if (
            product in ENERGY_PRICE_COLUMNS
            and self.per
            and not any(per.endswith("h") for per in self.per)
        ):
            raise InputError(
                f"{column} is for each {min(self.per)}, by {self.per_at}, so it is a reserve "
                "price, and not one of energy. If it is for energy, write EUR/MWh in its header."
            )
        # Cents are only ever quoted for each kWh.
        is_kilo = any(per[0] == "k" for per in self.per) or (self.in_cents and not self.per)
        return (1000 if is_kilo else 1) / (100 if self.in_cents else 1)


def check_hints(hints: FileHints) -> None:
    """Refuse an unknown product or unit that the user gave for reading price files."""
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
    """Check the area, product and unit that the user gave against what the price files state.

    A hint that all the files contradict is refused, and one that they did not need is noted. What a
    file states always counts before a hint.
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
