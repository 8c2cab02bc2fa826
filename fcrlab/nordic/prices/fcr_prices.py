"""One area's prices for one year, laid on an unbroken run of hours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.errors import InputError
from fcrlab.fingerprint import content_hash
from fcrlab.nordic.clock import local_time, year_hours
from fcrlab.nordic.prices.areas import SAMPLE, SOURCES, USER_SOURCE
from fcrlab.nordic.prices.series import PRICE_COLUMNS, VALUE_COLUMNS
from fcrlab.options.naming import option_name

PriceKey = tuple[str, int, str]
PRICE_KEY = ("source", "year", "area")


@dataclass(frozen=True)
class FcrPrices:
    """`hours` covers whole local days, from the first priced to the last. Gaps are null.

    Its columns are `hour` (of the year), `timestamp`, `month`, and the prices and volumes.
    """

    source: str
    year: int
    area: str
    hours: pl.DataFrame

    @property
    def key(self) -> PriceKey:
        return self.source, self.year, self.area

    @property
    def span(self) -> slice:
        """Which hours of the year it covers."""
        return slice(self.hours["hour"][0], self.hours["hour"][-1] + 1)

    @property
    def content_hash(self) -> str:
        return content_hash(self._values().tobytes())

    def part_with(self, prices_hash: str, hours: int) -> Self | None:
        """The run of whole days that a scenario was computed on, if those are still as they were.

        More days, before or after, leave it current. They only show that it is a part year.
        """
        values, is_midnight = (
            self._values(),
            self.hours.select(local_time().dt.hour() == 0).to_series(),
        )
        for start in is_midnight.arg_true():
            if (
                start + hours <= len(values)
                and content_hash(values[start : start + hours].tobytes()) == prices_hash
            ):
                return replace(self, hours=self.hours.slice(start, hours))
        return None

    def _values(self) -> NDArray[np.float64]:
        values = self.hours.select(pl.exclude("timestamp", "month").cast(pl.Float64))
        return values.fill_null(float("inf")).to_numpy(order="c")


def build_fcr_prices(prices: pl.DataFrame, source: str, year: int, area: str) -> FcrPrices | None:
    rows = prices.filter(source=source, year=year, area=area)
    days = rows.filter(_is_priced()).select(local_time().dt.date()).to_series()
    if days.is_empty():
        return None
    values = rows.select("timestamp", *VALUE_COLUMNS)
    hours = hours_of_whole_days(year, days).join(values, "timestamp", "left", maintain_order="left")
    return FcrPrices(source, year, area, hours)


def count_area_years(markets: Sequence[FcrPrices]) -> int:
    """How many different areas and years they are for."""
    return len({(each.year, each.area) for each in markets})


def hours_of_whole_days(year: int, days: pl.Series) -> pl.DataFrame:
    """`hour`, `timestamp` and `month`, from the first of these days to the last."""
    hours = year_hours(year).filter(local_time().dt.date().is_between(days.min(), days.max()))
    return hours.with_columns(month=local_time().dt.to_string("%Y-%m"))


def select_fcr_prices(
    prices: pl.DataFrame, years: Sequence[int], areas: Sequence[str], notes: list[str]
) -> list[FcrPrices]:
    """The markets asked for. With no `years`, every year in which an area has prices."""
    held = prices.filter(_is_priced()).select(PRICE_KEY).unique().sort(PRICE_KEY)
    markets = []
    for area in areas:
        wanted = years or held.filter(area=area)["year"].unique().sort().to_list()
        if not wanted:
            raise InputError(f"There are no prices for {area}. {_contents(held)}")
        if not years and (others := sorted(set(held["year"]) - set(wanted))):
            notes.append(f"{area} has no prices in {', '.join(map(str, others))}.")
        for year in wanted:
            found = (
                build_fcr_prices(prices, source, year, area) for source in (*SOURCES[area], SAMPLE)
            )
            if not (laid := list(filter(None, found))):
                raise InputError(f"There are no prices for {area} in {year}. {_contents(held)}")
            markets.append(laid[0])
            notes += [
                passed_over(laid[0], other) for other in laid[1:] if other.source == USER_SOURCE
            ]
    return markets


def passed_over(used: FcrPrices, other: FcrPrices) -> str:
    return (
        f"{used.area} {used.year}: the prices from {used.source} ({len(used.hours):,} hours) are "
        f"used, and not your own table ({len(other.hours):,} hours). To use that, give it alone "
        f"with {option_name('prices')}."
    )


def _is_priced() -> pl.Expr:
    return pl.any_horizontal(pl.col(PRICE_COLUMNS).is_not_null())


def _contents(held: pl.DataFrame) -> str:
    if held.is_empty():
        return "Every price is empty, or is not of FCR, which a battery is run on."
    areas, years = (", ".join(map(str, held[name].unique().sort())) for name in ("area", "year"))
    if set(held["source"]) == {SAMPLE}:
        return (
            f"The sample has {areas} in {years}. "
            f"Give {option_name('prices')} or {option_name('year')} for real prices."
        )
    return f"The input has {areas} in {years}. Choose with {option_name('area')} and {option_name('year')}."
