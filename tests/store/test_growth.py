"""A store under any order of runs, corrections, drops, damage and copies, against a model."""

import os
import shutil
from random import Random

import pytest
from helpers import dump, one_hour, query, statnett_csv, sweep, write

from fcrlab import InputError
from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.dropping import drop_scenarios
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.stored import invest
from fcrlab.nordic.prices.files import read_price_files
from fcrlab.nordic.prices.stored.years import store_price_files
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.store import loading
from fcrlab.store.home import Home
from fcrlab.store.querying import read_connection

AREAS, DAYS = ("NO1", "NO2"), ("2024-01-01", "2024-01-02", "2024-01-03")
PRICES, RESULTS = "prices/*.parquet", "results/*.scenarios.parquet"
HELD = "SELECT area, power_mw FROM scenarios JOIN fcrlab_loaded ON key = scenario_id WHERE sequence = {}"
HARMS = (os.unlink, lambda path: os.truncate(path, 100))


class Growth:
    """`prices` has each area's price for each day. A scenario is the prices that it was run on,
    and an appraisal is its scenarios and day-ahead price as they were.
    """

    def __init__(self, folder):
        self.folder = folder
        self.home, self.frequency = Home(self.folder / "home"), one_hour(self.folder)
        self.prices, self.scenarios, self.appraisals = {area: [] for area in AREAS}, {}, {}
        self.lost = set()
        self.correct_day_ahead(40)
        for day in (0, 1):
            self.correct_prices(AREAS, day, 10, False)
        self.run(AREAS, [1])
        self.appraise("a", AREAS)
        self.appraise("a", AREAS[:1])
        # So it starts with one of each that is current, and one that is stale.
        self.correct_prices(AREAS[1:], 1, 20, False)
        self.nothing_stale_is_shown_as_current()

    def correct_prices(self, where, day, eur, is_loaded):
        path = write(self.folder / "p.csv", statnett_csv(DAYS[day], 24, eur, where))
        with self.home.locked():
            store_price_files(read_price_files([path], []), self.home)
        for area in where:
            self.prices[area][day : day + 1] = [eur]
        if is_loaded:
            self.load()

    def correct_day_ahead(self, eur):
        self.day_ahead = eur
        write(
            self.folder / "spot.csv",
            "time,price\n" + "".join(f"{day}T12:00Z,{eur}\n" for day in DAYS),
        )

    def run(self, where, powers):
        sweep(self.home.path, year=2024, area=where, power_mw=powers, frequency=self.frequency)
        self.scenarios |= {(area, mw): list(self.prices[area]) for area in where for mw in powers}
        self.check(lambda sql: query(self.home.path, sql))

    def appraise(self, label, where):
        where = tuple(area for area in where if any(area in key for key in self.scenarios))
        selected = {
            key: used for key, used in self.scenarios.items() if key[0] in where or not where
        }
        current = {key: used for key, used in selected.items() if self.is_current(key)}
        label += "".join(where)
        assumptions = Assumptions(scale_part_years=True, spot=self.folder / "spot.csv")
        if current:
            invest(self.home, ARTIFACT_TYPES, ScenarioFilter(area=where), assumptions, label)
            self.appraisals[label] = current, self.day_ahead
        else:
            with pytest.raises(InputError, match=r"stale|no Nordic scenarios"):
                invest(self.home, ARTIFACT_TYPES, ScenarioFilter(area=where), assumptions, label)

    def drop(self, area, only_stale):
        if not any(area in key for key in self.scenarios):
            return
        drop_scenarios(self.home, ScenarioFilter(area=area), only_stale, [])
        gone = {
            key
            for key in self.scenarios
            if area in key and not (only_stale and self.is_current(key))
        }
        self.scenarios = {key: used for key, used in self.scenarios.items() if key not in gone}
        self.appraisals = {k: v for k, v in self.appraisals.items() if not gone & v[0].keys()}

    def rebuild(self, from_nothing):
        self.load()
        loaded = dump(self.home.path)
        if from_nothing:
            self.home.database.unlink()
        with self.home.locked():
            loading.rebuild(self.home, ARTIFACT_TYPES)
        assert dump(self.home.path) == loaded

    def damage(self, patterns, harm, without_database):
        """Harm the newest file of some kinds. What cannot be remade from raw/ is given up."""
        self.load()
        for pattern in patterns:
            paths = self.home.path.glob(pattern)
            if not (path := max(paths, key=lambda path: path.name.split(".")[1], default=None)):
                continue
            if pattern == RESULTS and not path.name.startswith("dropped"):
                held = query(self.home.path, HELD.format(path.name.split(".")[1]))
                self.lost |= set(held)
            harm(path)
        self.nothing_stale_is_shown_as_current()  # the database still has it all
        if without_database:
            self.home.database.unlink()
        with self.home.locked():
            loading.rebuild(self.home, ARTIFACT_TYPES, force=True)
        self.scenarios = {k: used for k, used in self.scenarios.items() if k not in self.lost}
        self.lost = set()
        self.check(lambda sql: query(self.home.path, sql))

    def copy(self):
        """Go on in a copy, whose files' times are in the opposite order."""
        copy = shutil.copytree(self.home.path, self.home.path.with_name(f"{self.home.path.name}2"))
        for rank, path in enumerate(sorted(copy.rglob("*"), key=os.path.getmtime, reverse=True)):
            os.utime(path, (rank, rank))
        self.home = Home(copy)

    def load(self):
        loading.load_now(self.home, ARTIFACT_TYPES)
        self.check(lambda sql: query(self.home.path, sql))

    def is_current(self, key):
        used = self.scenarios[key]
        return used == self.prices[key[0]][: len(used)]

    def nothing_stale_is_shown_as_current(self):
        with read_connection(self.home, ARTIFACT_TYPES, []) as connection:
            self.check(lambda sql: connection.execute(sql).fetchall())

    def check(self, ask):
        assert ask(
            "SELECT area, power_mw, is_stale, s.revenue_eur, sum(h.revenue_eur) "
            "FROM scenarios s FULL JOIN hourly h USING (scenario_id) GROUP BY ALL ORDER BY ALL"
        ) == [
            (*key, not self.is_current(key), *[24 * key[1] * sum(used)] * 2)
            for key, used in sorted(self.scenarios.items())
        ]
        expected = [
            (
                label,
                day_ahead != self.day_ahead
                or any(
                    used != self.scenarios.get(key) or not self.is_current(key)
                    for key, used in rests_on.items()
                ),
            )
            for label, (rests_on, day_ahead) in sorted(self.appraisals.items())
        ]
        for table in ("investments", "investment_batteries", "investment_scenarios"):
            marks = f"SELECT DISTINCT i.label, t.is_stale FROM {table} t LEFT JOIN investments i USING (invest_id)"
            assert ask(f"{marks} ORDER BY ALL") == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("FCRLAB_GROWTH_SEEDS", 2))))
def test_nothing_stale_is_shown_as_current_and_a_rebuild_changes_nothing(tmp_path, seed):
    """Each round has every step, shuffled. FCRLAB_GROWTH_SEEDS tries more seeds."""
    random, store = Random(seed), Growth(tmp_path)
    pick, either, some_areas = random.choice, (False, True), (AREAS, AREAS[:1], AREAS[1:])
    steps = [
        lambda: store.correct_prices(
            pick(some_areas), pick((0, 1, 2)), pick((10, 20, 30)), pick(either)
        ),
        lambda: store.correct_prices(pick(some_areas), pick((0, 1)), pick((20, 30)), pick(either)),
        lambda: store.correct_day_ahead(pick((40, 50))),
        lambda: store.run(pick(some_areas), pick(([1], [2], [1, 2]))),
        lambda: store.appraise(pick("ab"), pick(some_areas)),
        lambda: store.drop(pick(AREAS), pick(either)),
        lambda: store.rebuild(pick(either)),
        lambda: store.damage(pick(([RESULTS], [PRICES, RESULTS])), pick(HARMS), pick(either)),
        lambda: (store.copy(), store.damage([PRICES], pick(HARMS), pick(either))),
    ]
    for _ in range(2):
        for step in random.sample(steps, len(steps)):
            step()
            store.nothing_stale_is_shown_as_current()
