"""From each scenario's arrays to the rows of `scenarios`, `monthly`, `hourly` and `bids`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.study.coverage import with_coverage
from fcrlab.nordic.study.scenarios import uses_prices

Columns = dict[str, NDArray[Any]]


class Settled(NamedTuple):
    """A scenario's row, and its columns of the other tables. NaN is null."""

    row: dict[str, Any]
    details: Mapping[str, Columns]


class Calendar:
    """A market's hours and months, as arrays."""

    def __init__(self, market: HourlyPrices) -> None:
        self.span = market.span
        self.stamps = market.hours["timestamp"].dt.replace_time_zone(None).to_numpy()
        months = market.hours["month"].to_numpy().astype(str)
        self.months, self._starts, self.lengths = np.unique(
            months, return_index=True, return_counts=True
        )

    def by_month(self, values: NDArray[Any]) -> NDArray[Any]:
        dtype = np.int64 if values.dtype == np.bool_ else np.float64
        return np.add.reduceat(values, self._starts, axis=-1, dtype=dtype)


def as_tables(
    settled: Iterable[Settled], markets: Sequence[HourlyPrices]
) -> dict[str, pl.DataFrame]:
    totals, details = [], defaultdict[str, dict[str, Columns]](dict)
    for row, own in settled:
        totals.append(row)
        for table, columns in own.items():
            details[table][row["scenario_id"]] = columns
    rows = pl.DataFrame(totals, infer_schema_length=None).fill_nan(None).with_row_index()
    covered = pl.concat(with_coverage(rows.filter(uses_prices(each)), each) for each in markets)
    current = {"is_stale": pl.lit(False), "why_stale": pl.lit(None, pl.String)}
    tables = {"scenarios": covered.sort("index").drop("index").with_columns(**current)}
    for table, parts in details.items():
        tables[table] = _stacked(parts).with_columns(
            pl.col("^month$").cast(pl.String), pl.col("^timestamp$").dt.replace_time_zone("UTC")
        )
    if "hourly" in tables and tables["hourly"]["soc_end"].has_nulls():
        is_simulated = pl.col("soc_end").is_not_null()
        tables["hourly"] = tables["hourly"].with_columns(
            pl.when(is_simulated).then(pl.col("^.*_seconds$"))
        )
    return tables


def _stacked(parts: Mapping[str, Columns]) -> pl.DataFrame:
    names = list(next(iter(parts.values())))
    lengths = [len(part[names[0]]) for part in parts.values()]
    ids = pl.Series("scenario_id", list(parts), pl.Enum(list(parts)))
    columns = {name: np.concatenate([part[name] for part in parts.values()]) for name in names}
    frame = pl.DataFrame(columns, nan_to_null=True)
    return frame.insert_column(0, ids.gather(np.repeat(np.arange(len(parts)), lengths)))
