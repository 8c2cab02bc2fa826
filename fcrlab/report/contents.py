"""What the store holds on some scenarios, gathered for a report or an export."""

import json
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import duckdb
import polars as pl

from fcrlab.investment import energy_prices, sizing, staleness
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.study.caveats import SAMPLE_NOTICE
from fcrlab.nordic.study.choice import Choice
from fcrlab.nordic.study.plan_caveats import standing_caveats
from fcrlab.nordic.study.queries import chosen, comparable, part_sentence, stale_sentence


@dataclass
class Contents:
    """The chosen `scenarios` have the figures of `appraisal`, which is that one's row, or nulls.

    `ranked` has those of them that compare fairly, and `batteries` has their batteries, best first.
    """

    choice: Choice
    scenarios: pl.DataFrame
    ranked: pl.DataFrame
    batteries: pl.DataFrame
    appraisal: dict[str, Any] | None
    notes: list[str]

    @classmethod
    def gather(
        cls, connection: duckdb.DuckDBPyConnection, choice: Choice, notes: list[str]
    ) -> "Contents":
        scenarios = chosen(connection, choice, notes)
        appraisal = _latest_appraisal(connection, scenarios, notes)
        figures = connection.sql(
            "SELECT * EXCLUDE (invest_id, revenue_eur, rests_on, is_stale, spot_hash) "
            "FROM investment_scenarios WHERE invest_id = ?",
            params=[appraisal["invest_id"] if appraisal else ""],
        ).pl()
        scenarios = scenarios.join(figures, "scenario_id", "left", maintain_order="left")
        if appraisal:
            ranked = scenarios.drop_nulls("npv_eur")
            batteries = sizing.batteries(ranked)
            notes += staleness.unchecked(connection, [appraisal["invest_id"]])
            if left_out := len(scenarios) - len(ranked):
                notes.append(f"{left_out:,} scenarios are not in the appraisal, and have no NPV.")
        else:
            ranked = comparable(scenarios, [])
            batteries = sizing.by_revenue(ranked)
        if len(stale := scenarios.filter("is_stale")):
            notes.append(f"{stale_sentence(stale)}. Run them again before you use their figures.")
        if len(part := scenarios.filter(~pl.col("is_whole_year"))):
            notes.append(f"{part_sentence(part)}. Their revenue is for those hours alone.")
        if not appraisal and len(ranked) < len(scenarios):
            notes.append("Those are left out when the best battery is chosen.")
        notes += [SAMPLE_NOTICE] * (SAMPLE in scenarios["source"])
        notes += standing_caveats(scenarios)
        return cls(choice, scenarios, ranked, batteries, appraisal, notes)

    @property
    def best(self) -> dict[str, Any]:
        return self.batteries.row(0, named=True)

    def typical(self, battery: dict[str, Any] | None = None) -> pl.DataFrame:
        """The scenario that is nearest the median of a row of `batteries`, or of the best."""
        battery = battery or self.best
        own = self.ranked.filter(**{name: battery[name] for name in sizing.BATTERY})
        name, median = ("npv_eur", "npv_p50_eur") if self.appraisal else ("revenue_eur",) * 2
        distance = (pl.col(name) - battery[median]).abs().round(2)
        return own.sort(distance, maintain_order=True).head(1)

    def decision(self) -> list[tuple[str, str]]:
        """The best battery and its NPV, in the words of `fcrlab invest`."""
        if not self.appraisal:
            return []
        return [("Best size for", sizing.title(self.best)), *sizing.described(self.best)]

    def assumptions(self) -> list[tuple[str, str]]:
        if not self.appraisal:
            return []
        assumed = Assumptions(**{name: self.appraisal[name] for name in Assumptions().model_dump()})
        return [
            *[("Label", self.appraisal["label"])] * bool(self.appraisal["label"]),
            *assumed.described(energy_prices.described(assumed, self.ranked["spot_source"])),
        ]


def _latest_appraisal(
    connection: duckdb.DuckDBPyConnection, scenarios: pl.DataFrame, notes: list[str]
) -> dict[str, Any] | None:
    """The latest one of any of these scenarios that is not stale."""
    found = connection.sql(
        "FROM investments WHERE invest_id IN (SELECT invest_id FROM investment_scenarios "
        "WHERE scenario_id IN (SELECT unnest(?::VARCHAR[]))) ORDER BY appraised_at DESC",
        params=[scenarios["scenario_id"].to_list()],
    ).pl()
    current: list[dict[str, Any]] = found.filter(~pl.col("is_stale")).head(1).to_dicts()
    if len(found) and found["is_stale"][0]:
        instead = "An earlier one is shown" if current else "No NPV is shown"
        notes.append(
            f"The latest appraisal is stale ({found['why_stale'][0]}). {instead}. "
            "Run `fcrlab invest` again."
        )
    return current[0] if current else None


def input_files(connection: duckdb.DuckDBPyConnection, prices_hashes: pl.Series) -> list[str]:
    """The names of the price files given to the runs that used these prices."""
    names: list[str] = []
    for parameters, inputs in connection.sql(
        "SELECT parameters, inputs FROM runs ORDER BY started_at"
    ).fetchall():
        if set(json.loads(inputs).values()) & set(prices_hashes):
            names += [
                PurePath(path).name or path for path in json.loads(parameters).get("prices", ())
            ]
    return list(dict.fromkeys(names))
