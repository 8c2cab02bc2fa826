"""Which product each column of a table has the price or the volume of, and its values in EUR."""

import re
from typing import NamedTuple

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices.reader import labels, plausibility
from fcrlab.nordic.prices.reader.columns import LAYOUT
from fcrlab.nordic.prices.reader.publishers import ONLY_DAY_AHEAD
from fcrlab.nordic.prices.reader.statements import Context, Statement
from fcrlab.nordic.prices.reader.wording import OTHER_MARKET, Meaning, phrase
from fcrlab.nordic.prices.series import SPOT, price_column, volume_column
from fcrlab.notes import Note
from fcrlab.reading.limits import UnrelatedFileError
from fcrlab.reading.numbers import parse_numbers
from fcrlab.reading.table import Table

NOT_READ = "these columns are not read"


class Quantity(NamedTuple):
    """`name` is the table's column. `zone` is the one in its header, if any."""

    name: str
    product: str
    is_price: bool
    zone: str | None
    header: Statement

    @property
    def column(self) -> str:
        return (price_column if self.is_price else volume_column)(self.product)

    @property
    def is_foreign(self) -> bool:
        return bool(self.header.meaning.currency - {"EUR"})

    @property
    def rank(self) -> tuple[bool, ...]:
        """Of several columns for one thing, the highest is read."""
        said = self.header.meaning
        return (
            not self.is_foreign,
            bool(said.market),
            bool(said.currency),
            not self.name.startswith("bare"),
            bool(said.per & {"MW", "MWh"}),
            "total" in said.mark,
            "local" not in said.clock,
        )


def quantities(
    table: Table, source: str, stated: list[Statement], context: Context, notes: list[Note]
) -> list[list[Quantity]]:
    """For each thing in the table, the columns that have it, best first."""
    names = [name for name in table.headers if name.startswith(("price ", "bare ", "volume "))]
    is_volumes = any("volume" in each.meaning.role for each in stated)
    found: dict[tuple[str, str | None], list[Quantity]] = {}
    unread = [name for name in table.headers if name.startswith("unread ")]
    faults = []
    for name in sorted(names, key=lambda name: name.startswith("volume ")):
        meaning = phrase(table.headers[name]) or Meaning()
        header = Statement("its header", meaning)
        is_price = not (is_volumes or name.startswith("volume "))
        if name == "volume total":  # Mimer's name for that of FCR-N
            products = {"fcr_n"} if source == "mimer" else set()
        else:
            products, where = context.products(header, *stated)
        priced = {each.product for each, *_ in found.values() if each.is_price}
        if not products and source in ONLY_DAY_AHEAD:
            products = {SPOT}
        elif not products and is_price and _is_for_energy(context, header, table):
            products = {SPOT}
            notes.append(f"{table.label} names no market, and is taken as day-ahead prices.")
        elif not products and not is_price and len(priced) == 1 and name != "volume total":
            products = priced
        if products == {"fcr_d_up", "fcr_d_down"}:
            products = {"fcr_d_up"}
            said = f"{table.label}: FCR-D with no direction is taken as the upward one."
            notes += [said] * (source != "statnett")
        if len(products) != 1 or OTHER_MARKET in products or len(meaning.zone) > 1:
            unread += [name] * (is_price or bool(meaning.market))
            faults += [_unplaced(table, name, products, where)] if is_price else []
        elif is_price or products != {SPOT}:
            each = Quantity(name, min(products), is_price, min(meaning.zone, default=None), header)
            found.setdefault((each.column, each.zone), []).append(each)
    # Beside one price for all, columns such as Mimer's "SE1 FCRN" are that zone's share of volume.
    for (column, zone), rivals in list(found.items()):
        is_share = zone and (column, None) in found and not rivals[0].name.startswith("price ")
        if is_share:
            del found[column, zone]
    # A volume of no zone belongs to the one zone that is priced.
    for (column, zone), rivals in list(found.items()):
        zones = [own for name, own in found if name == price_column(rivals[0].product)]
        if not zone and zones and None not in zones:
            del found[column, zone]
            if len(zones) == 1 and (column, zones[0]) not in found:
                found[column, zones[0]] = [each._replace(zone=zones[0]) for each in rivals]
            else:
                unread.append(rivals[0].name)
    if not is_volumes and not any(rivals[0].is_price for rivals in found.values()):
        missing = f"{table.label} has no price column that can be read. {LAYOUT.cure(())}"
        raise UnrelatedFileError(faults[0] if faults else missing)
    ranked = [sorted(each, key=lambda one: one.rank, reverse=True) for each in found.values()]
    for best, *others in ranked:
        for other in others:
            is_same = table.text(best.name).equals(table.text(other.name))
            if other.rank == best.rank and not other.is_foreign and not is_same:
                raise InputError(
                    f"{table.label}: columns {table.headers[best.name]!r} and "
                    f"{table.headers[other.name]!r} name the same thing. Remove one."
                )
            unread += [other.name] * (other.is_price and not other.is_foreign and not is_same)
    if unread := [repr(table.headers[name]) for name in unread if table.text(name).count()]:
        notes.append(f"{table.label}: {NOT_READ}: {', '.join(unread)}.")
    return ranked


def values_of(
    table: Table,
    found: list[list[Quantity]],
    stated: list[Statement],
    context: Context,
    notes: list[Note],
) -> dict[Quantity, pl.Series]:
    """Prices in EUR for a MWh or a MW, and volumes in MW."""
    cells = parse_numbers(table, *(best.name for best, *_ in found), nan_is_missing=True)
    units = labels.by_unit(table)
    values, foreign = {}, []
    for best, *others in found:
        column = cells[best.name]
        if not best.is_price:
            table.refuse(best.name, column < 0, "is a negative volume. Correct it.")
            values[best] = column / 1000 if best.header.meaning.per & {"kW", "kWh"} else column
            continue
        # Statnett's files can have a column in EUR that is empty, beside one in NOK that is not.
        filled = (
            each for each in others if re.search("[1-9]", table.text(each.name).str.join()[0])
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
            not each.header.meaning.currency for each in others
        )
        factors = pl.repeat(1.0, len(column), eager=True)
        title = f"{table.label}, column {table.headers[best.name]!r}"
        is_assumed, ours = False, "EUR/MWh" if best.product == SPOT else "EUR/MW"
        for part, said in units:
            if has_own_unit:
                said = [Statement(at, Meaning(per=meaning.per)) for at, meaning in said]
            own = [best.header, *stated, *said]
            unit = context.unit(*own)
            is_capacity = any(
                "capacity" in each.meaning.mark for each in (*own, *context.statements)
            )
            rows = table.frame["line"].is_in(part.frame["line"].implode())
            factors = factors.set(rows, unit.factor(best.product, is_capacity, title))
            if not unit.currency and not unit.in_cents and column.filter(rows).count():
                is_assumed = True
                taken = f"EUR/{min(unit.per)}" if unit.per else ours
                lacking = "currency" if unit.per else "unit"
                notes.append(f"{title} states no {lacking}, and is taken as {taken}.")
        values[best] = column if (factors == 1).all() else (column * factors).round(9)
        notes += plausibility.suspect_values(values[best], title)
        notes += plausibility.suspect_level(values[best], title, ours, is_assumed=is_assumed)
    has_prices = any(each.is_price and column.count() for each, column in values.items())
    for each in foreign:
        title = f"{table.label}, column {table.headers[each.name]!r}"
        if not has_prices or each.product == "fcr_n":
            context.unit(each.header).factor(each.product, True, title)
        notes.append(f"{title} has no price in EUR beside it, and is left out.")
    return values


def _is_for_energy(context: Context, header: Statement, table: Table) -> bool:
    if header.meaning.direction:
        return False
    units = [said for _, statements in labels.by_unit(table) for said in statements]
    per, _ = context.first("per", header, *units)
    return bool((per or (phrase(context.said.unit) or Meaning()).per) & {"MWh", "kWh"})


def _unplaced(table: Table, name: str, products: set[str], where: str) -> str:
    start = f"{table.label}, column {table.headers[name]!r}"
    if OTHER_MARKET in products:
        return f"{start} is not of reserve capacity or day-ahead energy, by {where}."
    could_be = f" It could be {' or '.join(sorted(products))}, by {where}." * bool(products)
    return (
        f"{start} does not say which product it prices.{could_be} Name it so, such as "
        "fcr_n_price_eur_mw or day_ahead_price_eur_mwh, or use `fcrlab ingest --product`."
    )
