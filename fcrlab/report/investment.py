"""The report's sections on an appraisal: the outlook, cash flow, returns and sensitivities."""

from collections.abc import Collection

import polars as pl

from fcrlab.formatting import column_heading
from fcrlab.investment import finance, risk, sizing
from fcrlab.investment.battery import AppraisedBattery
from fcrlab.investment.lines import PROJECT_LINES
from fcrlab.investment.outlook_file import COLUMNS
from fcrlab.investment.sizing import has_values
from fcrlab.nordic.study.setting_names import describe_market
from fcrlab.report.appraisals import with_appraised_figures
from fcrlab.report.decision import AppraisedDecision
from fcrlab.report.differences import describe_differences
from fcrlab.report.outlook_cases import CaseResult
from fcrlab.report.page import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    Page,
    escape_chart_label,
    format_eur,
    format_short_eur,
)
from fcrlab.report.report_data import ReportData


def add_outlook_section(page: Page, data: ReportData) -> None:
    """Add the best battery's results in each case of the price outlook, if there is an outlook."""
    decision = data.decision
    if not isinstance(decision, AppraisedDecision) or not decision.cases:
        return
    page.heading("The price outlook")
    cases = sorted(decision.cases, key=lambda case: case.battery.npv_p50_eur)
    if len(cases) > 1:
        _add_case_table(page, decision, cases)
        _add_case_chart(page, decision, cases)
    page.caption("The prices that are assumed, in today's money")
    page.text(
        "A percentage is of the simulated year's prices. Years between the rows are interpolated."
    )
    names = pl.concat(case.outlook["name"] for case in cases).unique().to_list()
    names.sort(key=list(COLUMNS).index)
    rows = []
    for case in cases:
        for (year,), given in case.outlook.group_by("year", maintain_order=True):
            values = dict(given.select("name", "value").rows())
            rows.append((case.name, year, *(_outlook_cell(n, values.get(n)) for n in names)))
    page.table(["case", "year", *map(_outlook_heading, names)], rows, heading=_capitalise)


def _capitalise(text: str) -> str:
    return text.capitalize() if text.islower() else text


def _outlook_heading(name: str) -> str:
    unit = "EUR/MWh" if name.endswith("_mwh") else "EUR/MW" if COLUMNS[name].is_price else "%"
    return f"{_capitalise(describe_market(COLUMNS[name].name))}, {unit}"


def _outlook_cell(name: str, value: float | None) -> float | None:
    return value if value is None or COLUMNS[name].is_price else 100 * value


def _add_case_table(page: Page, decision: AppraisedDecision, cases: list[CaseResult]) -> None:
    columns: dict[str, list[object]] = {
        "case": [case.name for case in cases],
        "npv_p50_eur": [case.battery.npv_p50_eur for case in cases],
        "irr_pct": [case.battery.irr_pct for case in cases],
    }
    page.caption(f"{decision.battery.size} in each case")
    if decision.assumptions.has_debt:
        columns |= {
            "equity_irr_pct": [case.proposed_loan_equity_irr_pct for case in cases],
            "min_dscr": [case.proposed_loan_dscr for case in cases],
            "debt_that_this_case_supports_eur": [case.battery.debt_eur for case in cases],
        }
        page.text(
            "Each equity IRR and DSCR is with the proposed loan of "
            f"{format_eur(decision.battery.debt_eur)}, which is sized on the "
            f"{decision.cases[0].name} case."
        )
    if any(case.best.size != case.battery.size for case in cases):
        columns["best_size_in_this_case"] = [case.best.size for case in cases]
        columns["npv_of_that_size_eur"] = [case.best.npv_p50_eur for case in cases]
    page.table(list(columns), zip(*columns.values(), strict=True))


def _add_case_chart(page: Page, decision: AppraisedDecision, cases: list[CaseResult]) -> None:
    headline_eur, traces = decision.battery.npv_p50_eur, []
    for case in cases:
        flows, npv_eur = (
            case.cash_flows.filter(pl.col("project_year") > 0),
            case.battery.npv_p50_eur,
        )
        color = BLUE if case is decision.cases[0] else RED if npv_eur < headline_eur else GREEN
        traces.append(
            {
                "name": escape_chart_label(case.name),
                "x": decision.label_years(flows),
                "y": flows["ebitda_eur"],
                "line": {"color": color},
            }
        )
    page.chart("EBITDA in each case", traces, decision.year_heading, "EUR")


def add_finance_section(page: Page, decision: AppraisedDecision) -> None:
    """Add a battery's EBITDA, debt service and DSCR by year, and its project and equity returns."""
    flows, has_debt = decision.median_cash_flows, bool(decision.battery.debt_eur)
    page.heading("EBITDA, debt service and DSCR" if has_debt else "EBITDA and cash flow")
    text = "EBITDA is the earnings before interest, tax, depreciation and amortisation."
    if has_debt:
        text += " The DSCR is the project cash flow, after tax, over the debt service."
        if decision.assumptions.tax_rate:
            text += " The equity cash flow also has the tax that is saved on the interest."
    if decision.assumptions.inflation:
        text += " Amounts include inflation."
    if len(decision.scenarios) > 1:
        text += " These are the cash flows of the median NPV."
    page.text(text)
    years = flows.filter(pl.col("project_year") > 0)
    labels = decision.label_years(years)
    lines = [("EBITDA", "ebitda_eur", BLUE)]
    if has_debt:
        lines.append(("Debt service", "debt_service_eur", ORANGE))
    bars = [
        {"type": "bar", "name": name, "x": labels, "y": years[column], "marker": {"color": color}}
        for name, column, color in lines
    ]
    title = "EBITDA and debt service by year" if has_debt else "EBITDA by year"
    page.chart(title, bars, decision.year_heading, "EUR")
    _add_year_table(page, decision, years)
    _add_returns(page, decision, flows)


def _add_year_table(page: Page, decision: AppraisedDecision, years: pl.DataFrame) -> None:
    columns = [
        decision.label_years(years).alias(decision.year_heading),
        pl.col("capacity_pct").round().cast(pl.Int64).alias("state_of_health_pct"),
        # A fixed bid falls in steps as the battery ages, and its revenue with it.
        *([] if decision.battery.is_planned else [pl.col("bid_mw").round(2)]),
        pl.col("market_revenue_eur"),
        *(
            [pl.col("income_eur").alias("income_with_the_contract_eur")]
            if decision.assumptions.has_contract
            else []
        ),
        pl.col("ebitda_eur"),
        *(pl.col(name) for name in ("augmentation_eur", "tax_eur") if years[name].ne(0).any()),
        pl.col("cash_flow_eur").alias("project_cash_flow_eur"),
    ]
    if decision.battery.debt_eur:
        service_eur = pl.col("debt_service_eur")
        columns += [
            service_eur,
            pl.when(service_eur > 0).then(pl.col("cash_flow_eur") / service_eur).alias("dscr"),
            pl.col("debt_balance_eur").round(2).alias("debt_left_eur"),
            pl.col("equity_cash_flow_eur"),
        ]
    rows = years.select(columns)
    page.caption("Each year of operation")
    page.table(rows.columns, rows.rows())


def _add_returns(page: Page, decision: AppraisedDecision, flows: pl.DataFrame) -> None:
    battery = decision.battery
    page.heading("Project and equity returns" if battery.debt_eur else "The project's return")
    if battery.debt_eur:
        page.table(
            ("cash_flow", "invested_eur", "returned_over_its_life_eur", "irr_pct"),
            [
                (name, -flows[column][0], float(flows[column][1:].sum()), irr_pct)
                for name, column, irr_pct in (
                    ("Project, before debt", "cash_flow_eur", battery.irr_pct),
                    ("Equity, after debt", "equity_cash_flow_eur", battery.equity_irr_pct),
                )
            ],
            lambda name: "IRR, %" if name == "irr_pct" else column_heading(name),
        )
    amounts = {
        line.label: line.sign * flows[line.name]
        for line in PROJECT_LINES
        if line.sign and flows[line.name].ne(0).any()
    }
    amounts["Project cash flow"] = flows["cash_flow_eur"]
    rate = decision.assumptions.discount_rate
    page.caption(f"From revenue to the NPV, discounted at {100 * rate:g}% a year")
    page.table(
        ("line", "over_its_life_eur", "present_value_eur"),
        [
            (label, float(eur.sum()), finance.npv_eur(eur.to_numpy(), rate))
            for label, eur in amounts.items()
        ],
    )


def add_risk_section(page: Page, decision: AppraisedDecision) -> None:
    """Add a battery's NPV with one assumption changed at a time, and on each price year."""
    page.heading("Sensitivities")
    base_eur, changes = decision.battery.npv_p50_eur, decision.sensitivities
    bars = {
        "type": "bar",
        "orientation": "h",
        "base": base_eur,
        "y": [f"{change}: <b>{format_short_eur(eur)}</b>" for change, eur in changes],
        "x": [eur - base_eur for _, eur in changes],
        "hoverinfo": "y",
        "marker": {"color": [GREEN if eur > base_eur else RED for _, eur in changes]},
    }
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": base_eur, "x1": base_eur}
    page.chart(
        f"The NPV if one thing changes, from {format_eur(base_eur)}",
        [bars],
        "NPV, EUR",
        xaxis={"zerolinecolor": GREY},
        yaxis={"autorange": "reversed", "dtick": 1, "ticklabelstandoff": 6},
        shapes=[line | {"line": {"color": INK, "width": 1}}],
    )
    page.text(decision.describe_spread())
    if decision.battery.years > 1:
        page.caption("The appraisal on each price year alone")
        years = risk.summarise_by_price_year(decision.scenarios).select(
            pl.col("year").alias("price_year"),
            pl.col("avg_price_eur_per_mw").alias("its_mean_price_eur_per_mw"),
            pl.col("revenue_eur_per_year").alias("revenue_in_year_1_eur"),
            *("npv_p50_eur", "irr_pct", "payback_years"),
        )
        if decision.assumptions.outlook:  # its first year has other prices than the price year
            years = years.drop("its_mean_price_eur_per_mw")
        page.table(years.columns, years.rows())


def add_basis_section(page: Page, data: ReportData, given_already: Collection[str] = ()) -> None:
    """Add the best battery's assumptions and limits, with the notes that are not critical.

    `given_already` has the labels of the facts, and the codes of the notes, that stand further up.
    """
    page.heading("Assumptions and limits")
    page.facts(fact for fact in data.decision.basis if fact[0] not in given_already)
    page.notes(note for note in data.other_notes() if note.code not in given_already)


def compare_appraisals(data: ReportData) -> pl.DataFrame:
    """A table that sets the headline appraisal beside the others, with a row for each.

    A row has the appraisal's NPV for the report's headline battery, and its own best battery.
    """
    assert data.appraisal
    rows: list[dict[str, object]] = []
    for appraisal in (data.appraisal, *data.selected.others):
        scenarios = with_appraised_figures(data.connection, data.scenarios, appraisal.invest_id)
        batteries = sizing.summarise_batteries(scenarios.drop_nulls("npv_eur"))
        headline = batteries.filter(has_values(data.best.parameters))
        best = AppraisedBattery.from_row(batteries.row(0, named=True))
        best_name = best.size if best.title == data.best.title else f"{best.size}, {best.title}"
        differences = describe_differences(appraisal, data.appraisal, data.scenarios)
        rows.append(
            {
                "appraisal": appraisal.name,
                "differs_in": differences if rows else "(this report's)",
                "npv_of_this_battery_eur": headline["npv_p50_eur"].first(),
                "its_best_battery": best_name,
                "npv_of_its_best_eur": best.npv_p50_eur,
            }
        )
    return pl.DataFrame(rows)


def add_appraisals_section(page: Page, data: ReportData) -> None:
    """Add a report table that compares the investment appraisals, if there are several."""
    if data.selected.others:
        page.heading("The appraisals side by side")
        rows = compare_appraisals(data)
        page.table(rows.columns, rows.rows())
