"""Whether a stored appraisal still holds. It rests on its scenarios and its day-ahead prices."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import duckdb
import polars as pl

from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.investment import energy_prices
from fcrlab.investment.appraisal import SCENARIO_INPUTS
from fcrlab.investment.sizing import BATTERY_KEY
from fcrlab.nordic.study import coverage
from fcrlab.reading.files import as_paths, hash_file, list_files


def hash_spot_files(paths: Iterable[str]) -> dict[str, str]:
    """By full path. Files that are gone, as on another machine, are left out."""
    hashes = {}
    for path in as_paths(paths):
        try:
            hashes[str(path.absolute())] = fingerprint(sorted(map(hash_file, list_files(path))))
        except (InputError, OSError):
            continue
    return hashes


def missing_spot_file_notes(
    connection: duckdb.DuckDBPyConnection, ids: Iterable[str]
) -> Iterator[str]:
    """Notes on appraisals whose day-ahead files are no longer there to compare."""
    query = "SELECT spot_hashes FROM investments WHERE invest_id IN (SELECT unnest(?::VARCHAR[]))"
    for (text,) in connection.execute(query, [list(ids)]).fetchall():
        for path in json.loads(text or "{}"):
            if not hash_spot_files([path]):
                yield f"The day-ahead input {path} is gone, so a change to it would not be seen."


def why_stale(connection: duckdb.DuckDBPyConnection, _shelves: object) -> pl.DataFrame:
    heads = connection.execute(
        "SELECT invest_id, coalesce(spot_hashes, '{}') FROM investments ORDER BY appraised_at"
    ).fetchall()
    used = {invest_id: json.loads(text) for invest_id, text in heads}
    # A file that is gone is taken as it was last seen.
    current = {path: each for hashes in used.values() for path, each in hashes.items()}
    current |= hash_spot_files(current)
    scenarios = connection.sql("FROM scenarios").pl() if used else pl.DataFrame()
    rows = []
    for invest_id, hashes in used.items():
        changed = [Path(path).name for path, each in hashes.items() if current[path] != each]
        why = _why_scenarios_differ(connection, invest_id, scenarios)
        rows.append((invest_id, why or (f"{changed[0]} has changed" if changed else None)))
    return pl.DataFrame(rows, {"invest_id": pl.String, "why_stale": pl.String}, orient="row")


def _why_scenarios_differ(
    connection: duckdb.DuckDBPyConnection, invest_id: str, scenarios: pl.DataFrame
) -> str | None:
    then = connection.sql(
        "SELECT scenario_id, rests_on, revenue_eur AS then_eur, year_share AS then_share, "
        "spot_hash "
        "FROM investment_scenarios WHERE invest_id = ?",
        params=[invest_id],
    ).pl()
    rows = then.join(scenarios, "scenario_id")
    if len(rows) < len(then):
        return "some of its scenarios are gone"
    if rows["is_stale"].any():
        return str(rows["why_stale"].drop_nulls().min())
    # Format 1 has no `rests_on`, so there the revenue alone tells.
    is_changed = (pl.col("rests_on") != SCENARIO_INPUTS) | (
        pl.col("then_eur") != pl.col("revenue_eur")
    )
    if len(rows.filter(is_changed)):
        return "its scenarios have been computed on other inputs"
    for area, year, used in rows.select("area", "year", "spot_hash").drop_nulls().unique().rows():
        if used != energy_prices.hash_day_ahead_prices(
            energy_prices.stored_day_ahead_prices(connection, area, year)
        ):
            return f"the day-ahead prices of {area} {year} have changed"
    if len(rows.filter((pl.col("then_share") - coverage.year_share(rows)).abs() > 1e-9)):
        return "it took a year with gaps for a whole one"
    seeds = rows.filter(pl.col("rests_on").is_null()).group_by(*BATTERY_KEY, "year").len()
    if len(seeds.filter(pl.col("len").n_unique().over(BATTERY_KEY) > 1)):
        return "it weighed price years by their number of seeds"
    return None
