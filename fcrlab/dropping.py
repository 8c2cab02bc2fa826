"""Remove scenarios from a home, with all that rests on them."""

import polars as pl

from fcrlab.catalog import KINDS
from fcrlab.investment.stored import INVESTMENTS
from fcrlab.nordic.study.choice import Choice
from fcrlab.nordic.study.queries import chosen
from fcrlab.nordic.study.stored import plans
from fcrlab.nordic.study.stored.scenarios import SCENARIOS
from fcrlab.store import loading
from fcrlab.store.artifacts import Shelf, drop
from fcrlab.store.derived import stale_entries
from fcrlab.store.home import Home
from fcrlab.store.kinds import Kind
from fcrlab.store.migration import with_defaults
from fcrlab.store.querying import check_has_results, reading


def would_go(
    home: Home, choice: Choice, only_stale: bool, notes: list[str]
) -> dict[Kind, pl.DataFrame]:
    """The entries of each kind. With `only_stale` and no choice, those of every market."""
    with reading(home, KINDS, notes) as connection:
        everywhere = only_stale and not choice.given
        found = {kind: stale_entries(connection, kind) for kind in KINDS if everywhere}
        rows = (
            connection.sql("FROM scenarios").pl()
            if everywhere
            else chosen(connection, choice, notes)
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
    home: Home, choice: Choice, only_stale: bool, notes: list[str]
) -> dict[Kind, pl.DataFrame]:
    check_has_results(home)
    with home.locked():
        gone = would_go(home, choice, only_stale, notes)
        # What rests on something goes before it, so that a kill leaves no orphan.
        for kind in reversed(KINDS):
            drop(home, kind, gone.get(kind, pl.DataFrame()))
        if SCENARIOS in gone:
            left = with_defaults("scenarios", Shelf(home, SCENARIOS).rows(verify=False))
            plans.drop_unused(home, gone[SCENARIOS], left if len(left) else gone[SCENARIOS].clear())
        notes += loading.load(home, KINDS).told
    return gone
