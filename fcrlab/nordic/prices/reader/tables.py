"""From a table to parts: its prices in EUR, each with its product, zone and interval."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.prices.areas import AREAS, COUNTRIES, ONE_FCR_MARKET, SWEDEN
from fcrlab.nordic.prices.reader import auctions, intervals, labels, plausibility
from fcrlab.nordic.prices.reader.clocks import choose_timezone
from fcrlab.nordic.prices.reader.markets import OtherMarketError
from fcrlab.nordic.prices.reader.publishers import detect_source, is_from_fingrids_portal
from fcrlab.nordic.prices.reader.quantities import ValueColumn, identify_columns, read_values
from fcrlab.nordic.prices.reader.statements import TableContext
from fcrlab.nordic.prices.series import BALANCING, DAY_AHEAD, FAMILY_OF, FCR, KEY, PriceFamily
from fcrlab.notes import Note
from fcrlab.options.naming import option_name
from fcrlab.reading.table import Table

CUT_SHORT_CODE = "file-cut-short"


class _OtherZoneError(OtherMarketError):
    pass


def read_price_table(table: Table, context: TableContext, notes: list[Note]) -> list[pl.DataFrame]:
    """A table's prices in EUR, as frames of `source`, `year`, `area`, `timestamp` and values."""
    if (table.declared_rows or 0) > len(table.frame):
        notes.append(
            Note(
                CUT_SHORT_CODE,
                f"{table.label} is cut short: it has {len(table.frame):,} of "
                f"{table.declared_rows:,} records.",
                table.label,
                explanation="Ask its publisher for all of them, or for each page.",
            )
        )
    table = auctions.keep_main_auction(labels.with_zones(table, notes))
    source = detect_source(table, set(table.frame["area"].drop_nulls().unique()))
    parts: list[pl.DataFrame] = []
    left_out: list[OtherMarketError] = []
    for rows, statements in labels.split_by_product(table):
        try:
            found = identify_columns(rows, source, statements, context, notes)
        except OtherMarketError as error:
            left_out.append(error)
            continue
        values = read_values(rows, source, found, statements, context, notes)
        parts += _build_parts(rows, source, values, context, notes)
    if left_out and not parts:
        raise left_out[0]
    for reason in left_out:
        notes.append(Note("other-market-left-out", f"Rows are left out: {reason}", table.label))
    if not parts:
        raise InputError(f"{table.label} has no price that can be used. {' '.join(notes)}".strip())
    return parts


def _build_parts(
    table: Table,
    source: str,
    values: dict[ValueColumn, pl.Series],
    context: TableContext,
    notes: list[Note],
) -> Iterator[pl.DataFrame]:
    if not values:
        return
    is_empty = pl.select(
        pl.all_horizontal(series.fill_null(0) == 0 for series in values.values())
    ).to_series()
    groups: dict[tuple[PriceFamily, str | None], list[ValueColumn]] = {}
    for column in values:
        groups.setdefault((FAMILY_OF[column.product], column.zone), []).append(column)
    stated = {zone for _, zone in groups if zone} or set(table.frame["area"].drop_nulls().unique())
    clock = choose_timezone(
        table, stated or context.zones()[0] or {*(context.hints.areas or ())}, context, notes
    )
    times = intervals.parse_intervals(table, clock, is_empty, notes)
    is_kept = times["timestamp"].is_not_null()
    elsewhere: list[_OtherZoneError] = []
    for (family, zone), found in groups.items():
        names = [column.column for column in found]
        rows = times.with_columns(values[column].alias(column.column) for column in found)
        rows = rows.with_columns(area=pl.lit(zone) if zone else table.frame["area"]).filter(is_kept)
        renamed = replace(
            table, headers={column.column: table.headers[column.name] for column in found}
        )
        key = ["area", "timestamp"]
        if has_auctions := "auction" in table.frame:
            rows = rows.with_columns(table.text("auction").filter(is_kept))
            key.append("auction")
        rows = renamed.where(is_kept).without_repeats(rows.with_columns(local_time()), key, names)
        rows = rows.with_columns(pl.col("timestamp").dt.convert_time_zone("UTC"))
        if has_auctions:
            is_by_zone = not any("total" in column.header.meaning.mark for column in found)
            rows = auctions.mean_by_volume(rows, family, table.label, notes, is_by_zone=is_by_zone)
        rows = _in_stored_steps(rows, family, source, table.label, notes)
        if family == FCR and source in ("statnett", "mimer"):  # their files speak for all of FCR
            rows = rows.with_columns(
                pl.lit(None, pl.Float64).alias(name) for name in FCR.columns if name not in rows
            )
        try:
            rows = _assign_zones(rows, table, source, family, context, notes)
        except _OtherZoneError as error:
            elsewhere.append(error)
            if len(elsewhere) == len(groups):
                raise
            notes.append(Note("zone-left-out", f"the prices for {zone} are left out.", table.label))
            continue
        if family == BALANCING:
            rows = plausibility.without_unpublished(rows, source, table.label, notes)
        yield rows.with_columns(source=pl.lit(source), year=local_time().dt.year()).select(
            *KEY, pl.exclude(KEY)
        )


def _in_stored_steps(
    rows: pl.DataFrame, family: PriceFamily, source: str, label: str, notes: list[Note]
) -> pl.DataFrame:
    """Energy prices in the market's steps, and reserve prices by the hour."""
    if family.is_energy:
        rows = intervals.with_market_steps(rows, source, label, notes, is_spot=family == DAY_AHEAD)
    if family == BALANCING:
        return intervals.expand_to_steps(
            intervals.with_step_ends(rows), label, notes, is_spot=False
        )
    names = rows.drop("area", "timestamp", "end").columns
    rows = plausibility.without_false_zeros(rows, source, label, notes)
    rows = intervals.expand_to_steps(rows, label, notes, is_spot=family == DAY_AHEAD)
    hours = intervals.hourly_means(rows, names)
    if partial := hours["is_partial"].sum():
        finding = f"{partial:,} hours lack a quarter's price, and take the mean of the rest."
        if partial == 1:
            finding = "1 hour lacks a quarter's price, and takes the mean of the rest."
        notes.append(Note("missing-quarters", finding, label))
    if family != DAY_AHEAD:
        return hours.drop("is_partial")
    rows = rows.drop_nulls(names)
    notes += plausibility.zero_price_notes(rows, label)
    return rows


def _assign_zones(
    rows: pl.DataFrame,
    table: Table,
    source: str,
    family: PriceFamily,
    context: TableContext,
    notes: list[Note],
) -> pl.DataFrame:
    """The rows, for each zone that they price. A file for one zone never prices another."""
    label, (around, where) = table.label, context.zones()
    if rows["area"].count():
        stated = rows["area"].unique(maintain_order=True).to_list()
        if around and not any(_zones_of(one) & _zones_of(two) for one in around for two in stated):
            finding = (
                f"{label} has prices for {', '.join(stated)}, though {where} says "
                f"{', '.join(sorted(around))}."
            )
            notes.append(Note("zone-conflict", finding, label))
        targets = {zone: _target_zones(zone, label, family, context, notes) for zone in stated}
    elif family == FCR and source in ("mimer", "energinet"):
        targets = {None: list(ONE_FCR_MARKET) if source == "mimer" else ["DK2"]}
    elif source == "mimer" and not around and not context.hints.areas:
        targets = {None: list(SWEDEN)}  # one price held in all of Sweden until May 2022
    elif source == "fingrid" or (not around and is_from_fingrids_portal(table)):
        targets = {None: ["FI"]}
    else:
        _check_one_market(around, family, f"{label} has one price, and {where} names")
        names: list[str | None] = [*sorted(around)] or [None]
        found = (_target_zones(zone, label, family, context, notes) for zone in names)
        targets = {None: [zone for zones in found for zone in zones]}
        stated = sorted(around)
    if not any(targets.values()):
        raise _OtherZoneError(
            f"{label} has prices only for {', '.join(stated)}"
            + (f", not for {', '.join(context.hints.areas)}." if context.hints.areas else ".")
            + f" The zones are {', '.join(AREAS)}."
        )
    if others := [zone for zone, zones in targets.items() if not zones]:
        finding = f"the prices for {', '.join(others)} are left out."
        notes.append(Note("zone-left-out", finding, label))
    if all(zones == [zone] for zone, zones in targets.items()):
        return rows
    parts = [
        rows.filter(pl.col("area").eq_missing(zone)).with_columns(area=pl.lit(target, pl.String))
        for zone, zones in targets.items()
        for target in zones
    ]
    stamps = pl.concat(part.select("area", "timestamp").unique() for part in parts)
    if len(twice := stamps.filter(stamps.is_duplicated()).sort("timestamp", "area")):
        area, stamp = twice.row(0)
        raise InputError(
            f"{label} has two rows that hold for {area} at {stamp:%Y-%m-%d %H:%M} UTC, as when one "
            "names the zone and the other its country. Name the zone in both, or remove one."
        )
    return pl.concat(parts)


def _target_zones(
    zone: str | None, label: str, family: PriceFamily, context: TableContext, notes: list[Note]
) -> list[str | None]:
    if zone and zone not in COUNTRIES:
        return [zone] if zone in AREAS else []
    if (areas := context.hints.areas) is None:
        return [zone]
    what = f"has one price for all of {zone}" if zone else "states no zone"
    if not areas:
        raise InputError(
            f"{label} {what}. Give {option_name('area')}, or name the zone in a column or in the "
            "file's name."
        )
    found = [area for area in areas if not zone or area in COUNTRIES[zone]]
    _check_one_market(set(found), family, f"{label} {what}, and {option_name('area')} names")
    if found:
        context.hints_used.add("area")
        finding = f"{label} {what}, and is taken as {', '.join(found)}."
        notes.append(Note("zone-assumed", finding, label))
    return list(found)


def _zones_of(name: str) -> set[str]:
    return set(COUNTRIES.get(name, [name]))


def _check_one_market(names: set[str], family: PriceFamily, start: str) -> None:
    is_joint = family == FCR and all(_zones_of(name) <= {*ONE_FCR_MARKET} for name in names)
    if len(names) > 1 and not is_joint:
        raise InputError(
            f"{start} {', '.join(sorted(names))}, whose prices differ. Name its one zone in a "
            "column `area`."
        )
