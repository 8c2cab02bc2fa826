"""Narrow a result to the batteries and days that the user selected."""

from difflib import get_close_matches
from fnmatch import filter as matching

import polars as pl

from fcrlab.ercot.options import ErcotStudy
from fcrlab.errors import InputError
from fcrlab.options.naming import option_name


def is_selected_day(study: ErcotStudy) -> pl.Expr:
    """An expression for whether a row's ERCOT operating `day` is one that the user selected.

    If the study names no periods, all days are.
    """
    inside = [pl.col("day").is_between(*period) for period in study.periods()]
    return pl.any_horizontal(inside or [pl.lit(True)])


def select_rows(study: ErcotStudy, rows: pl.DataFrame) -> pl.DataFrame:
    """Filter ERCOT results to the days and batteries in the study's options `day` and `resource`.

    A period or a pattern that matches nothing is refused.
    """
    days = rows["day"]
    for text, period in zip(study.day, study.periods(), strict=True):
        if not days.is_between(*period).any():
            raise InputError(
                f"{option_name('day')}: no battery has a day in {text}. The operating days run "
                f"from {days.min()!s} to {days.max()!s}; a file's name has its day plus 60."
            )
    rows = rows.filter(is_selected_day(study))
    names, selected = rows["resource"].unique().sort().to_list(), []
    for pattern in map(str.upper, study.resource):
        if not (matches := matching(names, pattern)):
            when = " on those days" if study.day else ""
            raise InputError(
                f"{option_name('resource')}: there is no battery {pattern!r}{when}. "
                f"The nearest are {', '.join(get_close_matches(pattern, names, 3, 0))}."
            )
        selected += matches
    return rows.filter(pl.col("resource").is_in(selected)) if selected else rows
