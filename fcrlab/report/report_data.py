"""What the store holds on some scenarios, gathered for a report or an export."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath

import duckdb
import polars as pl

from fcrlab.formatting import format_count
from fcrlab.investment import cash_flow, risk, sizing, sizing_notes, staleness
from fcrlab.investment.appraisal import monthly_estimate_notes
from fcrlab.investment.battery import AppraisedBattery, StudiedBattery
from fcrlab.investment.finance_notes import FINANCING_CODES, assumption_notes, financing_notes
from fcrlab.investment.price_years import latest_year_notes
from fcrlab.investment.sizing import has_values
from fcrlab.investment.stored import read_notes
from fcrlab.nordic.frequency.profiles import STRESS_PROFILE
from fcrlab.nordic.study.plan_notes import strategy_notes
from fcrlab.nordic.study.queries import (
    PriceLookup,
    describe_part_years,
    describe_stale,
    group_by_prices,
    keep_comparable,
    part_year_appraisal_notes,
    scenario_rows,
    select_scenarios,
)
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.scenario_notes import sample_notes
from fcrlab.notes import Level, Note, arrange_notes, unmerge_notes
from fcrlab.report.appraisals import StoredAppraisal, select_appraisals
from fcrlab.report.decision import AppraisedDecision, Decision, LoanTest

# A report says these things itself, of the scenarios that it shows.
_NOT_REPEATED_CODES = (
    sizing_notes.SIZING_CODES
    | FINANCING_CODES
    | {
        *("sample-prices", "part-years-left-out", "gaps-repeated"),
        *("part-years-scaled", "part-years-unscaled"),
    }
)


@dataclass
class ReportData:
    """The scenarios that a report or an export is about, with their appraisal and their notes.

    Attributes:
        scenarios: Those that pass the filter, with the headline appraisal's figures, or nulls.
        ranked: Those of them that compare fairly.
        batteries: The batteries of `ranked`, best first.
        appraisals: The headline's, and then those that it is compared with.
        notes: The caller's list, which gains whatever is noted while a file is written.
        gathered_notes: The notes as they were when the data was gathered.
        compares_sizes: Whether to comment on the choice of a best size.
    """

    connection: duckdb.DuckDBPyConnection
    scenario_filter: ScenarioFilter
    scenarios: pl.DataFrame
    ranked: pl.DataFrame
    batteries: pl.DataFrame
    appraisals: list[StoredAppraisal]
    notes: list[Note]
    gathered_notes: list[Note] = field(default_factory=list)
    price_lookup: PriceLookup = group_by_prices
    compares_sizes: bool = True

    @classmethod
    def gather(
        cls,
        connection: duckdb.DuckDBPyConnection,
        scenario_filter: ScenarioFilter,
        notes: list[Note],
        appraisal_names: Sequence[str] = (),
        price_lookup: PriceLookup = group_by_prices,
        *,
        compares_sizes: bool = True,
    ) -> "ReportData":
        """Read the stored scenarios and investment appraisals that a report or export is about.

        They are the scenarios that pass the filter, and the named appraisals or else the latest.
        """
        scenarios = select_scenarios(connection, scenario_filter, notes)
        appraisals = select_appraisals(connection, scenarios, appraisal_names, notes)
        invest_id = appraisals[0].invest_id if appraisals else ""
        scenarios = with_appraised_figures(connection, scenarios, invest_id)
        if appraisals:
            ranked = scenarios.drop_nulls("npv_eur")
            batteries = sizing.with_median_revenue(sizing.summarise_batteries(ranked), ranked)
            notes[:0] = latest_year_notes(batteries, ranked)
            notes += financing_notes(batteries, ranked, appraisals[0].assumptions)
            notes += staleness.missing_file_notes(connection, [invest_id])
        else:
            ranked = keep_comparable(scenarios, [])
            batteries = sizing.rank_by_revenue(ranked)
        data = cls(connection, scenario_filter, scenarios, ranked, batteries, appraisals, notes)
        data.price_lookup, data.compares_sizes = price_lookup, compares_sizes
        notes += data._headline_notes()
        data.gathered_notes = list(notes)
        return data

    @property
    def appraisal(self) -> StoredAppraisal | None:
        """The investment appraisal behind the report's headline figures, if there is one."""
        return self.appraisals[0] if self.appraisals else None

    @property
    def best(self) -> StudiedBattery:
        """The report's top-ranked battery. There must be scenarios."""
        return StudiedBattery.from_row(self.batteries.row(0, named=True))

    def scenarios_of(self, battery: StudiedBattery) -> pl.DataFrame:
        """One battery's scenarios, among those that the report ranks as fairly comparable."""
        return self.ranked.filter(has_values(battery.parameters))

    def typical_scenario(self, battery: StudiedBattery) -> pl.DataFrame:
        """The row of a battery's scenario nearest its median NPV, or else its median revenue."""
        name, median = ("npv_eur", "npv_p50_eur") if self.appraisal else ("revenue_eur",) * 2
        median_eur = self.batteries.filter(has_values(battery.parameters))[median][0]
        distance = (pl.col(name) - median_eur).abs().round(2)
        return self.scenarios_of(battery).sort(distance, maintain_order=True).head(1)

    @cached_property
    def decision(self) -> Decision:
        """The report's summary of its top-ranked battery. There must be scenarios."""
        scenarios = self.scenarios_of(self.best)
        prices = [found for _, found in self.price_lookup(self.connection, scenarios) if found]
        if not self.appraisal:
            return Decision(self.best, scenarios, prices)
        assumptions = self.appraisal.assumptions
        flows = scenario_rows(
            self.connection, "investment_cash_flows", scenarios["scenario_id"]
        ).pl()
        flows_appraised = flows.filter(invest_id=self.appraisal.invest_id)
        stressed = self.ranked.filter(
            has_values({**self.best.parameters, "profile": STRESS_PROFILE})
        )
        stressed = stressed.join(scenarios, "year", "semi")
        if set(stressed["year"]) != set(scenarios["year"]):
            stressed = stressed.clear()
        return AppraisedDecision(
            battery=AppraisedBattery.from_row(self.batteries.row(0, named=True)),
            scenarios=scenarios,
            prices=prices,
            assumptions=assumptions,
            appraisal_name=self.appraisal.name,
            revenue_eur_per_year=self.batteries["revenue_eur_per_year"][0],
            project_years=cash_flow.restore_project_years(flows_appraised, scenarios, assumptions),
            stressed_scenarios=stressed,
            low_case=self._test_loan_on_low_case(self.appraisal, flows),
        )

    def _test_loan_on_low_case(
        self, headline: StoredAppraisal, flows: pl.DataFrame
    ) -> LoanTest | None:
        """The headline's loan on the outlook's case called low, or else on its worst case."""
        loan_flows, tests = flows.filter(invest_id=headline.invest_id), []
        for other in filter(headline.is_case_of, self.appraisals[1:]):
            dscr = risk.lowest_dscr_of_loan(loan_flows, flows.filter(invest_id=other.invest_id))
            if dscr is not None:
                tests.append(LoanTest(str(other.assumptions.outlook_case), dscr))
        return min(tests, key=lambda test: (test.case != "low", test.min_dscr), default=None)

    @property
    def alerts(self) -> list[Note]:
        """The report's critical warnings, to be read before any figure. Like ones are merged."""
        return [note for note in self._shown_notes() if note.level == Level.CRITICAL]

    def other_notes(self) -> list[Note]:
        """The report's non-critical caveats, less those in its basis or on other results."""
        return [note for note in self._shown_notes() if note.level != Level.CRITICAL]

    def _shown_notes(self) -> list[Note]:
        shown = unmerge_notes(self.gathered_notes)
        later = unmerge_notes(self.notes)
        if len(self.scenarios):
            covered = {note.code for note in (*shown, *self.decision.basis_notes)}
            later += unmerge_notes(self._appraisal_notes())
            later = [note for note in later if note.code not in covered]
        return arrange_notes([*shown, *later])

    def _appraisal_notes(self) -> Iterator[Note]:
        """The headline appraisal's notes, as far as they bear on the best battery."""
        if not self.appraisal or not isinstance(decision := self.decision, AppraisedDecision):
            return
        if self.appraisal.note_details is None:
            # Its notes do not say what they are about, and some may be on other batteries.
            yield from assumption_notes(decision.assumptions)
            yield from monthly_estimate_notes(self.ranked)
            yield Note(
                "appraisal-of-earlier-release",
                "This appraisal is from an earlier release, so some of its notes may be missing "
                "here.",
                explanation="They are all in investments.notes. Run `fcrlab invest` again to have "
                "them shown.",
            )
        else:
            area_year = pl.format("{} {}", "area", "year")
            stored = self.connection.sql("SELECT DISTINCT area, year FROM scenarios").pl()
            others = stored.join(decision.scenarios, ["area", "year"], "anti")
            other_subjects = set(others.select(area_year).to_series())
            for note in read_notes(self.appraisal.note_details):
                if note.code not in _NOT_REPEATED_CODES and note.subject not in other_subjects:
                    yield note
        if self.compares_sizes:
            yield from sizing_notes.narrow_sweep_notes(decision.battery, self.batteries)
            yield from sizing_notes.ranking_notes(self.batteries, self.ranked)

    def _headline_notes(self) -> Iterator[Note]:
        """What the rows themselves show, without their prices."""
        scenarios, ranked = self.scenarios, self.ranked
        if self.appraisal and self.batteries["npv_p50_eur"][0] < 0:
            finding = f"{self.best.size} LOSES MONEY on these assumptions"
            if len(self.batteries) > 1:
                finding += ", and no other size that was run like it does better"
            yield Note("loses-money", f"{finding}.", self.best.size, Level.CRITICAL)
        if self.appraisal and (count := len(scenarios) - len(ranked)):
            finding = f"The store has {format_count(count, 'more scenario')} than were appraised."
            yield Note("scenarios-not-appraised", finding)
        if len(stale := scenarios.filter("is_stale")):
            cure = "Run them again before you use their figures."
            yield Note("stale-scenarios", f"{describe_stale(stale)}.", "", Level.CRITICAL, cure)
        if len(part := ranked.filter(~pl.col("is_whole_year"))):
            if self.appraisal:
                yield from part_year_appraisal_notes(part)
            else:
                effect = "The revenue is for those hours alone."
                yield Note(
                    "part-years-ranked", f"{describe_part_years(part)}.", "", Level.CRITICAL, effect
                )
        elif len(part := scenarios.filter(~pl.col("is_whole_year"))):
            finding = f"{describe_part_years(part)}."
            yield Note("part-years-left-out", finding, explanation="Part years are not ranked.")
        if len(ranked):
            yield from sizing_notes.unfair_comparison_notes(ranked)
        yield from sample_notes(scenarios)
        of_best = strategy_notes(self.batteries.head(1))
        yield from of_best
        for note in strategy_notes(scenarios):
            if note not in of_best:  # so it is no alert: the headline does not rest on it
                yield Note(note.code, note.finding, note.subject, Level.WARNING, note.explanation)


def with_appraised_figures(
    connection: duckdb.DuckDBPyConnection, scenarios: pl.DataFrame, invest_id: str
) -> pl.DataFrame:
    """Add one investment appraisal's figures, such as NPV, to scenarios. Null where it has none."""
    figures = connection.sql(
        "SELECT * EXCLUDE (invest_id, revenue_eur, rests_on, is_stale, spot_hash, dispatch_id) "
        "FROM investment_scenarios WHERE invest_id = ?",
        params=[invest_id],
    ).pl()
    return scenarios.join(figures, "scenario_id", "left", maintain_order="left")


def list_price_files(connection: duckdb.DuckDBPyConnection, prices_hashes: pl.Series) -> list[str]:
    """The names of the user's price files behind stored runs that used the given price hashes."""
    names: list[str] = []
    for parameters, inputs in connection.sql(
        "SELECT parameters, inputs FROM runs ORDER BY started_at"
    ).fetchall():
        if set(json.loads(inputs).values()) & set(prices_hashes):
            names += [
                PurePath(path).name or path for path in json.loads(parameters).get("prices", ())
            ]
    return list(dict.fromkeys(names))
