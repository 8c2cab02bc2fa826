"""What the store holds on some scenarios, gathered for a report or an export."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

import duckdb
import polars as pl

from fcrlab.formatting import format_count
from fcrlab.investment import sizing, staleness
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.frequency.profiles import STRESS_PROFILE
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.study.plan_notes import strategy_notes
from fcrlab.nordic.study.queries import (
    PriceLookup,
    describe_part_years,
    describe_stale,
    group_by_prices,
    keep_comparable,
    scenario_rows,
    select_scenarios,
)
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.scenario_notes import SAMPLE_NOTE
from fcrlab.notes import Note
from fcrlab.report.appraisals import describe_appraisal, select_appraisals
from fcrlab.report.decision import Decision

Row = dict[str, Any]


@dataclass
class ReportData:
    """The chosen `scenarios` have the figures of the first of `appraisals`, or nulls.

    `ranked` has those of them that compare fairly, and `batteries` has their batteries, best first.
    `alerts` are the `notes` to read before any figure.
    """

    connection: duckdb.DuckDBPyConnection
    scenario_filter: ScenarioFilter
    scenarios: pl.DataFrame
    ranked: pl.DataFrame
    batteries: pl.DataFrame
    appraisals: list[Row]
    notes: list[Note]
    alerts: list[Note]
    price_lookup: PriceLookup = group_by_prices

    @classmethod
    def gather(
        cls,
        connection: duckdb.DuckDBPyConnection,
        scenario_filter: ScenarioFilter,
        notes: list[Note],
        appraisals: Sequence[str] = (),
        price_lookup: PriceLookup = group_by_prices,
    ) -> "ReportData":
        alerts = list(notes)
        scenarios = select_scenarios(connection, scenario_filter, notes)
        found = select_appraisals(connection, scenarios, appraisals, alerts)
        scenarios = with_appraised_figures(
            connection, scenarios, found[0]["invest_id"] if found else ""
        )
        if found:
            ranked = scenarios.drop_nulls("npv_eur")
            batteries = sizing.with_median_revenue(sizing.summarise_batteries(ranked), ranked)
            notes += staleness.missing_spot_file_notes(connection, [found[0]["invest_id"]])
            if batteries["npv_p50_eur"][0] < 0:
                alike = ", and no other size that was run like it does better" * (
                    len(batteries) > 1
                )
                size = sizing.size_of(batteries.row(0, named=True))
                alerts.append(f"{size} LOSES MONEY on these assumptions{alike}.")
            if left_out := len(scenarios) - len(ranked):
                notes.append(
                    f"The store has {format_count(left_out, 'more scenario')} than were appraised."
                )
        else:
            ranked = keep_comparable(scenarios, [])
            batteries = sizing.rank_by_revenue(ranked)
        if len(stale := scenarios.filter("is_stale")):
            alerts.append(f"{describe_stale(stale)}. Run them again before you use their figures.")
        if len(part := ranked.filter(~pl.col("is_whole_year"))):
            fate = (
                "The appraisal SCALES that up to a year, though prices vary by season."
                if found
                else "The revenue is for those hours alone."
            )
            alerts.append(f"{describe_part_years(part)}. {fate}")
        elif len(part := scenarios.filter(~pl.col("is_whole_year"))):
            notes.append(f"{describe_part_years(part)}. Part years are not ranked.")
        alerts += sizing.unfair_comparison_notes(ranked) if len(ranked) else ()
        alerts += [SAMPLE_NOTE] * (SAMPLE in scenarios["source"])
        alerts += strategy_notes(batteries.head(1))
        notes[:] = dict.fromkeys([*alerts, *notes, *strategy_notes(scenarios)])
        return cls(
            connection,
            scenario_filter,
            scenarios,
            ranked,
            batteries,
            found,
            notes,
            alerts,
            price_lookup,
        )

    @property
    def appraisal(self) -> Row | None:
        return self.appraisals[0] if self.appraisals else None

    @property
    def best(self) -> Row:
        return self.batteries.row(0, named=True)

    def own(self, battery: Row) -> pl.DataFrame:
        return self.ranked.filter(**{name: battery[name] for name in sizing.BATTERY_KEY})

    def typical(self, battery: Row | None = None) -> pl.DataFrame:
        """The scenario that is nearest the median of a row of `batteries`, or of the best."""
        battery = battery or self.best
        name, median = ("npv_eur", "npv_p50_eur") if self.appraisal else ("revenue_eur",) * 2
        distance = (pl.col(name) - battery[median]).abs().round(2)
        return self.own(battery).sort(distance, maintain_order=True).head(1)

    @cached_property
    def decision(self) -> Decision:
        """On the best battery. There must be scenarios."""
        own = self.own(self.best)
        markets = [each for _, each in self.price_lookup(self.connection, own) if each]
        if not self.appraisal:
            return Decision(self.best, own, markets)
        flows = scenario_rows(self.connection, "investment_cash_flows", own["scenario_id"])
        rough = self.own(self.best | {"profile": STRESS_PROFILE}).join(own, "year", "semi")
        return Decision(
            self.best,
            own,
            markets,
            Assumptions.from_row(self.appraisal),
            describe_appraisal(self.appraisal),
            flows.pl().filter(invest_id=self.appraisal["invest_id"]),
            rough if set(rough["year"]) == set(own["year"]) else rough.clear(),
        )

    def other_notes(self) -> list[str]:
        """Those that are neither alerts nor said with the decision, nor about other results."""
        if self.scenarios.is_empty():
            return [note for note in self.notes if note not in self.alerts]
        said = " ".join([*self.alerts, *(text for _, text in self.decision.basis)])
        own = {sizing.title(self.best)}
        own |= {
            f"{area} {year}" for area, year in self.decision.scenarios.select("area", "year").rows()
        }

        def is_news(note: str) -> bool:
            subject = re.match(r"(?:[A-Z]{2}\d?(?: \d{4}|, [^:]+))(?=: )", note)
            is_repeat = note.startswith("Some years have gaps") or "only a part year" in note
            return not is_repeat and (not subject or subject[0] in own)

        stored = filter(is_news, (self.appraisal or {}).get("notes", ()))
        return [note for note in dict.fromkeys([*self.notes, *stored]) if note not in said]


def with_appraised_figures(
    connection: duckdb.DuckDBPyConnection, scenarios: pl.DataFrame, invest_id: str
) -> pl.DataFrame:
    figures = connection.sql(
        "SELECT * EXCLUDE (invest_id, revenue_eur, rests_on, is_stale, spot_hash) "
        "FROM investment_scenarios WHERE invest_id = ?",
        params=[invest_id],
    ).pl()
    return scenarios.join(figures, "scenario_id", "left", maintain_order="left")


def list_price_files(connection: duckdb.DuckDBPyConnection, prices_hashes: pl.Series) -> list[str]:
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
