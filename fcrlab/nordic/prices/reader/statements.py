"""Product, zone and unit are part of a price. Find them wherever a file states them."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices.areas import COUNTRIES
from fcrlab.nordic.prices.reader.wording import OTHER_MARKET, Meaning, phrase, prose, zone_named
from fcrlab.nordic.prices.series import FAMILY_OF, FRR_PRODUCT_NAMES, SPOT
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.naming import option_name
from fcrlab.reading.table import Table


class FileHints(NamedTuple):
    """What the user says of files that do not. With `areas` None, their zone is left open."""

    areas: tuple[str, ...] | None = None
    product: str = ""
    unit: str = ""
    date_order: DayMonthOrder | None = None


class Statement(NamedTuple):
    where: str
    meaning: Meaning


@dataclass
class Context:
    """What is said about a whole table, the most telling first, and which options were needed."""

    statements: list[Statement]
    said: FileHints
    needed: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, table: Table, names: list[str], said: FileHints, needed: set[str]) -> "Context":
        # ENTSO-E's older export names the zone in a last header, over no cells.
        remarks = [cell for cell in table.cells if cell.strip() not in table.headers.values()]
        remarks = [each for each in remarks if prose(each).role & {"area", "unit", "currency"}]
        zones = [
            zone_named(each) for each in table.cells if each.strip().upper().startswith("BZN|")
        ]
        header = prose("\n".join(remarks))
        header = replace(header, zone=header.zone | {zone for zone in zones if zone})
        texts = [("its title", "\n".join(table.titles)), ("its sheet's name", table.sheet)]
        texts += [("its name", name) for name in names]
        statements = [Statement(where, prose(text)) for where, text in texts]
        return cls([Statement("its header", header), *statements], said, needed)

    def first(self, facet: str, *own: Statement) -> tuple[frozenset[str], str]:
        """A facet's values, and where they stand."""
        found = ((getattr(meaning, facet), where) for where, meaning in (*own, *self.statements))
        return next((each for each in found if each[0]), (frozenset(), ""))

    def zones(self) -> tuple[set[str], str]:
        zones, where = self.first("zone")
        return {each for each in zones if not zones.intersection(COUNTRIES.get(each, ()))}, where

    def products(self, *own: Statement) -> tuple[set[str], str]:
        """Those that a column could be of, and where that stands."""
        said = prose(self.said.product)
        markets, where = self.first("market", *own)
        directions, _ = self.first("direction", *own)
        is_own = where in (each.where for each in own)
        if OTHER_MARKET in markets and not is_own and said.market:
            markets = frozenset()
        is_needed = len(markets) != 1 or (len(directions) != 1 and bool(said.direction))
        if is_needed and said.market and (not markets or said.market <= markets):
            self.needed.add("product")
            markets = said.market
            directions = directions if len(directions) == 1 else said.direction
        if OTHER_MARKET in markets:
            return {OTHER_MARKET}, where
        return Meaning(market=markets, direction=directions).products, where

    def unit(self, *own: Statement) -> "Unit":
        said = Statement("the unit given", phrase(self.said.unit) or Meaning())
        parts = []
        for facet in ("currency", "per"):
            stated = frozenset().union(*(getattr(each.meaning, facet) for each in own))
            values, where = self.first(facet, *own)
            values, given = stated or values, getattr(said.meaning, facet)
            if given and (not values or given <= values):
                values, where = (given, said.where) if values != given else (values, where)
            parts.append((values, where))
        (currency, currency_at), (per, per_at) = parts
        telling = [
            each for each in (*own, *self.statements, said) if each.where in (currency_at, per_at)
        ]
        in_cents = any("cents" in each.meaning.mark for each in [*own, *telling])
        unit = Unit(currency, per, in_cents, currency_at, per_at)
        if (said.meaning.per or per, "cents" in said.meaning.mark) == (per, in_cents):
            self.needed.add("unit")
        return unit


class Unit(NamedTuple):
    currency: frozenset[str]
    per: frozenset[str]
    in_cents: bool
    currency_at: str
    per_at: str

    @property
    def is_foreign(self) -> bool:
        return bool(self.currency - {"EUR"})

    def factor(self, product: str, is_capacity: bool, column: str) -> float:
        """To EUR/MWh, or to EUR for a MW in an hour. `column` starts the message."""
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


def check_words(said: FileHints) -> None:
    if said.product and not (phrase(said.product) or Meaning()).products:
        raise InputError(
            f"{option_name('product')}: {said.product!r} is unknown. Choose from {', '.join(FAMILY_OF)}, "
            "or fcr_d, afrr or mfrr for a file with both directions."
        )
    unit = phrase(said.unit) or Meaning()
    if said.unit and (len(unit.per) != 1 or unit.currency - {"EUR"}):
        raise InputError(
            f"{option_name('unit')} must be EUR/MWh, EUR/kWh, cent/kWh, EUR/MW or EUR/kW, not "
            f"{said.unit!r}. fcrlab does not convert another currency."
        )


def check_agreement(
    said: FileHints, needed: set[str], found: pl.DataFrame, notes: list[Note]
) -> None:
    """What a file states counts. An option that all the files contradict is a mistake."""
    asked = {"area": set(said.areas or ()), "product": prose(said.product).products}
    for name, values in asked.items():
        held = ", ".join(found[name].unique().sort())
        if values and not (
            values <= set(found[name]) if name == "area" else values & set(found[name])
        ):
            raise InputError(
                f"{option_name(name)} says {' or '.join(sorted(values - set(found[name])))}, but by "
                f"their content or names the files have {held}. Nothing was stored."
            )
        if values and name not in needed and set(found[name]) - values:
            notes.append(
                f"{option_name(name)} is only for files that do not state it. Stored: {held}."
            )
    if said.unit and "unit" not in needed:
        raise InputError(
            f"{option_name('unit')} says {said.unit}, but by their content or names the files have "
            "another unit. Nothing was stored."
        )
