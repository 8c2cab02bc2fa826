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
from fcrlab.investment import appraisal, energy_prices, finance, sizing
from fcrlab.investment.appraisal import SCENARIO_INPUTS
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
    by_scenarios = _why_scenarios_differ(connection) if used else {}
    with_wrong_irr = _find_wrong_irrs(connection) if used else set()
    rows = []
    for invest_id, *_, model_version in heads:
        changed = [path for path, digest in used[invest_id].items() if current[path] != digest]
        why = by_scenarios.get(invest_id)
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


def _why_scenarios_differ(connection: duckdb.DuckDBPyConnection) -> dict[str, str | None]:
    """For each appraisal, how its scenarios differ from what they were then, or None."""
    scenarios = connection.sql("FROM scenarios").pl()
    now = scenarios.select(
        *("scenario_id", "area", "year", "revenue_eur", "why_stale"),
        sizing.number_batteries(scenarios),
        inputs=SCENARIO_INPUTS,
        year_share=coverage.year_share(scenarios),
    )
    then: pl.DataFrame = connection.sql(
        "SELECT invest_id, scenario_id, rests_on, revenue_eur AS then_eur, "
        "year_share AS then_share, spot_hash FROM investment_scenarios"
    ).pl()
    rows = then.join(now, "scenario_id", "left")
    used_spot = rows.drop_nulls(["area", "spot_hash"]).select("area", "year").unique()
    hashes = [
        energy_prices.hash_day_ahead_prices(energy_prices.stored_day_ahead_prices(connection, *key))
        for key in used_spot.rows()
    ]
    rows = rows.join(
        used_spot.with_columns(spot_now=pl.Series(hashes, dtype=pl.String)),
        ["area", "year"],
        "left",
    )
    rows = rows.with_columns(seeds=pl.len().over("invest_id", "battery", "year"))
    rows = rows.with_columns(seed_counts=pl.n_unique("seeds").over("invest_id", "battery"))

    def reason(is_so: pl.Expr, text: str) -> pl.Expr:
        return pl.when(is_so.any()).then(pl.lit(text))

    # Format 1 has no `rests_on`, so there the revenue alone tells.
    is_changed = (pl.col("rests_on") != pl.col("inputs")) | (
        pl.col("then_eur") != pl.col("revenue_eur")
    )
    other_spot = pl.format("the day-ahead prices of {} {} have changed", "area", "year")
    why = pl.coalesce(
        reason(pl.col("area").is_null(), "some of its scenarios are gone"),
        pl.min("why_stale"),
        reason(is_changed, "its scenarios have been computed on other inputs"),
        other_spot.filter(pl.col("spot_hash") != pl.col("spot_now")).min(),
        # Model 1 differs from model 2 only in these two cases. Otherwise it counts as model 2.
        reason(
            (pl.col("then_share") - pl.col("year_share")).abs() > 1e-9,
            "it took a year with gaps for a whole one",
        ),
        reason(
            pl.col("rests_on").is_null() & (pl.col("seed_counts") > 1),
            "it weighed price years by their number of seeds",
        ),
    )
    return dict(rows.group_by("invest_id").agg(why=why).rows())
