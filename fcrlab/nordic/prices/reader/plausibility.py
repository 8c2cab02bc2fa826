"""Zeros that publishers write for no data, and levels that look like another unit."""

from datetime import date
from typing import cast

import polars as pl

from fcrlab.formatting import format_count
from fcrlab.nordic.clock import ZONE, local_time
from fcrlab.nordic.prices.areas import USER_SOURCE
from fcrlab.nordic.prices.series import (
    BALANCING,
    FCR_PRODUCT_NAMES,
    FRR_PRODUCT_NAMES,
    IMBALANCE,
    SPOT,
    price_column,
    volume_column,
)
from fcrlab.notes import Note

# Usual prices in EUR for a MWh or a MW. The first is under any zone's cheapest month.
_MIN_MEDIAN_EUR, _MAX_MEDIAN_EUR, _MAX_MEDIAN_EUR_WITHOUT_UNIT = 0.5, 1000, 250
_PRICE_LIMITS_EUR = (-900, 9000)  # beyond the day-ahead floor and cap, and short of -999 and 9999
_BALANCING_LIMITS_EUR = (-15_000, 15_000)
_MIMERS_LAST_DAY = date(2025, 3, 4)  # of mFRR energy prices


def without_false_zeros(
    rows: pl.DataFrame, source: str, label: str, notes: list[Note]
) -> pl.DataFrame:
    """Put null for the zeros in reserve prices and volumes that a publisher writes for no data."""
    has_true_zeros = source in ("statnett", "energinet", "fingrid")
    for product in () if has_true_zeros else FCR_PRODUCT_NAMES:
        # FCR is bought in every hour, so Mimer and the tables made from it mean "no data" by this.
        price, volume = price_column(product), volume_column(product)
        if price in rows and (volume in rows or source == "mimer"):
            volume_mw = pl.col(volume) if volume in rows else pl.lit(None)
            is_bought = (volume_mw > 0).fill_null(source != "mimer")
            is_given = (pl.col(price) != 0) | is_bought
            rows = rows.with_columns(
                pl.when(is_given).then(pl.col(f"^{product}_(price|volume).*$"))
            )
    # One zone often buys nothing for a day, but not all of them.
    frr = [name for name in rows.columns if name.startswith(FRR_PRODUCT_NAMES)]
    if len(frr) > 1 and rows["area"].n_unique() > 1:
        day = local_time().dt.date()
        is_blank = pl.all_horizontal(pl.col(frr).eq_missing(0)).all().over(day)
        if len(days := rows.filter(is_blank).select(day).to_series().unique().sort()):
            more_days = f" and {len(days) - 1:,} more days" if len(days) > 1 else ""
            finding = f"every price and volume is 0 on {days[0]}{more_days}."
            notes.append(Note("zero-days", finding, label, explanation="That is taken as missing."))
            rows = rows.with_columns(pl.when(~is_blank).then(pl.col(frr)))
    return rows


def without_unpublished(
    steps: pl.DataFrame, source: str, label: str, notes: list[Note]
) -> pl.DataFrame:
    """Drop the time steps of balancing prices with no price, or only zeros that mean no data."""
    names = [name for name in map(price_column, BALANCING.products) if name in steps]
    priced = steps.filter(pl.any_horizontal(pl.col(names).is_not_null()))
    day, is_zero = local_time().dt.date(), pl.all_horizontal(pl.col(names).fill_null(0) == 0)
    is_false = (is_zero.all() & (pl.sum("minutes") >= 23 * 60)).over("area", day)
    if source == "esett":
        is_false |= is_zero & (pl.col("area").eq_missing("DK2"))
    elif source == "mimer" or (
        source == USER_SOURCE and len(names) == 2 and price_column(IMBALANCE) not in names
    ):
        is_false |= is_zero & (day > _MIMERS_LAST_DAY)
    if len(zeros := priced.filter(is_false)):
        finding = (
            f"every price is 0 in {format_count(len(zeros), 'row')} from "
            f"{zeros.select(local_time().min())[0, 0]:%Y-%m-%d %H:%M}."
        )
        explanation = "That is how publishers write that they have no data, so it is left out."
        notes.append(Note("unpublished-zeros", finding, label, explanation=explanation))
    kept = priced.filter(~is_false)
    end = pl.col("timestamp") + pl.duration(minutes="minutes")
    span_minutes = (end.max() - pl.min("timestamp")).dt.total_minutes()
    is_whole = pl.all_horizontal(
        True, *(pl.col(name).is_not_null() for name in names if kept[name].count())
    )
    gap_minutes = span_minutes - (pl.col("minutes") * is_whole).sum()
    if gaps := kept.group_by("area").agg(gap=gap_minutes)["gap"].sum():
        quarters = format_count(int(gaps) // 15, "quarter hour")
        verb = "lacks" if gaps == 15 else "lack"
        finding = f"{quarters} between its first and last {verb} a price."
        notes.append(Note("balancing-gaps", finding, label))
    return kept


def zero_price_notes(steps: pl.DataFrame, label: str) -> list[Note]:
    """A note if day-ahead prices are zero for a whole day, or just in autumn's repeated hour.

    A day-ahead price can be 0, so these stay.
    """
    price, clock = pl.col(price_column(SPOT)), local_time().dt.replace_time_zone(None)
    is_repeated = clock.dt.replace_time_zone(ZONE, ambiguous="null").is_null()
    is_zero, day = price == 0, ["area", local_time().dt.date()]
    in_hour = is_zero.all().over("area", pl.col("timestamp").dt.truncate("1h"))
    few = is_zero.mean().over(day) < 0.07  # so not also the hours round it
    found = steps.filter(is_zero.all().over(day) | (is_repeated & in_hour & few))
    if found.is_empty():
        return []
    return [
        Note(
            "zero-prices",
            f"the price is exactly zero for {found['minutes'].sum() // 60:,} hours from "
            f"{found.select(local_time())[0, 0]:%Y-%m-%d %H:%M}.",
            label,
            explanation="Publishers send zeros for data that they lack, most often where the "
            "clocks change. They are used: empty them if they are false.",
        )
    ]


def outlier_notes(prices: pl.Series, product: str, column: str) -> list[Note]:
    """A note if some prices lie beyond the markets' limits, as a placeholder like -9999 does."""
    limits = _BALANCING_LIMITS_EUR if product in BALANCING.products else _PRICE_LIMITS_EUR
    odd = prices.filter(~prices.is_between(*limits))
    if odd.is_empty() or len(odd) > prices.count() / 2:  # then it is the unit
        return []
    return [
        Note(
            "prices-beyond-limits",
            f"{column} has {len(odd):,} prices beyond the markets' limits, such as {odd[0]:g}.",
            column,
            explanation="They are used: empty them if they stand for no data.",
        )
    ]


def price_level_notes(
    prices: pl.Series, column: str, unit: str, *, unit_is_assumed: bool
) -> list[Note]:
    """A note if the median price is so low or so high that it suggests another unit."""
    median_eur = cast(float | None, prices.filter(prices != 0).abs().median())
    max_eur = _MAX_MEDIAN_EUR_WITHOUT_UNIT if unit_is_assumed else _MAX_MEDIAN_EUR
    if median_eur is None or _MIN_MEDIAN_EUR <= median_eur <= max_eur:
        return []
    kilo = "kWh" if unit.endswith("h") else "kW"
    like = f"prices for each {kilo}" if median_eur < _MIN_MEDIAN_EUR else "another currency or unit"
    return [
        Note(
            "implausible-price-level",
            f"{column} is usually {median_eur:,.4g} {unit} as read, which looks like {like}.",
            column,
            explanation="Check the unit, and state it in the header.",
        )
    ]
