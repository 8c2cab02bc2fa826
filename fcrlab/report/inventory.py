"""What a home holds, and how fresh it is."""

from pathlib import Path

import duckdb
import polars as pl

from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.investment.sizing import sort_best_first
from fcrlab.investment.staleness import missing_file_notes
from fcrlab.nordic.products import FRR_PRODUCTS
from fcrlab.nordic.study.ranking import STRATEGY_LABEL
from fcrlab.nordic.study.unfinished import unfinished_sweep_notes
from fcrlab.notes import Note
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.home import Home
from fcrlab.store.querying import read_connection

_LAST_STORED_AT = "max(stored_at) AS stored_at"
_FRR_NAMES = ", ".join(f"'{product.name}'" for product in FRR_PRODUCTS)
_SECTIONS = {
    "prices": f"""
        SELECT source, area, year, min(timestamp)::DATE AS first_day,
            max(timestamp)::DATE AS last_day, count(fcr_n_price_eur_per_mw) AS priced_hours,
            {_LAST_STORED_AT}
        FROM prices LEFT JOIN _stored ON kind = 'prices' AND key = concat_ws('/', source, year)
        GROUP BY ALL ORDER BY ALL
    """,
    "other_prices": f"""
        SELECT source, area, year, product, min(timestamp)::DATE AS first_day,
            max(timestamp)::DATE AS last_day, round(sum(hours))::BIGINT AS priced_hours,
            {_LAST_STORED_AT}
        FROM (
            SELECT source, area, year, product, timestamp, 1 AS hours,
                'reserve_prices' AS kind, concat_ws('/', source, year, product) AS key
            FROM reserve_prices
            WHERE product IN ({_FRR_NAMES}) AND price_eur_per_mw > 0
            UNION ALL
            SELECT source, area, year, 'day_ahead', timestamp, minutes / 60,
                'day_ahead_prices', concat_ws('/', area, year)
            FROM day_ahead_prices
            UNION ALL
            SELECT source, area, year, product, timestamp, minutes / 60,
                'balancing_prices', concat_ws('/', area, year)
            FROM balancing_prices UNPIVOT (price FOR product IN (
                imbalance_price_eur_per_mwh AS imbalance,
                up_price_eur_per_mwh AS regulating_up,
                down_price_eur_per_mwh AS regulating_down
            ))
        ) LEFT JOIN _stored USING (kind, key)
        GROUP BY ALL ORDER BY area, year, product, source
    """,
    "traces": f"""
        SELECT profile, seed, f.hours, count(scenario_id) AS scenarios, {_LAST_STORED_AT}
        FROM frequency_summary f LEFT JOIN scenarios USING (profile, seed)
        LEFT JOIN _stored ON kind = 'frequency_summary' AND key = concat_ws('/', profile, seed)
        GROUP BY ALL ORDER BY ALL
    """,
    "studies": f"""
        SELECT source, area, year, rules, strategy, markets, count(*) AS scenarios,
            count(DISTINCT (power_mw, energy_mwh)) AS sizes, count(DISTINCT seed) AS seeds,
            min(covered_hours) AS covered_hours, count(*) FILTER (NOT is_whole_year) AS part_years,
            count(*) FILTER (is_stale) AS stale, {_LAST_STORED_AT}
        FROM scenarios LEFT JOIN _stored ON kind = 'scenarios' AND key = scenario_id
        GROUP BY ALL ORDER BY ALL
    """,
    "plans": f"""
        SELECT source, area, year, strategy, markets, count(*) AS plans,
            count(*) FILTER (plan_id NOT IN (SELECT plan_id FROM scenarios WHERE plan_id NOTNULL))
                AS without_scenario,
            count(*) FILTER (is_stale) AS stale, {_LAST_STORED_AT}
        FROM plans LEFT JOIN _stored ON kind = 'plans' AND key = plan_id
        GROUP BY ALL ORDER BY ALL
    """,
    "appraisals": """
        SELECT invest_id, label, outlook_case, appraised_at, count(*) AS scenarios,
            i.is_stale, why_stale
        FROM investments i JOIN investment_scenarios USING (invest_id)
        GROUP BY ALL ORDER BY appraised_at DESC
    """,
    "belgium": f"""
        SELECT year, count(*) AS assets, min(hours) AS hours, count(*) FILTER (is_stale) AS stale,
            {_LAST_STORED_AT}
        FROM belgium_years LEFT JOIN _stored ON kind = 'belgium_years' AND key = scenario_id
        GROUP BY ALL ORDER BY ALL
    """,
    "ercot": f"""
        SELECT method, year(day) AS year, count(DISTINCT resource) AS batteries,
            count(DISTINCT day) AS days, count(DISTINCT day) FILTER (is_stale) AS stale_days,
            {_LAST_STORED_AT}
        FROM ercot_days
        LEFT JOIN _stored ON kind = 'ercot_days' AND key = concat_ws('/', method, day)
        GROUP BY ALL ORDER BY ALL
    """,
    "prequalifications": """
        SELECT label, checked_at, product, applied_mw, verdict, is_stale FROM prequal_checks
        ORDER BY checked_at DESC
    """,
}


def list_store_contents(home: Home, notes: list[Note]) -> dict[str, pl.DataFrame]:
    """List what the store holds: a frame for each kind of data or result, and one of disk use."""
    with read_connection(home, ARTIFACT_TYPES, notes) as connection:
        notes += unfinished_sweep_notes(connection)
        return query_store_contents(connection, home, notes)


def query_store_contents(
    connection: duckdb.DuckDBPyConnection, home: Home, notes: list[Note]
) -> dict[str, pl.DataFrame]:
    """List what the store holds, using a database connection that is open already.

    Returns a frame for each kind of data or result, and one of disk use.
    """
    stored = pl.concat(
        ArtifactIndex(home, kind).newest.with_columns(kind=pl.lit(kind.head))
        for kind in ARTIFACT_TYPES
    )
    stored_at = pl.from_epoch(pl.col("sequence") // 10**9).dt.replace_time_zone("UTC")
    connection.register("_stored", stored.with_columns(stored_at=stored_at).to_arrow())
    found = {name: connection.sql(query).pl() for name, query in _SECTIONS.items()}
    notes += missing_file_notes(connection, found["appraisals"].filter(is_stale=False)["invest_id"])
    batteries = connection.sql("FROM investment_batteries WHERE is_best AND NOT is_stale").pl()
    best = sort_best_first(batteries, "npv_p50_eur").unique("invest_id", keep="first")
    best = best.select("invest_id", "area", STRATEGY_LABEL, "power_mw", "energy_mwh", "npv_p50_eur")
    found["appraisals"] = found["appraisals"].join(best, "invest_id", "left", maintain_order="left")
    parts = sorted(home.path.glob("[!.]*"))
    sizes = {"path": [part.name for part in parts], "bytes": list(map(_size_in_bytes, parts))}
    return found | {"bytes": pl.DataFrame(sizes)}


def _size_in_bytes(path: Path) -> int:
    return sum(part.stat().st_size for part in (path, *path.rglob("*")) if part.is_file())
