"""What the store holds on some scenarios, gathered for a report or an export."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath

import duckdb
import polars as pl

from fcrlab.formatting import column_heading, format_count
from fcrlab.investment import cash_flow, risk, sizing, sizing_notes, staleness
from fcrlab.investment.appraisal import monthly_estimate_notes
from fcrlab.investment.battery import AppraisedBattery, StudiedBattery
from fcrlab.investment.finance_notes import (
    ASSUMPTION_CODES,
    FINANCING_CODES,
    assumption_notes,
    downside_loan_notes,
    financing_notes,
)
from fcrlab.investment.price_years import latest_year_notes, npv_by_price_year
from fcrlab.investment.sizing import BATTERY_KEY, SIZE_COLUMNS, has_values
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
from fcrlab.nordic.study.unfinished import UNFINISHED_CODE
from fcrlab.notes import Level, Note, arrange_notes, unmerge_notes
from fcrlab.options.naming import option_name, use_option_names
from fcrlab.report.appraisals import (
    SelectedAppraisals,
    StoredAppraisal,
    select_appraisals,
    with_appraised_figures,
)
from fcrlab.report.decision import ROUGH_GRID, AppraisedDecision, Decision
from fcrlab.report.differences import NO_DIFFERENCE, describe_differences
from fcrlab.report.outlook_cases import read_case_results

UNAPPRAISED_SIZES_CODE = "sizes-not-appraised"
_MAX_MAIN_DIFFERENCES = 3
# A report says these things itself, of the scenarios that it shows.
_NOT_REPEATED_CODES = (
    sizing_notes.SIZING_CODES
    | FINANCING_CODES
    | ASSUMPTION_CODES
    | {
        *(UNFINISHED_CODE, "sample-left-out"),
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
        selected: The headline's appraisal with its other cases, and those that it is compared with.
        notes: The caller's list, which gains whatever is noted while a file is written.
        gathered_notes: The notes as they were when the data was gathered.
        compares_sizes: Whether to comment on the choice of a best size.
    """

    connection: duckdb.DuckDBPyConnection
    scenario_filter: ScenarioFilter
    scenarios: pl.DataFrame
    ranked: pl.DataFrame
    batteries: pl.DataFrame
    selected: SelectedAppraisals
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
        selected = select_appraisals(connection, scenarios, appraisal_names, notes)
        invest_id = selected.cases[0].invest_id if selected.cases else ""
        scenarios = with_appraised_figures(connection, scenarios, invest_id)
        if invest_id:
            ranked = scenarios.drop_nulls("npv_eur")
            batteries = sizing.with_median_revenue(sizing.summarise_batteries(ranked), ranked)
            notes[:0] = latest_year_notes(batteries, npv_by_price_year(ranked))
            notes += financing_notes(batteries, ranked, selected.cases[0].assumptions)
            notes += staleness.missing_file_notes(connection, [invest_id])
        else:
            ranked = keep_comparable(scenarios, [])
            batteries = sizing.rank_by_revenue(ranked)
        data = cls(connection, scenario_filter, scenarios, ranked, batteries, selected, notes)
        data.price_lookup, data.compares_sizes = price_lookup, compares_sizes
        if selected.others and not appraisal_names:
            notes += data._several_appraisals_notes()
        notes += data._headline_notes()
        data.gathered_notes = list(notes)
        return data

    @property
    def appraisal(self) -> StoredAppraisal | None:
        """The investment appraisal behind the report's headline figures, if there is one."""
        return next(iter(self.selected.cases), None)

    @property
    def unappraised(self) -> pl.DataFrame:
        """The report's scenarios that are in no appraisal that is up to date."""
        return self.scenarios.filter(
            ~pl.col("scenario_id").is_in(list(self.selected.appraised_ids))
        )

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
        case = assumptions.outlook_case
        flows = scenario_rows(
            self.connection, "investment_cash_flows", scenarios["scenario_id"]
        ).pl()
        flows_appraised = flows.filter(invest_id=self.appraisal.invest_id)
        return AppraisedDecision(
            battery=AppraisedBattery.from_row(self.batteries.row(0, named=True)),
            scenarios=scenarios,
            prices=prices,
            assumptions=assumptions,
            appraisal_name=f"{self.appraisal.name}, {case} case" if case else self.appraisal.name,
            revenue_eur_per_year=self.batteries["revenue_eur_per_year"][0],
            project_years=cash_flow.restore_project_years(flows_appraised, scenarios, assumptions),
            variants=list(self._find_variants(scenarios)),
            cases=read_case_results(
                self.connection, self.selected.cases, self.ranked, self.best, flows
            ),
        )

    def _find_variants(self, scenarios: pl.DataFrame) -> Iterator[risk.Sensitivity]:
        """The best battery's NPV on a rough grid and at other price impacts, if those were run."""
        changes: dict[str, dict[str, object]] = {ROUGH_GRID: {"profile": STRESS_PROFILE}}
        for impact in self.ranked["price_impact"].unique().sort():
            changes[f"Price impact {impact:g}"] = {"price_impact": impact}
        for title, change in changes.items():
            parameters = {**self.best.parameters, **change}
            rows = self.ranked.filter(has_values(parameters)).join(scenarios, "year", "semi")
            if parameters != self.best.parameters and set(rows["year"]) == set(scenarios["year"]):
                yield risk.Sensitivity(title, sizing.quantile(rows, pl.col("npv_eur"), 0.5).item())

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
        with use_option_names(lambda name: f"“{column_heading(name)}”"):
            on_assumptions = list(assumption_notes(decision.assumptions))
        yield from on_assumptions
        if self.appraisal.note_details is None:
            # Its notes do not say what they are about, and some may be on other batteries.
            yield from monthly_estimate_notes(self.ranked)
            yield Note(
                "appraisal-of-earlier-release",
                "This appraisal is from an earlier release, so some of its notes may be missing "
                "here.",
                advice="They are all in investments.notes. Run `fcrlab invest` again to have "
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
        dscr_by_case = {case.name: case.proposed_loan_dscr for case in decision.cases[1:]}
        yield from downside_loan_notes(dscr_by_case)

    def _several_appraisals_notes(self) -> Iterator[Note]:
        latest, first = self.selected.cases[0], self.selected.others[-1]
        differences = describe_differences(latest, first, self.scenarios, _MAX_MAIN_DIFFERENCES)
        if differences == NO_DIFFERENCE and self.selected.count == 2:
            return
        yield Note(
            "several-appraisals",
            f"These figures are from the latest of {self.selected.count:,} appraisals, "
            f"{latest.name}. Against the first, {first.name}, it differs in {differences}.",
            level=Level.CRITICAL,
            advice=f"{option_name('appraisal')} chooses another.",
        )

    def _unappraised_notes(self) -> Iterator[Note]:
        """Scenarios that were run later, or left out. Other sizes could change the decision."""
        rows = self.unappraised.filter("is_whole_year", ~pl.col("is_stale"))
        sizes = rows.filter(has_values(self.best.case)).join(
            self.batteries, BATTERY_KEY, "anti", nulls_equal=True
        )
        advice = "Run `fcrlab invest` again."
        if count := sizes.n_unique(SIZE_COLUMNS):
            finding = f"The appraisal lacks {format_count(count, 'size')} that the study has."
            yield Note(UNAPPRAISED_SIZES_CODE, finding, "", Level.CRITICAL, advice=advice)
        elif len(rows):
            finding = f"No appraisal has {format_count(len(rows), 'scenario')} of the study."
            yield Note("scenarios-not-appraised", finding, advice=advice)

    def _headline_notes(self) -> Iterator[Note]:
        """What the rows themselves show, without their prices."""
        scenarios, ranked = self.scenarios, self.ranked
        if self.appraisal and self.batteries["npv_p50_eur"][0] < 0:
            finding = (
                f"{self.best.size} LOSES MONEY after its cost of capital, on these assumptions"
            )
            if len(self.batteries) > 1:
                finding += ", and no other size that was run like it does better"
            yield Note("loses-money", f"{finding}.", self.best.size, Level.CRITICAL)
        if self.appraisal:
            yield from self._unappraised_notes()
        if len(stale := scenarios.filter("is_stale")):
            finding, advice = f"{describe_stale(stale)}.", "Run them again before you use them."
            yield Note("stale-scenarios", finding, level=Level.CRITICAL, advice=advice)
        if len(part := ranked.filter(~pl.col("is_whole_year"))):
            if self.appraisal:
                yield from part_year_appraisal_notes(part)
            else:
                effect = "The revenue is for those hours alone, except where it is scaled up."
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
                parts = note.code, note.finding, note.subject
                yield Note(*parts, Level.WARNING, note.explanation, note.advice)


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
