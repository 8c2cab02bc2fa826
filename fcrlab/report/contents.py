"""What the store holds on some scenarios, gathered for a report or an export."""

import json
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import duckdb
import polars as pl

from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.study.caveats import SAMPLE_NOTICE
from fcrlab.nordic.study.choice import Choice
from fcrlab.nordic.study.queries import chosen


@dataclass
class Contents:
    """`scenarios` has the latest appraisal's figures, or nulls. `appraisal` is that one's row."""

    scenarios: pl.DataFrame
    appraisal: dict[str, Any] | None
    notes: list[str]

    @classmethod
    def gather(
        cls, connection: duckdb.DuckDBPyConnection, choice: Choice, notes: list[str]
    ) -> "Contents":
        scenarios = chosen(connection, choice, notes)
        # An appraisal no longer holds for a scenario whose revenue has changed since.
        appraised = connection.sql(
            "FROM investment_scenarios JOIN (SELECT invest_id, "
            "appraised_at FROM investments) USING (invest_id)"
        ).pl()
        appraised = appraised.join(scenarios, ["scenario_id", "revenue_eur"], "semi")
        appraised = appraised.filter(pl.col("appraised_at") == pl.col("appraised_at").max())
        appraisal = None
        if len(appraised):
            found = connection.sql(
                "FROM investments WHERE invest_id = ?", params=[appraised["invest_id"][0]]
            )
            appraisal = found.pl().row(0, named=True)
            if left_out := len(scenarios) - len(appraised):
                notes.append(
                    f"{left_out:,} scenarios are not in the latest "
                    "appraisal, or have changed since."
                )
        figures = appraised.drop("invest_id", "appraised_at", "revenue_eur")
        notes += [SAMPLE_NOTICE] * (SAMPLE in scenarios["source"])
        return cls(
            scenarios.join(figures, "scenario_id", "left", maintain_order="left"), appraisal, notes
        )

    def assumptions(self) -> list[tuple[str, str]]:
        if not self.appraisal:
            return []
        assumed = Assumptions(**{name: self.appraisal[name] for name in Assumptions.model_fields})
        return [
            *[("Label", self.appraisal["label"])] * bool(self.appraisal["label"]),
            *assumed.described(),
        ]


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
