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


def would_go(
    home: Home, choice: ScenarioFilter, only_stale: bool, notes: list[Note]
) -> dict[ArtifactType, pl.DataFrame]:
    """The entries of each kind. With `only_stale` and no choice, those of every market."""
    with read_connection(home, ARTIFACT_TYPES, notes) as connection:
        everywhere = only_stale and not choice.given
        found = {kind: stale_entries(connection, kind) for kind in ARTIFACT_TYPES if everywhere}
        rows = (
            connection.sql("FROM scenarios").pl()
            if everywhere
            else select_scenarios(connection, choice, notes)
        )
        found[SCENARIOS] = rows.filter("is_stale") if only_stale else rows
        found[INVESTMENTS] = connection.sql(
            "SELECT invest_id, label, appraised_at FROM investments WHERE (? AND is_stale) "
            "OR invest_id IN (SELECT invest_id FROM investment_scenarios "
            "WHERE scenario_id IN (SELECT unnest(?::VARCHAR[]))) ORDER BY appraised_at",
            params=[everywhere, found[SCENARIOS]["scenario_id"].to_list()],
        ).pl()
    return {kind: rows for kind, rows in found.items() if len(rows)}


def remove(
    home: Home, choice: ScenarioFilter, only_stale: bool, notes: list[Note]
) -> dict[ArtifactType, pl.DataFrame]:
    check_has_results(home)
    with home.locked():
        gone = would_go(home, choice, only_stale, notes)
        # What rests on something goes before it, so that a kill leaves no orphan.
        for kind in reversed(ARTIFACT_TYPES):
            drop_entries(home, kind, gone.get(kind, pl.DataFrame()))
        if SCENARIOS in gone:
            left = with_defaults("scenarios", ArtifactIndex(home, SCENARIOS).rows(verify=False))
            plans.drop_unused_plans(
                home, gone[SCENARIOS], left if len(left) else gone[SCENARIOS].clear()
            )
        notes += loading.load(home, ARTIFACT_TYPES).all_notes
    return gone
