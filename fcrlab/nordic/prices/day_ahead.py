"""Day-ahead prices by the hour, for the energy that a battery takes and gives."""

from collections.abc import Collection

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.clock import ZONE
from fcrlab.nordic.prices.areas import COUNTRIES
from fcrlab.nordic.prices.files import merge_file_prices, read_files_or_sample
from fcrlab.nordic.prices.reader.intervals import hourly_means
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.series import DAY_AHEAD, SPOT, price_column
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.naming import option_name
from fcrlab.reading.limits import skipped_note


def read_day_ahead_files(
    paths: tuple[str, ...], date_order: DayMonthOrder | None = None
) -> tuple[pl.DataFrame, list[Note]]:
    """Read hourly day-ahead electricity prices from files, and return them with notes for the user.

    The frame is as from `average_by_hour`. In an overlap, the file that was saved last counts.
    """
    files, notes = read_files_or_sample(
        paths, FileHints(product=SPOT, date_order=date_order), DAY_AHEAD
    )
    others = [file.name for file in files if not DAY_AHEAD.among(file.parts)]
    if others:
        problem = (
            f"{', '.join(others)}: these are reserve or balancing prices, and not day-ahead prices."
        )
        if len(others) == len(files):
            raise InputError(f"{problem} Give other files to {option_name('spot')}.")
        notes = [*notes, skipped_note("skipped-file", problem, ", ".join(others))]
    return average_by_hour(merge_file_prices(files, DAY_AHEAD)), list(notes)


def average_by_hour(steps: pl.DataFrame) -> pl.DataFrame:
    """Day-ahead prices averaged to whole hours.

    The columns are `area` (a zone, a country, or null for any), `timestamp` and `spot_eur_per_mwh`.
    """
    hours = hourly_means(
        steps.rename({price_column(SPOT): "spot_eur_per_mwh"}), ["spot_eur_per_mwh"]
    )
    return hours.drop("is_partial")


def _closest_area(held: Collection[str | None], area: str) -> str | None:
    countries = (country for country, zones in COUNTRIES.items() if area in zones)
    return next((name for name in (area, *countries) if name in held), None)


def align_to_hours(
    spot: pl.DataFrame, area: str, stamps: pl.Series, notes: list[Note]
) -> pl.DataFrame:
    """An area's day-ahead price for each of the hours that start at the UTC `stamps`.

    Gaps take the month's mean, or else the year's, and are marked `is_filled`.
    """
    taken = _closest_area(
        spot.filter(pl.col("timestamp").is_in(stamps.implode()))["area"].unique().to_list(), area
    )
    area_prices = spot.filter(pl.col("area").eq_missing(taken))
    price, local = pl.col("spot_eur_per_mwh"), pl.col("timestamp").dt.convert_time_zone(ZONE)
    rows = stamps.to_frame("timestamp").join(
        area_prices.drop("area"), "timestamp", "left", maintain_order="left"
    )
    covered = rows["spot_eur_per_mwh"].count()
    fullest = max(area_prices.group_by(local.dt.year()).len()["len"], default=0)
    # A few stray hours in a file that is mostly another year must not price this one.
    if not covered or covered < min(fullest, len(rows)) / 2:
        held = spot.select(
            pl.format("{} {}", pl.col("area").fill_null("any area"), local.dt.year())
        ).to_series()
        raise InputError(
            f"The day-ahead prices have {covered:,} hours of {area} in "
            f"{rows.select(local.dt.year())[0, 0]}. They "
            f"cover {', '.join(held.unique().sort()) or 'nothing'}. "
            f"Add a file, or choose with {option_name('area')} and {option_name('year')}."
        )
    if taken != area:
        what = f"are for all of {taken}, and not for one zone" if taken else "state no zone"
        finding = f"The day-ahead prices {what}. They are taken as {area}'s."
        notes.append(Note("zone-assumed", finding, area))
    month = local.dt.to_string("%Y-%m")
    return rows.with_columns(
        pl.coalesce(price, price.mean().over(month), price.mean()),
        is_filled=price.is_null(),
        month=month,
    )
