"""Whether a stored appraisal still holds. It rests on scenarios, prices and the model."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.formatting import readable_text
from fcrlab.investment import appraisal, energy_prices, finance
from fcrlab.investment.appraisal import SCENARIO_INPUTS
from fcrlab.investment.sizing import BATTERY_KEY
from fcrlab.nordic.study import coverage
from fcrlab.notes import Note
from fcrlab.reading.files import as_paths, hash_file, list_files

_INPUT_FILES = {"day-ahead-file-gone": "The day-ahead input", "outlook-file-gone": "The outlook"}


def hash_input_files(paths: Iterable[str]) -> dict[str, str]:
    """A hash of each input file or folder that still exists, by its full path."""
    hashes = {}
    for path in as_paths(paths):
        try:
            hashes[str(path.absolute())] = fingerprint(sorted(map(hash_file, list_files(path))))
        except (InputError, OSError):
            continue
    return hashes


def missing_file_notes(connection: duckdb.DuckDBPyConnection, ids: Iterable[str]) -> Iterator[Note]:
    """Notes on appraisals whose day-ahead prices or outlook are gone, so changes cannot be seen."""
    query = (
        "SELECT spot_hashes, outlook_hashes FROM investments "
        "WHERE invest_id IN (SELECT unnest(?::VARCHAR[]))"
    )
    for texts in connection.execute(query, [list(ids)]).fetchall():
        for (code, title), text in zip(_INPUT_FILES.items(), texts, strict=True):
            for path in json.loads(text or "{}"):
                if not hash_input_files([path]):
                    yield Note(
                        code, f"{title} {path} is gone, so a change to it would not be seen.", path
                    )


def why_stale(connection: duckdb.DuckDBPyConnection, _indexes: object) -> pl.DataFrame:
    """A table of why each stored investment appraisal is out of date, by its `invest_id`.

    The column `why_stale` is null for one that is current.
    """
    heads = connection.execute(
        "SELECT invest_id, coalesce(spot_hashes, '{}'), coalesce(outlook_hashes, '{}'), "
        "model_version FROM investments ORDER BY appraised_at"
    ).fetchall()
    used = {
        invest_id: json.loads(spot) | json.loads(outlook) for invest_id, spot, outlook, _ in heads
    }
    # A file that is gone is taken as it was last seen.
    current = {path: digest for hashes in used.values() for path, digest in hashes.items()}
    current |= hash_input_files(current)
    scenarios = connection.sql("FROM scenarios").pl() if used else pl.DataFrame()
    with_wrong_irr = _find_wrong_irrs(connection) if used else set()
    rows = []
    for invest_id, *_, model_version in heads:
        changed = [path for path, digest in used[invest_id].items() if current[path] != digest]
        why = _why_scenarios_differ(connection, invest_id, scenarios)
        if not why and changed:
            why = f"{readable_text(Path(changed[0]).name)} has changed"
        if not why and invest_id in with_wrong_irr:
            why = "its IRR is not the rate that agrees with its NPV"
        if not why and model_version != appraisal.MODEL_VERSION:
            why = "the appraisal's model has changed"
        rows.append((invest_id, why))
    return pl.DataFrame(rows, {"invest_id": pl.String, "why_stale": pl.String}, orient="row")


def _find_wrong_irrs(connection: duckdb.DuckDBPyConnection) -> set[str]:
    """The appraisals of formats 1 and 2 whose IRR, the rate nearest 0, is the wrong one."""
    suspects = connection.sql(
        "SELECT invest_id, discount_rate, irr_pct, list(cash_flow_eur ORDER BY project_year) "
        "FROM investment_cash_flows JOIN investment_scenarios USING (invest_id, scenario_id) "
        "JOIN investments USING (invest_id) WHERE base_revenue_eur IS NULL AND irr_pct IS NOT NULL "
        "GROUP BY invest_id, scenario_id, discount_rate, irr_pct "
        "HAVING bool_or(cash_flow_eur < 0 AND project_year > 0)"
    ).fetchall()
    wrong = set()
    for invest_id, rate, stored_pct, flows_eur in suspects:
        irr, _ = finance.irr(np.array(flows_eur), rate)
        if irr is None or abs(100 * irr - stored_pct) > 1e-6:
            wrong.add(invest_id)
    return wrong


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
    # Model 1 differs from model 2 only in these two cases. Otherwise it counts as model 2.
    if len(rows.filter((pl.col("then_share") - coverage.year_share(rows)).abs() > 1e-9)):
        return "it took a year with gaps for a whole one"
    seeds = rows.filter(pl.col("rests_on").is_null()).group_by(*BATTERY_KEY, "year").len()
    if len(seeds.filter(pl.col("len").n_unique().over(BATTERY_KEY) > 1)):
        return "it weighed price years by their number of seeds"
    return None
