"""The financial model: each line of a project year, with its formula.

The appraisal, the sensitivities and the break-even price work these out with `cash_flow.py`, and
the workbook has the same formulas. EBITDA is earnings before interest, tax, depreciation and
amortisation. DSCR is the debt service coverage ratio.
"""

from typing import Literal, NamedTuple

from fcrlab.investment.formula import Formula
from fcrlab.nordic.products import REVENUE_STREAMS

Total = Literal["revenue_eur", "energy_cost_eur", "other_cost_eur"]
# The stored columns that lines are summed into, and the sign of each in `cash_flow_eur`.
TOTAL_SIGNS: dict[Total, int] = {"revenue_eur": 1, "energy_cost_eur": -1, "other_cost_eur": -1}


class Line(NamedTuple):
    """One line of the financial model, with a value for each scenario and project year.

    Attributes:
        name: Its column in `investment_cash_flows`, which ends in its unit.
        label: Its name for people.
        formula: It may name assumptions, `LEVELS`, `SIZES` and earlier lines. A cost is positive.
            A line without one is an input, which the simulation gives.
        total: The stored column that it is summed into. None is for a step on the way to others.
    """

    name: str
    label: str
    formula: Formula | None
    total: Total | None

    @property
    def sign(self) -> int:
        """1 if the line adds to the project's cash flow, -1 for a cost, and 0 for any other."""
        return TOTAL_SIGNS[self.total] if self.total else 0


def _line(name: str, label: str, formula: str = "", total: Total | None = None) -> Line:
    return Line(name, label, Formula(formula) if formula else None, total)


def _cost(name: str, label: str, formula: str) -> Line:
    return _line(name, label, formula, "other_cost_eur")


def _tax_lines(prefix: str, profit: str, total: Total | None) -> tuple[Line, ...]:
    name, losses = f"{prefix}profit_eur", f"{prefix}losses_carried_eur"
    return (
        _line(name, "Profit before tax", profit),
        _line(losses, "Losses carried forward", f"max(previous({losses}) - {name}, 0)"),
        _line(f"{prefix}tax_eur", "Tax", f"tax_rate * max({name} - previous({losses}), 0)", total),
    )


# Factors that are 1 in an appraisal. Sensitivities and the workbook vary them.
LEVELS = {"revenue_level": 1.0, "investment_level": 1.0}
SIZES = ("power_mw", "energy_mwh")
# The line that holds each revenue stream of the aged battery, in today's money.
STREAM_LINES = {stream: f"base_{stream.column}" for stream in REVENUE_STREAMS}
_SUM_OF_STREAMS = " ".join(
    f"{'+' if stream.sign > 0 else '-'} {name}" for stream, name in STREAM_LINES.items()
).removeprefix("+ ")

_RUNNING_COSTS = (
    _cost(
        "opex_eur",
        "Fixed cost and opex",
        "(fixed_eur_per_year + opex_eur_per_mw_year * power_mw"
        " + opex_eur_per_mwh_year * energy_mwh) * inflation_index",
    ),
    _cost("grid_fee_eur", "Grid fee", "grid_fee_eur_per_mw_year * power_mw * inflation_index"),
)

PROJECT_SECTIONS = {
    "Operation": (
        _line("is_operating", "In operation"),
        _line("capacity_pct", "State of health"),
        _line("augmented_mwh", "Augmentation"),
        _line("charged_mwh", "Charged"),
        _line("discharged_mwh", "Discharged"),
    ),
    "Revenue by stream, in today's money": (
        *(_line(name, stream.title) for stream, name in STREAM_LINES.items()),
        _line("base_revenue_eur", "Sum, less penalties", _SUM_OF_STREAMS),
        _line("base_energy_cost_eur", "Net energy bought, if not in the sum"),
    ),
    "EBITDA": (
        _line(
            "inflation_index",
            "Inflation index",
            "(1 + inflation) ** (project_year - 1) * is_operating",
        ),
        _line(
            "market_revenue_eur",
            "Market revenue",
            "base_revenue_eur * revenue_level * (1 + price_trend) ** (project_year - 1)"
            " * uptime * inflation_index",
            "revenue_eur",
        ),
        _line(
            "energy_and_tariff_eur",
            "Energy cost and tariffs",
            "(base_energy_cost_eur + tariff_eur_per_mwh * charged_mwh"
            " + export_tariff_eur_per_mwh * discharged_mwh) * uptime * inflation_index",
            "energy_cost_eur",
        ),
        _line("margin_eur", "Merchant margin", "market_revenue_eur - energy_and_tariff_eur"),
        _line(
            "contracted_share",
            "Share under contract",
            "(contract_share * is_operating if project_year <= contract_years else 0)"
            " * (1 if is_given(toll_eur_per_mw_year) else 1 if is_given(floor_eur_per_mw_year) "
            "else 0)",
        ),
        _line(
            "guarantee_eur",
            "Toll or floor, for the whole battery",
            "(toll_eur_per_mw_year if is_given(toll_eur_per_mw_year) else floor_eur_per_mw_year)"
            " * power_mw * uptime * is_operating",
        ),
        _line(
            "contract_income_eur",
            "Income under the contract",
            "contracted_share * (guarantee_eur if is_given(toll_eur_per_mw_year)"
            " else guarantee_eur + (1 - upside_share) * max(margin_eur - guarantee_eur, 0))",
        ),
        _cost(
            "contract_cost_eur",
            "Net cost of the contract",
            "contracted_share * margin_eur - contract_income_eur",
        ),
        _cost(
            "optimiser_fee_eur",
            "Optimiser's share",
            "(1 - contracted_share) * optimiser_share * max(margin_eur, 0)",
        ),
        _line("income_eur", "Income", "margin_eur - contract_cost_eur - optimiser_fee_eur"),
        *_RUNNING_COSTS,
        _line(
            "ebitda_eur", "EBITDA", " - ".join(["income_eur", *(c.name for c in _RUNNING_COSTS)])
        ),
    ),
    "Investment and depreciation": (
        _cost(
            "capex_eur",
            "Investment (capex)",
            "(cost_eur_per_mw * power_mw + cost_eur_per_mwh * energy_mwh + connection_eur)"
            " * investment_level if project_year <= 0 else 0",
        ),
        _cost(
            "augmentation_eur",
            "Augmentation",
            "augmented_mwh * inflation_index"
            " * (augment_eur_per_mwh if is_given(augment_eur_per_mwh)"
            " else cost_eur_per_mwh * investment_level)",
        ),
        _line(
            "new_depreciation_eur",
            "Yearly depreciation that starts in this year",
            "(previous(capex_eur) + augmentation_eur) * is_operating"
            " / max(min(depreciation_years, total(is_operating) - project_year + 1), 1)",
        ),
        _line(
            "depreciation_eur",
            "Depreciation",
            "sum_of_last(new_depreciation_eur, depreciation_years) * is_operating",
        ),
    ),
    "Tax before debt": _tax_lines("", "ebitda_eur - depreciation_eur", "other_cost_eur"),
    "Project cash flow": (
        _line(
            "cash_flow_eur",
            "Project cash flow, after tax and before debt",
            "ebitda_eur - capex_eur - augmentation_eur - tax_eur",
        ),
    ),
}

FINANCING_SECTIONS = {
    "Debt sizing": (
        _line("sizing_cash_flow_eur", "Project cash flow of the scenario with the lowest NPV"),
        _line("is_in_every_life", "Every scenario of the battery is in operation"),
        _line(
            "repayment_profile",
            "Repayment profile: what the DSCR allows, or 1 for an annuity",
            "(is_in_every_life if project_year <= debt_years else 0)"
            " * (max(sizing_cash_flow_eur, 0) / dscr if is_given(dscr) else 1)",
        ),
        _line(
            "discounted_profile",
            "The same, discounted at the interest rate",
            "repayment_profile / (1 + interest_rate) ** project_year",
        ),
    ),
    "Debt schedule": (
        _line(
            "debt_drawn_eur",
            "Debt drawn",
            "min(total(discounted_profile), capex_eur * (gearing if gearing > 0 else 1))"
            " if is_given(dscr) else capex_eur * gearing",
        ),
        _line(
            "debt_service_eur",
            "Debt service",
            "repayment_profile * total(debt_drawn_eur) / total(discounted_profile)"
            " if total(discounted_profile) > 0 else 0",
        ),
        _line(
            "debt_balance_eur",
            "Debt at the year's end",
            "previous(debt_balance_eur) * (1 + interest_rate) + debt_drawn_eur - debt_service_eur",
        ),
        _line("interest_eur", "Interest", "previous(debt_balance_eur) * interest_rate"),
        _line("repayment_eur", "Repayment", "debt_service_eur - interest_eur"),
        _line(
            "coverage_ratio",
            "DSCR",
            "cash_flow_eur / debt_service_eur if debt_service_eur > 0 else None",
        ),
    ),
    "Tax after interest": _tax_lines(
        "equity_", "ebitda_eur - depreciation_eur - interest_eur", None
    ),
    "Equity": (
        _line(
            "equity_cash_flow_eur",
            "Equity cash flow",
            "ebitda_eur - capex_eur - augmentation_eur + debt_drawn_eur - debt_service_eur"
            " - equity_tax_eur",
        ),
    ),
}

PROJECT_LINES = tuple(line for lines in PROJECT_SECTIONS.values() for line in lines)
FINANCING_LINES = tuple(line for lines in FINANCING_SECTIONS.values() for line in lines)
