"""The headline battery's results in each case of its price outlook."""

from collections.abc import Sequence
from typing import NamedTuple

import duckdb
import polars as pl

from fcrlab.investment import risk, sizing
from fcrlab.investment.battery import AppraisedBattery, StudiedBattery
from fcrlab.report.appraisals import StoredAppraisal, with_appraised_figures


class CaseResult(NamedTuple):
    """A battery's appraisal in one case of an outlook, such as the low case.

    Attributes:
        battery: Its figures, with the loan that this case would support.
        best: The size with the highest NPV in this case, among those that are run like it.
        proposed_loan_dscr: The lowest DSCR that the headline's loan has in this case.
        proposed_loan_equity_irr_pct: The equity IRR with that loan.
        cash_flows: Those of its median NPV, with a row for each project year.
        outlook: The case's rows of `investment_outlooks`.
    """

    name: str
    battery: AppraisedBattery
    best: AppraisedBattery
    proposed_loan_dscr: float | None
    proposed_loan_equity_irr_pct: float | None
    cash_flows: pl.DataFrame
    outlook: pl.DataFrame


def read_case_results(
    connection: duckdb.DuckDBPyConnection,
    cases: Sequence[StoredAppraisal],
    scenarios: pl.DataFrame,
    battery: StudiedBattery,
    cash_flows: pl.DataFrame,
) -> list[CaseResult]:
    """A battery's results in each case of an outlook, the headline first. Empty without an outlook.

    `cash_flows` has the battery's rows of `investment_cash_flows`, in every appraisal.
    """
    if not cases[0].assumptions.outlook:
        return []
    sizes, results = scenarios.filter(sizing.has_values(battery.case)), []
    loan_flows = cash_flows.filter(invest_id=cases[0].invest_id)
    for case in cases:
        rows = with_appraised_figures(connection, sizes, case.invest_id).drop_nulls("npv_eur")
        batteries, is_ours = sizing.summarise_batteries(rows), sizing.has_values(battery.parameters)
        flows = cash_flows.filter(invest_id=case.invest_id)
        query = "FROM investment_outlooks WHERE invest_id = ? ORDER BY year"
        results.append(
            CaseResult(
                name=case.assumptions.outlook_case or "only",
                battery=AppraisedBattery.from_row(batteries.filter(is_ours).row(0, named=True)),
                best=AppraisedBattery.from_row(batteries.row(0, named=True)),
                proposed_loan_dscr=risk.lowest_dscr_of_loan(loan_flows, flows),
                proposed_loan_equity_irr_pct=risk.equity_irr_pct_with_loan(
                    loan_flows, flows, rows.filter(is_ours), case.assumptions
                ),
                cash_flows=risk.median_cash_flows(rows.filter(is_ours), flows),
                outlook=connection.sql(query, params=[case.invest_id]).pl(),
            )
        )
    return results


def find_upside(cases: Sequence[CaseResult]) -> CaseResult | None:
    """The case with the highest NPV, unless that is the headline's."""
    best = max(cases, key=lambda case: case.battery.npv_p50_eur, default=None)
    return best if cases and best is not cases[0] else None


def find_downside(cases: Sequence[CaseResult]) -> CaseResult | None:
    """The case called low, or else the one with the lowest NPV. It is never the headline's."""
    worse = [case for case in cases[1:] if case.battery.npv_p50_eur <= cases[0].battery.npv_p50_eur]
    return min(worse, key=lambda case: (case.name != "low", case.battery.npv_p50_eur), default=None)
