"""Remove scenarios from a home, with all that rests on them."""

import duckdb
import polars as pl

from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.errors import InputError
from fcrlab.investment.stored import INVESTMENTS
from fcrlab.nordic.study.queries import select_scenarios
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.stored.plans import PLANS
from fcrlab.nordic.study.stored.scenarios import SCENARIOS
from fcrlab.nordic.study.stored.unfinished import forget_sweeps_within
from fcrlab.notes import Note
from fcrlab.store import loading
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import drop_entries
from fcrlab.store.derived import stale_entries
from fcrlab.store.home import Home
from fcrlab.store.querying import check_has_results, read_connection

_PLAN_COLUMNS = (
    "plan_id",
    "source",
    "area",
    "year",
    "strategy",
    "markets",
    "power_mw",
    "energy_mwh",
)


def find_entries_to_drop(
    home: Home, scenario_filter: ScenarioFilter, only_stale: bool, notes: list[Note]
) -> dict[ArtifactType, pl.DataFrame]:
    """The stored results that `fcrlab drop` would remove, by artifact type. Nothing is removed.

    With `only_stale` and an empty filter, they are the stale entries of every market.
    """
    with read_connection(home, ARTIFACT_TYPES, notes) as connection:
        in_every_market = only_stale and not scenario_filter.given
        found = {
            kind: stale_entries(connection, kind) for kind in ARTIFACT_TYPES if in_every_market
        }
        plans = connection.sql("FROM plans ORDER BY ALL").pl()
        used = connection.sql("SELECT scenario_id, plan_id FROM scenarios").pl()
        unused = _select_plans(plans.join(used, "plan_id", "anti"), scenario_filter)
        if in_every_market:
            rows = connection.sql("FROM scenarios").pl()
        else:
            rows = _select_scenarios(connection, scenario_filter, unused, notes)
        found[SCENARIOS] = rows.filter("is_stale") if only_stale else rows
        # A plan goes with its last scenario. One that has none, or is stale, goes by itself.
        left = used.join(found[SCENARIOS], "scenario_id", "anti")
        freed = plans.join(found[SCENARIOS], "plan_id", "semi").join(left, "plan_id", "anti")
        alone = _select_plans(plans, scenario_filter).filter("is_stale") if only_stale else unused
        found[PLANS] = (
            pl.concat([freed, alone])
            .unique("plan_id")
            .select(_PLAN_COLUMNS)
            .sort(_PLAN_COLUMNS[1:])
        )
        found[INVESTMENTS] = connection.sql(
            "SELECT invest_id, label, appraised_at FROM investments WHERE (? AND is_stale) "
            "OR invest_id IN (SELECT invest_id FROM investment_scenarios "
            "WHERE scenario_id IN (SELECT unnest(?::VARCHAR[]))) ORDER BY appraised_at",
            params=[in_every_market, found[SCENARIOS]["scenario_id"].to_list()],
        ).pl()
    return {kind: rows for kind, rows in found.items() if len(rows)}


def _select_plans(plans: pl.DataFrame, scenario_filter: ScenarioFilter) -> pl.DataFrame:
    """The plans that a filter allows. One that names scenarios allows none."""
    rows = plans.with_columns(rules=pl.lit("nordic"), scenario_id=pl.lit(""))
    chosen = (pl.col(name).is_in(values) for name, values in scenario_filter.given.items())
    return rows.filter(True, *chosen).select(plans.columns)


def _select_scenarios(
    connection: duckdb.DuckDBPyConnection,
    scenario_filter: ScenarioFilter,
    unused_plans: pl.DataFrame,
    notes: list[Note],
) -> pl.DataFrame:
    """As `select_scenarios`, but it allows values that only these plans have."""
    try:
        return select_scenarios(connection, scenario_filter, notes)
    except InputError:
        rows: pl.DataFrame = connection.sql("FROM scenarios ORDER BY ALL").pl()
        planned = unused_plans.with_columns(rules=pl.lit("nordic"))
        for name, values in scenario_filter.given.items():
            if unused_plans.is_empty() or set(values) - {*rows[name], *planned[name]}:
                raise
            rows = rows.filter(pl.col(name).is_in(values))
        return rows


def drop_scenarios(
    home: Home, scenario_filter: ScenarioFilter, only_stale: bool, notes: list[Note]
) -> dict[ArtifactType, pl.DataFrame]:
    """Remove the selected scenarios from the store, with their appraisals and unused plans.

    Returns the entries that `find_entries_to_drop` found, which are now gone.
    """
    check_has_results(home)
    with home.locked():
        dropped = find_entries_to_drop(home, scenario_filter, only_stale, notes)
        if SCENARIOS in dropped:
            forget_sweeps_within(home, dropped[SCENARIOS]["scenario_id"])
        # What rests on something goes before it, so that a kill leaves no orphan.
        for kind in reversed(ARTIFACT_TYPES):
            drop_entries(home, kind, dropped.get(kind, pl.DataFrame()))
        notes += loading.load(home, ARTIFACT_TYPES).all_notes
    return dropped
