"""Which stored Nordic scenarios a command is about."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import duckdb
import polars as pl

from fcrlab.errors import InputError


@dataclass(frozen=True)
class Selection:
    """An empty field allows all. The sample is left out where there are real prices."""

    scenario_id: Sequence[str] = ()
    area: Sequence[str] = ()
    year: Sequence[int] = ()
    rules: Sequence[str] = ()

    def scenarios(self, connection: duckdb.DuckDBPyConnection, notes: list[str]) -> pl.DataFrame:
        rows: pl.DataFrame = connection.sql("FROM scenarios ORDER BY ALL").pl()
        for name, values in asdict(self).items():
            if missing := set(values) - set(rows[name]):
                held = (
                    ""
                    if name == "scenario_id"
                    else f" There are: {rows[name].unique().sort().to_list()}."
                )
                raise InputError(
                    f"No stored scenario has {name} {min(missing)}, with the rest as chosen.{held}"
                )
            rows = rows.filter(pl.col(name).is_in(values)) if values else rows
        real = rows.filter(pl.col("source") != "sample")
        if 0 < len(real) < len(rows):
            notes.append(f"{len(rows) - len(real):,} scenarios on the made-up sample are left out.")
            rows = real
        if (
            stale := rows.filter(
                pl.col("prices_hash").n_unique().over("source", "year", "area") > 1
            )
        ).height:
            notes.append(
                f"The scenarios of {stale['area'][0]} {stale['year'][0]} "
                "were not all computed on the "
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
