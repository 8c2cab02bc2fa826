"""Stored scenarios, read through a connection to the tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import duckdb
import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.prices.market import MarketKey
from fcrlab.nordic.study.choice import Choice
from fcrlab.options.naming import named

_CHUNK_SCENARIOS = 200
_HOURLY = (
    "scenario_id, epoch(timestamp)::BIGINT AS second, soc_start, "
    "soc_end, charged_mwh - discharged_mwh AS net_mwh"
)


def chosen(connection: duckdb.DuckDBPyConnection, choice: Choice, notes: list[str]) -> pl.DataFrame:
    """The sample is left out where there are real prices."""
    rows: pl.DataFrame = connection.sql("FROM scenarios ORDER BY ALL").pl()
    for name, values in choice:
        if missing := set(values) - set(rows[name]):
            held = ", ".join(map(str, rows[name].unique().sort())) or "none"
            raise InputError(
                f"No stored scenario has {named(name)} {min(missing)}, with the rest as chosen."
                + f" There are: {held}." * (name != "scenario_id")
            )
        rows = rows.filter(pl.col(name).is_in(values)) if values else rows
    real = rows.filter(pl.col("source") != SAMPLE)
    if 0 < len(real) < len(rows):
        notes.append(f"{len(rows) - len(real):,} scenarios on the made-up sample are left out.")
        rows = real
    mixed = rows.filter(pl.col("prices_hash").n_unique().over("source", "year", "area") > 1)
    if len(mixed):
        notes.append(
            f"The scenarios of {mixed['area'][0]} {mixed['year'][0]} were not all computed on the "
            "same prices. Run them again before comparing."
        )
    return rows.sort(
        "source", "area", "year", "rules", "power_mw", "energy_mwh", "seed", maintain_order=True
    )


def rows_of(
    connection: duckdb.DuckDBPyConnection,
    table: str,
    ids: Sequence[str] | pl.Series,
    columns: str = "*",
) -> duckdb.DuckDBPyRelation:
    """Some scenarios' rows of one of our tables."""
    query = f"SELECT {columns} FROM {table} WHERE scenario_id IN (SELECT unnest(?::VARCHAR[]))"
    return connection.sql(query, params=[list(ids)])


def with_details(
    connection: duckdb.DuckDBPyConnection, scenarios: pl.DataFrame
) -> Iterator[tuple[dict[str, Any], pl.DataFrame | None, pl.DataFrame]]:
    """Each scenario with its simulated hours, if they are stored, and its months."""
    for chunk in scenarios.iter_slices(_CHUNK_SCENARIOS):
        ids = chunk["scenario_id"]
        hours = rows_of(connection, "hourly", ids, _HOURLY).pl().drop_nulls()
        months = rows_of(connection, "monthly", ids).pl()
        hourly, monthly = (
            each.partition_by("scenario_id", as_dict=True) for each in (hours, months)
        )
        for row in chunk.iter_rows(named=True):
            yield row, hourly.get((row["scenario_id"],)), monthly[row["scenario_id"],]


def reserve_prices(connection: duckdb.DuckDBPyConnection, key: MarketKey) -> pl.DataFrame:
    query = "FROM prices WHERE source = ? AND year = ? AND area = ? ORDER BY timestamp"
    rows: pl.DataFrame = connection.sql(query, params=list(key)).pl()
    return rows.with_columns(pl.col("timestamp").dt.convert_time_zone("UTC"))
