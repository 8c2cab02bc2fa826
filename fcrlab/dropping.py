"""Remove scenarios from a home, with all that rests on them."""

import polars as pl

from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.investment.stored import INVESTMENTS
from fcrlab.nordic.study.queries import select_scenarios
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.stored import plans
from fcrlab.nordic.study.stored.scenarios import SCENARIOS
from fcrlab.notes import Note
from fcrlab.store import loading
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import ArtifactIndex, drop_entries
from fcrlab.store.derived import stale_entries
from fcrlab.store.home import Home
from fcrlab.store.migration import with_defaults
from fcrlab.store.querying import check_has_results, read_connection


def find_entries_to_drop(
    home: Home, scenario_filter: ScenarioFilter, only_stale: bool, notes: list[Note]
) -> dict[ArtifactType, pl.DataFrame]:
    """The stored entries that `drop_scenarios` would remove, by artifact type.

    With `only_stale` and an empty filter, they are the stale entries of every market.
    """
    with read_connection(home, ARTIFACT_TYPES, notes) as connection:
        in_every_market = only_stale and not scenario_filter.given
        found = {
            kind: stale_entries(connection, kind) for kind in ARTIFACT_TYPES if in_every_market
        }
        rows = (
            connection.sql("FROM scenarios").pl()
            if in_every_market
            else select_scenarios(connection, scenario_filter, notes)
        )
        found[SCENARIOS] = rows.filter("is_stale") if only_stale else rows
        found[INVESTMENTS] = connection.sql(
            "SELECT invest_id, label, appraised_at FROM investments WHERE (? AND is_stale) "
            "OR invest_id IN (SELECT invest_id FROM investment_scenarios "
            "WHERE scenario_id IN (SELECT unnest(?::VARCHAR[]))) ORDER BY appraised_at",
            params=[in_every_market, found[SCENARIOS]["scenario_id"].to_list()],
        ).pl()
    return {kind: rows for kind, rows in found.items() if len(rows)}


def drop_scenarios(
    home: Home, scenario_filter: ScenarioFilter, only_stale: bool, notes: list[Note]
) -> dict[ArtifactType, pl.DataFrame]:
    """Remove the selected scenarios from the store, with their appraisals and unused plans.

    Returns the entries that `find_entries_to_drop` found, which are now gone.
    """
    check_has_results(home)
    with home.locked():
        dropped = find_entries_to_drop(home, scenario_filter, only_stale, notes)
        # What rests on something goes before it, so that a kill leaves no orphan.
        for kind in reversed(ARTIFACT_TYPES):
            drop_entries(home, kind, dropped.get(kind, pl.DataFrame()))
        if SCENARIOS in dropped:
            remaining = with_defaults(
                "scenarios", ArtifactIndex(home, SCENARIOS).rows(verify=False)
            )
            plans.drop_unused_plans(
                home,
                dropped[SCENARIOS],
                remaining if len(remaining) else dropped[SCENARIOS].clear(),
            )
        notes += loading.load(home, ARTIFACT_TYPES).all_notes
    return dropped
