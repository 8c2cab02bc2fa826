"""A store is read without opening each of its files, and the cache for that hides no damage."""

import os

import pytest
from helpers import one_hour, sweep

from fcrlab.nordic.study.stored.scenarios import SCENARIOS
from fcrlab.store import artifacts
from fcrlab.store.home import Home


@pytest.fixture
def opened(cli, tmp_path, monkeypatch):
    """The head files that are opened after a store has had three runs."""
    for energy_mwh in (2, 3, 4):
        sweep(cli.home, energy_mwh=energy_mwh, frequency=one_hour(tmp_path), hourly=False)
    paths, read_head = [], artifacts._read_head
    monkeypatch.setattr(
        artifacts, "_read_head", lambda path, kind: paths.append(path) or read_head(path, kind)
    )
    return paths


def index_of(cli):
    return artifacts.ArtifactIndex(Home.at(cli.home), SCENARIOS)


def test_no_head_file_is_opened_for_sql_or_list(cli, opened):
    assert cli.json("sql", "SELECT count(*) AS n FROM scenarios") == [{"n": 3}]
    cli.ok("list")
    assert opened == []


def test_a_file_that_has_changed_is_read_again(cli, opened):
    damaged = next(cli.home.glob("results/*.scenarios.parquet"))
    os.truncate(damaged, 100)
    assert index_of(cli).unreadable == opened == [damaged]


def test_a_damaged_cache_is_not_believed(cli, opened):
    cache, keys = cli.home / "journal" / ".scenarios.cache", index_of(cli).current["key"].sort()
    cache.write_bytes(cache.read_bytes().replace(keys[0].encode(), b"0" * len(keys[0])))
    assert index_of(cli).current["key"].sort().equals(keys)
    assert len(opened) == 3
