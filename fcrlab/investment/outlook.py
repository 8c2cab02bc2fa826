"""A price outlook: the price levels that it gives a simulated year in each project year."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.formatting import join_with_and
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.example_study import is_example_outlook
from fcrlab.investment.outlook_file import COLUMNS, normalise_case, read_outlook
from fcrlab.nordic.price_levels import PRICE_SERIES, SERIES_BY_NAME, PriceLevels
from fcrlab.nordic.study.setting_names import describe_market
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

_HEADLINE_CASES = ("central", "base", "mid", "medium", "reference", "expected")
_MAX_PLAUSIBLE_LEVEL = 3


@dataclass(frozen=True)
class OutlookCase:
    """One case of a price outlook, with the assumptions that it is appraised on.

    `rows` has a `year`, a column `name` and its `value` in each row.
    """

    rows: pl.DataFrame
    assumptions: Assumptions

    @property
    def columns_by_series(self) -> dict[str, str]:
        """The column that sets each price series. A product's own comes before its market's."""
        by_name = {COLUMNS[column].name: column for column in self.rows["name"].unique()}
        return {
            series: by_name[name]
            for name, its_series in SERIES_BY_NAME.items()
            if name in by_name
            for series in its_series
        }

    def levels_by_year(self, mean_prices: Mapping[str, float], subject: str) -> list[PriceLevels]:
        """The price levels of each project year, for a scenario with these mean prices by series.

        A series that is not in `mean_prices` is not used, and keeps its prices. Years between the
        rows are interpolated, and the ends are held. `subject` names the scenario in an error.
        """
        years = self._calendar_years
        factors = np.ones((len(years), len(PRICE_SERIES)))
        for series, column in self.columns_by_series.items():
            if series not in mean_prices:
                continue
            given = self.rows.filter(name=column).sort("year")
            values = np.interp(years, given["year"], given["value"])
            if COLUMNS[column].is_price:
                if not mean_prices[series] > 0:
                    raise InputError(
                        f"{subject} has no mean price above 0 for {series}, so it cannot be scaled "
                        f"to the outlook's {column}. Remove that column, or choose other scenarios."
                    )
                values /= mean_prices[series]
            factors[:, PRICE_SERIES.index(series)] = values
        return [PriceLevels(tuple(row)) for row in factors.tolist()]

    def notes(
        self, used_series: Collection[str], levels: Sequence[Sequence[PriceLevels] | None]
    ) -> Iterator[Note]:
        """Notes on what the outlook does to the appraised scenarios, which have these `levels`."""
        named = self.columns_by_series
        if is_example_outlook(self.rows, self.assumptions.outlook_case):
            yield Note(
                "example-outlook",
                "The price outlook is a MADE-UP example, and not a forecast.",
                level=Level.CRITICAL,
                advice=f"Put your own view in {PurePath(str(self.assumptions.outlook)).name}.",
            )
        if kept := [name for name in PRICE_SERIES if name in used_series and name not in named]:
            yield Note(
                "outlook-keeps-prices",
                f"The outlook does not name {', '.join(map(describe_market, kept))}.",
                explanation="What it does not name keeps the simulated year's prices in every "
                "year.",
            )
        in_use = {column for series, column in named.items() if series in used_series}
        if unused := [
            name for name in self.rows["name"].unique(maintain_order=True) if name not in in_use
        ]:
            finding = f"No appraised scenario is affected by the outlook's {', '.join(unused)}."
            yield Note("outlook-column-unused", finding)
        yield from self._level_notes([its for its in levels if its])
        first, last = self.rows["year"].sort()[[0, -1]]
        start, end = self._calendar_years[[0, -1]]
        if start < first or end > last:
            covered = f"only {first}" if first == last else f"{first} to {last}"
            yield Note(
                "outlook-ends-held",
                f"The outlook covers {covered}, and the project {start} to {end}.",
                level=Level.INFO,
                explanation="A year beyond it has the values of its nearest end.",
            )

    def _level_notes(self, levels: list[Sequence[PriceLevels]]) -> Iterator[Note]:
        """A mean price in the wrong unit shows only in the level that it comes to."""
        distinct = {id(its): its for its in levels}.values()
        if not distinct:
            return
        highest = np.max([[year.factors for year in its] for its in distinct], axis=(0, 1))
        for series, column in self.columns_by_series.items():
            if (level := highest[PRICE_SERIES.index(series)]) > _MAX_PLAUSIBLE_LEVEL:
                yield Note(
                    "outlook-far-above",
                    f"The outlook's {column} comes to {level:.1f} times the simulated year's "
                    "prices.",
                    level=Level.CRITICAL,
                    advice="A level is a multiple, and a mean price is for one hour. Check its "
                    "unit.",
                )

    @property
    def _calendar_years(self) -> np.ndarray:
        assert self.assumptions.start_year
        return self.assumptions.start_year + np.arange(self.assumptions.lifetime_years)


def read_outlook_cases(assumptions: Assumptions, notes: list[Note]) -> list[OutlookCase]:
    """Read the cases of the assumptions' outlook, the headline first. It is empty without one."""
    if assumptions.outlook is None:
        return []
    rows, file_name = read_outlook(assumptions.outlook, notes), PurePath(assumptions.outlook).name
    names = rows["case"].unique(maintain_order=True).to_list()
    if assumptions.outlook_case is not None:
        if (chosen := normalise_case(assumptions.outlook_case)) not in names:
            raise InputError(
                f"{option_name('outlook_case')}: {file_name} has no case {chosen!r}. It has "
                f"{', '.join(filter(None, names)) or 'no column `case`'}."
            )
        names = [chosen]
    headline = next((name for name in _HEADLINE_CASES if name in names), names[0])
    if len(names) > 1 and headline not in _HEADLINE_CASES:
        finding = f"No case is called central, so the headline is that of the first, {headline}."
        notes.append(Note("outlook-without-central-case", finding, file_name))
    start_year, cases = assumptions.start_year or rows["year"].sort()[0], []
    for name in dict.fromkeys([headline, *names]):
        its_rows = rows.filter(case=name).drop("case")
        first, last = its_rows["year"].sort()[[0, -1]]
        end_year = start_year + assumptions.lifetime_years - 1
        if first > end_year or last < start_year - assumptions.lifetime_years:
            raise InputError(
                f"{file_name} has the years {first} to {last}, which are out of reach of a project "
                f"from {start_year} to {end_year}. Correct them, or {option_name('start_year')}."
            )
        update = {"start_year": start_year, "outlook_case": name or None}
        cases.append(OutlookCase(its_rows, assumptions.model_copy(update=update)))
    return cases


def outlook_notes(
    cases: Sequence[OutlookCase],
    used_series: Collection[str],
    levels_by_case: Sequence[Sequence[Sequence[PriceLevels] | None]],
) -> Iterator[Note]:
    """The notes of all of an outlook's cases. One that holds for only some of them names those."""
    names_by_note: dict[Note, list[str]] = {}
    for case, levels in zip(cases, levels_by_case, strict=True):
        for note in case.notes(used_series, levels):
            names_by_note.setdefault(note, []).append(str(case.assumptions.outlook_case))
    for note, names in names_by_note.items():
        subject = f"In the {join_with_and(names)} case" if len(names) < len(cases) else ""
        yield Note(note.code, note.finding, subject, note.level, note.explanation, note.advice)


def past_start_notes(case: OutlookCase, latest_price_year: int) -> Iterator[Note]:
    """A warning if the outlook's first year, which became project year 1, is history already."""
    if (start_year := case.assumptions.start_year or 0) <= latest_price_year:
        yield Note(
            "outlook-starts-in-the-past",
            f"The project starts in {start_year}, which is the outlook's first year, and so earns "
            "prices that are past.",
            level=Level.CRITICAL,
            advice=f"Give its first year of operation with {option_name('start_year')}.",
        )
