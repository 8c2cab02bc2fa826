"""One bidding zone's prices for one year, laid on an unbroken run of hours."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.fingerprint import content_hash
from fcrlab.nordic.auction import AuctionResults
from fcrlab.nordic.clock import local_time, year_hours
from fcrlab.nordic.prices.depth import find_shared_volumes
from fcrlab.nordic.prices.series import price_column, volume_column
from fcrlab.nordic.products import PRODUCTS, Product

PriceKey = tuple[str, int, str]
PRICE_KEY = ("source", "year", "area")

# Stored hashes were made from these columns, empty or not. Any other column joins a hash only
# where it has a value, so that adding a product or a price changes no stored hash.
_ALWAYS_HASHED = (
    r"^(hour|by_quarters|quarter_\d_eur_per_mwh"
    r"|(fcr_n|(fcr_d|afrr|mfrr)_(up|down))_(price_eur_per_mw|volume_mw))$"
)


@dataclass(frozen=True)
class HourlyPrices:
    """Hourly reserve prices and volumes of one source, year and bidding zone.

    `hours` covers whole local days, from the first priced to the last. Its columns are `hour` (of
    the year), `timestamp`, `month`, and the prices and volumes, which are null in a gap.
    `other_zones` has the prices and volumes of the zones that may add to its market depth.
    """

    source: str
    year: int
    area: str
    hours: pl.DataFrame
    other_zones: pl.DataFrame = field(default_factory=pl.DataFrame, kw_only=True)

    @property
    def key(self) -> PriceKey:
        """The source, year and bidding zone that identify a set of hourly prices."""
        return self.source, self.year, self.area

    @property
    def title(self) -> str:
        """The prices' bidding zone and year as a label for messages, such as `NO1 2024`."""
        return f"{self.area} {self.year}"

    @property
    def span(self) -> slice:
        """The hours of the year that these prices cover."""
        return slice(self.hours["hour"][0], self.hours["hour"][-1] + 1)

    @property
    def content_hash(self) -> str:
        """A hash of every price and volume, which a scenario stores as `prices_hash`."""
        return _hash(*self._hashed_values(), slice(None))

    @property
    def depth_hash(self) -> str:
        """The other zones that add to the market depth, and a hash of the volumes that they add."""
        shared = find_shared_volumes(self.hours, self.other_zones, PRODUCTS)
        if shared.is_empty():
            return ""
        names = ",".join(
            shared.select(pl.format("{} {}", "product", "area"))
            .to_series()
            .unique(maintain_order=True)
        )
        values = shared.select(pl.col("timestamp").dt.epoch("s").cast(pl.Float64), "volume_mw")
        digest = content_hash(names.encode() + values.to_numpy(order="c").tobytes())
        return f"{','.join(shared['area'].unique().sort())}:{digest}"

    def find_depth(self, depth_hash: str | None) -> Self | None:
        """The prices with only the other zones of a stored `depth_hash`, or None if they differ.

        More zones leave a scenario current, as more days do. One without a price impact has no
        such hash, and does not rest on them.
        """
        if depth_hash is None:
            return self
        zones = depth_hash.partition(":")[0].split(",")
        others = self.other_zones
        found = replace(
            self, other_zones=others.filter(pl.col("area").is_in(zones)) if len(others) else others
        )
        return found if found.depth_hash == depth_hash else None

    def auction_results(self, products: Sequence[Product] = PRODUCTS) -> AuctionResults:
        """The auction price, volume and market depth of each given reserve product in each hour."""
        names = [product.name for product in products]
        volume_mw = self.array([*map(volume_column, names)])
        shared, depth_mw = (
            find_shared_volumes(self.hours, self.other_zones, products),
            volume_mw.copy(),
        )
        if len(shared):
            rows = self.hours["timestamp"].search_sorted(shared["timestamp"]).to_numpy()
            columns = shared["product"].replace_strict(names, range(len(names))).to_numpy()
            np.add.at(depth_mw, (rows, columns), shared["volume_mw"].to_numpy())
        return AuctionResults(self.array([*map(price_column, names)]), volume_mw, depth_mw)

    def array(self, columns: Sequence[str]) -> NDArray[np.float64]:
        """Named price or volume columns as an array with a row for each hour, NaN if missing."""
        values = (
            name if name in self.hours else pl.repeat(None, pl.len(), dtype=pl.Float64).alias(name)
            for name in columns
        )
        return self.hours.select(values).to_numpy(order="c", writable=True)

    def are_known(self, products: Sequence[Product], *, needs_volume: bool = False) -> pl.Series:
        """For each hour, whether all given reserve products have a price, and if needed a volume.

        An hour in which none was bought needs no price: Statnett buys FCR-D in under half. A
        product that is never priced is left out, unless all are.
        """
        is_known = []
        for product in products:
            price, volume = price_column(product.name), pl.col(volume_column(product.name))
            if self.hours[price].count():
                has_volume = volume.is_not_null() if needs_volume else True
                is_known.append(volume.eq_missing(0) | (pl.col(price).is_not_null() & has_volume))
        never = pl.col("timestamp").is_null()
        return self.hours.select(pl.all_horizontal(is_known or [never])).to_series()

    def find_days(self, prices_hash: str, hours: int) -> Self | None:
        """Cut the prices to the whole days that match a stored scenario's `prices_hash`, or None.

        More days, before or after, leave it current. They only show that it is a part year.
        """
        values = self._hashed_values()
        for start in self.hours.select(local_time().dt.hour() == 0).to_series().arg_true():
            end = start + hours
            if end <= len(self.hours) and _hash(*values, slice(start, end)) == prices_hash:
                return replace(self, hours=self.hours.slice(start, hours))
        return None

    def _hashed_values(self) -> tuple[NDArray[np.float64], dict[str, NDArray[np.float64]]]:
        values = self.hours.select(pl.exclude("timestamp", "month").cast(pl.Float64))
        values = values.fill_null(np.inf)
        always = values.select(_ALWAYS_HASHED)
        later = {column.name: column.to_numpy() for column in values.drop(always.columns)}
        return always.to_numpy(order="c"), later


def _hash(always: NDArray[np.float64], later: dict[str, NDArray[np.float64]], hours: slice) -> str:
    parts = [always[hours].tobytes()]
    for name, values in sorted(later.items()):
        if np.isfinite(values[hours]).any():
            parts += [name.encode(), values[hours].tobytes()]
    return content_hash(b"".join(parts))


def count_area_years(prices: Sequence[HourlyPrices]) -> int:
    """The number of distinct pairs of a bidding zone and a year among sets of hourly prices."""
    return len({(each.year, each.area) for each in prices})


def hours_of_whole_days(year: int, days: pl.Series) -> pl.DataFrame:
    """A table of every hour from the first to the last of `days`: `hour`, `timestamp`, `month`."""
    hours = year_hours(year).filter(local_time().dt.date().is_between(days.min(), days.max()))
    return hours.with_columns(month=local_time().dt.to_string("%Y-%m"))


def is_stray_hour(*series: str) -> pl.Expr:
    """An expression for price rows that only spill over New Year from a neighbouring year's file.

    Such rows are all that their year has, and lie within two hours of New Year. A file of one year
    in UTC or in Finnish time reaches that far into the next local year or the last. Such an hour is
    no market. `series` are the columns that tell the series apart.
    """
    year_before, year_after = (local_time().dt.offset_by(by).dt.year() for by in ("-2h", "2h"))
    return (year_before != year_after).all().over(*series, "year")
