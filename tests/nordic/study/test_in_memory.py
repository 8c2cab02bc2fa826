"""The cache of plans that are computed in memory."""

from helpers import price_table

from fcrlab.nordic.study import batches
from fcrlab.nordic.study.in_memory import PlanCache, RecentValues
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.stored.estimates import compute_in_memory
from fcrlab.store.home import Home


def test_a_plan_is_made_once_and_never_serves_other_prices(tmp_path, monkeypatch):
    made, plan_year, cache = [], batches.plan_year, PlanCache()
    monkeypatch.setattr(batches, "plan_year", lambda *given: made.append(1) or plan_year(*given))

    def revenues(eur, energy_mwh, cache):
        prices = price_table(tmp_path / "p.csv", "2025-01-01", fcr_n_price_eur_per_mw=[eur] * 72)
        options = {"area": "SE3", "strategy": "foresight", "energy_mwh": energy_mwh}
        result = compute_in_memory(Study(prices=prices, **options), Home.at(tmp_path), cache)
        return result.tables["scenarios"]["revenue_eur"].to_list()

    first = revenues(10, 2, cache)
    assert revenues(10, 2, cache) == first and len(made) == 1
    assert revenues(10, [2, 4], cache)[:1] == first and len(made) == 2
    assert revenues(30, 2, cache) == revenues(30, 2, None) != first


def test_the_value_that_was_used_longest_ago_gives_way():
    values = RecentValues(2)
    values.put("a", 1), values.put("b", 2), values.get("a"), values.put("c", 3)
    assert list(map(values.get, "abc")) == [1, None, 3]
