"""Which product each column of a table has the price or the volume of, and its values in EUR."""

import re
from typing import NamedTuple

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices.areas import USER_SOURCE
from fcrlab.nordic.prices.reader import labels, plausibility
from fcrlab.nordic.prices.reader.columns import LAYOUT
from fcrlab.nordic.prices.reader.markets import OtherMarketError, PriceColumnContext
from fcrlab.nordic.prices.reader.publishers import is_from_fingrids_portal
from fcrlab.nordic.prices.reader.statements import Statement, TableContext
from fcrlab.nordic.prices.reader.wording import Meaning, parse_header
from fcrlab.nordic.prices.series import BALANCING, ENERGY_PRICE_COLUMNS, price_column, volume_column
from fcrlab.notes import Level, Note
from fcrlab.reading.limits import UnrelatedFileError
from fcrlab.reading.numbers import parse_numbers
from fcrlab.reading.table import Table

UNREAD_COLUMNS_CODE = "unread-columns"


class ValueColumn(NamedTuple):
    """A column of a price table that holds one product's prices or volumes.

    `name` is its name in the table. `zone` is the bidding zone in its header, if any.
    """

    name: str
    product: str
    is_price: bool
    zone: str | None
    header: Statement

    @property
    def column(self) -> str:
        """fcrlab's name for the values in this price table column, as `fcr_n_price_eur_per_mw`."""
        return (price_column if self.is_price else volume_column)(self.product)

    @property
    def is_foreign(self) -> bool:
        """Whether the price column's header names a currency other than EUR."""
        return bool(self.header.meaning.currency - {"EUR"})

    @property
    def rank(self) -> tuple[bool, ...]:
        """A sort key to choose among a file's columns for the same price or volume.

        The highest is read.
        """
        meaning = self.header.meaning
        return (
            not self.is_foreign,
            "copy" not in meaning.mark,
            bool(meaning.market),
            bool(meaning.currency),
            not self.name.startswith("bare"),
            bool(meaning.per & {"MW", "MWh"}),
            "total" in meaning.mark,
            "local" not in meaning.clock,
        )


def identify_columns(
    table: Table, source: str, stated: list[Statement], context: TableContext, notes: list[Note]
) -> list[list[ValueColumn]]:
    """Find a price table's columns for each product's price or volume in each bidding zone.

    Where several hold the same thing, the one to prefer comes first.
    """
    names = [name for name in table.headers if name.startswith(("price ", "bare ", "volume "))]
    is_volumes = any("volume" in statement.meaning.role for statement in stated)
    found: dict[tuple[str, str | None], list[ValueColumn]] = {}
    unread = [name for name in table.headers if name.startswith("unread ")]
    faults: list[UnrelatedFileError] = []
    units = [statement for _, statements in labels.split_by_unit(table) for statement in statements]
    for name in sorted(names, key=lambda name: name.startswith("volume ")):
        meaning = parse_header(table.headers[name]) or Meaning()
        header = Statement("its header", meaning)
        title = f"{table.label}, column {table.headers[name]!r}"
        is_price = not (is_volumes or name.startswith("volume "))
        priced = {best.product for best, *_ in found.values() if best.is_price}
        if (
            name.startswith("bare ")
            and context.is_of_quantities
            and not (meaning.market or stated or units)
        ):
            faults.append(UnrelatedFileError(f"{title} holds volumes, by its title or name."))
            continue
        if is_price:
            price = PriceColumnContext(title, [header, *stated], units, context)
            try:
                products, where = price.products(source, notes)
            except OtherMarketError as error:
                unread.append(name)
                faults.append(error)
                continue
        elif name == "volume total":  # Mimer's name for that of FCR-N
            products = {"fcr_n"} if source == "mimer" else set()
        else:
            products = context.products(header, *stated) or (priced if len(priced) == 1 else set())
            # Beside prices of energy, a reserve's MW are those activated, and not those bought.
            if priced & {*BALANCING.products} and not products <= priced:
                continue
        if products == {"fcr_d_up", "fcr_d_down"}:
            products = {"fcr_d_up"}
            if source != "statnett":
                finding = "FCR-D with no direction is taken as the upward one."
                notes.append(Note("direction-assumed", finding, table.label))
        if len(products) != 1 or len(meaning.zone) > 1:
            if is_price or meaning.market:
                unread.append(name)
            if is_price:
                faults.append(_unknown_product_error(title, products, where))
        elif is_price or products.isdisjoint(ENERGY_PRICE_COLUMNS):
            value_column = ValueColumn(
                name, min(products), is_price, min(meaning.zone, default=None), header
            )
            found.setdefault((value_column.column, value_column.zone), []).append(value_column)
    # Beside one price for all, columns such as Mimer's "SE1 FCRN" are that zone's share of volume.
    for (column, zone), rivals in list(found.items()):
        is_share = zone and (column, None) in found and not rivals[0].name.startswith("price ")
        if is_share:
            del found[column, zone]
    # A volume of no zone belongs to the one zone that is priced.
    for (column, zone), rivals in list(found.items()):
        zones = [
            priced_zone for name, priced_zone in found if name == price_column(rivals[0].product)
        ]
        if not zone and zones and None not in zones:
            del found[column, zone]
            if len(zones) == 1 and (column, zones[0]) not in found:
                found[column, zones[0]] = [rival._replace(zone=zones[0]) for rival in rivals]
            else:
                unread.append(rivals[0].name)
    priced = {best.product for best, *_ in found.values() if best.is_price}
    if (
        not priced
        and not is_volumes
        and (faults or not found or not is_from_fingrids_portal(table))
    ):
        missing = f"{table.label} has no price column that can be read. {LAYOUT.suggest_fix(())}"
        raise faults[0] if faults else UnrelatedFileError(missing)
    ranked = [sorted(rivals, key=lambda one: one.rank, reverse=True) for rivals in found.values()]
    for best, *others in ranked:
        for other in others:
            is_same = table.text(best.name).equals(table.text(other.name))
            if other.rank == best.rank and not other.is_foreign and not is_same:
                raise InputError(
                    f"{table.label}: columns {table.headers[best.name]!r} and "
                    f"{table.headers[other.name]!r} name the same thing. Remove one."
                )
            if other.is_price and not other.is_foreign and not is_same:
                unread.append(other.name)
    if unread := [repr(table.headers[name]) for name in unread if table.text(name).count()]:
        finding = f"these columns are not read: {', '.join(unread)}."
        # A publisher's balancing files always have more prices than the three that are stored.
        is_usual = source != USER_SOURCE and priced & {*BALANCING.products}
        level = Level.INFO if is_usual else Level.WARNING
        notes.append(Note(UNREAD_COLUMNS_CODE, finding, table.label, level))
    return ranked


def read_values(
    table: Table,
    source: str,
    found: list[list[ValueColumn]],
    stated: list[Statement],
    context: TableContext,
    notes: list[Note],
) -> dict[ValueColumn, pl.Series]:
    """Parse a price table's values, as prices in EUR/MWh or EUR/MW, and volumes in MW.

    Of each group of columns in `found`, the first is read.
    """
    names = [best.name for best, *_ in found]
    is_ungrouped = source in ("mimer", "energinet")
    cells = parse_numbers(table, *names, nan_is_missing=True, is_ungrouped=is_ungrouped)
    units = labels.split_by_unit(table)
    values, foreign = {}, []
    for best, *others in found:
        column = cells[best.name]
        if not best.is_price:
            table.refuse(best.name, column < 0, "is a negative volume. Correct it.")
            values[best] = column / 1000 if best.header.meaning.per & {"kW", "kWh"} else column
            continue
        # Statnett's files can have a column in EUR that is empty, beside one in NOK that is not.
        filled = (
            other for other in others if re.search("[1-9]", table.text(other.name).str.join()[0])
        )
        if not column.count() and (other := next(filled, None)) and other.is_foreign:
            foreign.append(other)
        if best.is_foreign:
            foreign.append(best)
            continue
        if table.frame[best.name].dtype == pl.String:
            table.refuse(best.name, table.frame[best.name].str.contains(r"\$"), "is not in EUR.")
        # Beside a price in any currency and the same in EUR, a currency column is the former's.
        has_own_unit = best.header.meaning.currency and any(
            not other.header.meaning.currency for other in others
        )
        factors = pl.repeat(1.0, len(column), eager=True)
        title = f"{table.label}, column {table.headers[best.name]!r}"
        unit_is_assumed = False
        standard_unit = "EUR/MWh" if best.product in ENERGY_PRICE_COLUMNS else "EUR/MW"
        for part, row_statements in units:
            if has_own_unit:
                row_statements = [
                    Statement(at, Meaning(per=meaning.per)) for at, meaning in row_statements
                ]
            statements = [best.header, *stated, *row_statements]
            unit = context.unit(*statements)
            is_capacity = any(
                "capacity" in statement.meaning.mark
                for statement in (*statements, *context.statements)
            )
            rows = table.frame["line"].is_in(part.frame["line"].implode())
            factors = factors.set(rows, unit.conversion_factor(best.product, is_capacity, title))
            is_stated = unit.currency or unit.in_cents or source == "esett"  # all in EUR
            if not is_stated and column.filter(rows).count():
                unit_is_assumed = True
                taken = f"EUR/{min(unit.per)}" if unit.per else standard_unit
                lacking = "currency" if unit.per else "unit"
                finding = f"{title} states no {lacking}, and is taken as {taken}."
                notes.append(Note("unit-assumed", finding, title))
        values[best] = column if (factors == 1).all() else (column * factors).round(9)
        notes += plausibility.outlier_notes(values[best], best.product, title)
        notes += plausibility.price_level_notes(
            values[best], title, standard_unit, unit_is_assumed=unit_is_assumed
        )
    has_prices = any(
        value_column.is_price and column.count() for value_column, column in values.items()
    )
    for value_column in foreign:
        title = f"{table.label}, column {table.headers[value_column.name]!r}"
        if not has_prices or value_column.product == "fcr_n":
            context.unit(value_column.header).conversion_factor(value_column.product, True, title)
        finding = f"{title} has no price in EUR beside it, and is left out."
        notes.append(Note("foreign-currency-left-out", finding, title))
    return values


def _unknown_product_error(title: str, products: set[str], where: str) -> UnrelatedFileError:
    could_be = f" It could be {' or '.join(sorted(products))}, by {where}." if products else ""
    return UnrelatedFileError(
        f"{title} does not say which product it prices.{could_be} Name it so, such as "
        "fcr_n_price_eur_mw or day_ahead_price_eur_mwh, or use `fcrlab ingest --product`."
    )
