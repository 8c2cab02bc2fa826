"""Notes on an appraisal's assumptions, and on its best battery's losses and debt."""

from collections.abc import Iterator, Mapping

import polars as pl

from fcrlab.formatting import format_count
from fcrlab.investment import sizing
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.battery import AppraisedBattery
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

# The codes of `financing_notes`, which a report makes anew for the scenarios that it shows.
FINANCING_CODES = frozenset(
    {
        "last-years-lose-money",
        "debt-not-covered",
        "tenor-shortened",
        "contract-outlasts-battery",
        "no-equity",
        "no-debt-capacity",
        "augmentation-too-late",
        "loan-fails-in-other-case",
    }
)
# The codes of `assumption_notes`, which a report makes anew with its own names for the options.
ASSUMPTION_CODES = frozenset(
    {
        "implausibly-low-cost",
        "implausibly-low-rate",
        "flat-energy-price-unused",
        "term-without-effect",
        "soh-curve-extended",
    }
)
# An amount under these is more likely to be for one kW or kWh than for one MW or MWh.
_MIN_PLAUSIBLE_EUR = {
    **dict.fromkeys(("cost_eur_per_mw", "cost_eur_per_mwh", "augment_eur_per_mwh"), 2000),
    **dict.fromkeys(("toll_eur_per_mw_year", "floor_eur_per_mw_year"), 2000),
    **dict.fromkeys(
        ("grid_fee_eur_per_mw_year", "opex_eur_per_mw_year", "opex_eur_per_mwh_year"), 100
    ),
}


# A rate under 1% is more likely to be a fraction that was typed where a percentage was asked for.
_SELDOM_UNDER_ONE_PERCENT = ("discount_rate", "tax_rate", "gearing", "interest_rate")


def assumption_notes(assumptions: Assumptions) -> Iterator[Note]:
    """Notes for the user on investment assumptions that look mistaken, or have no effect."""
    for name in _SELDOM_UNDER_ONE_PERCENT:
        if 0 < (percent := 100 * getattr(assumptions, name)) < 1:
            yield Note(
                "implausibly-low-rate",
                f"{option_name(name)} is only {percent:g}%. Was {100 * percent:g}% meant?",
                level=Level.CRITICAL,
            )
    for name, min_eur in _MIN_PLAUSIBLE_EUR.items():
        if 0 < (getattr(assumptions, name) or 0) < min_eur:
            yield Note(
                "implausibly-low-cost",
                "an amount this low looks like one for each kW or kWh.",
                option_name(name),
                advice="Give it for each MW or MWh.",
            )
    if assumptions.spot and assumptions.spot_eur_per_mwh != Assumptions().spot_eur_per_mwh:
        yield Note(
            "flat-energy-price-unused",
            "The flat energy price is not used, since there are day-ahead files.",
        )
    for name, reason in _find_terms_without_effect(assumptions):
        if name in assumptions.model_fields_set and getattr(assumptions, name) not in (None, ()):
            yield Note("term-without-effect", f"no effect {reason}.", option_name(name))
    if 0 < len(curve := assumptions.soh_curve) < assumptions.lifetime_years:
        yield Note(
            "soh-curve-extended",
            f"{option_name('soh_curve')} has {format_count(len(curve), 'year')}, and the lifetime "
            f"is {assumptions.lifetime_years}.",
            explanation="In each later year, the state of health falls as much as in the curve's "
            "last.",
        )


def _find_terms_without_effect(terms: Assumptions) -> Iterator[tuple[str, str]]:
    toll, floor = map(option_name, ("toll_eur_per_mw_year", "floor_eur_per_mw_year"))
    if not terms.has_contract:
        for name in ("contract_years", "contract_share"):
            yield name, f"without {toll} or {floor}"
    elif not terms.contract_share:
        for name in ("toll_eur_per_mw_year", "floor_eur_per_mw_year"):
            yield name, f"while {option_name('contract_share')} is 0"
    elif terms.contract_share == 1 and terms.contract_years >= terms.lifetime_years:
        yield "optimiser_share", "while the whole battery is under contract for all its life"
    if terms.has_contract and terms.contract_years > terms.lifetime_years:
        yield "contract_years", f"beyond the lifetime of {terms.lifetime_years} years"
    if terms.floor_eur_per_mw_year is None:
        yield "upside_share", f"without {floor}"
    if not terms.tax_rate:
        yield "depreciation_years", f"without {option_name('tax_rate')}"
    if not terms.has_debt:
        for name in ("interest_rate", "debt_years"):
            yield name, f"without {option_name('gearing')} or {option_name('dscr')}"
    if not terms.augment_years:
        yield "augment_eur_per_mwh", f"without {option_name('augment_years')}"
    if terms.soh_curve:
        yield "temperature_c", f"beside {option_name('soh_curve')}"


def financing_notes(
    batteries: pl.DataFrame, scenarios: pl.DataFrame, assumptions: Assumptions
) -> Iterator[Note]:
    """Warnings on the best battery's years that lose money, its debt and its augmentation."""
    best = AppraisedBattery.from_row(batteries.row(0, named=True))
    rows = scenarios.filter(sizing.has_values(best.parameters))
    yield from _losing_year_notes(best, rows)
    shortest, longest = rows["life_years"].sort()[[0, -1]]
    if late := [year for year in assumptions.augment_years if year > longest]:
        yield Note(
            "augmentation-too-late",
            f"Augmentation has no effect in year {min(late)}, since {best.size} retires after "
            f"year {longest}.",
            advice=f"See {option_name('augment_years')}.",
        )
    if assumptions.has_debt and shortest < assumptions.debt_years:
        yield Note(
            "tenor-shortened",
            f"The debt is repaid in {format_count(shortest, 'year')} and not in "
            f"{assumptions.debt_years}, since {best.size} may retire by then.",
        )
    contract_years = min(assumptions.contract_years, assumptions.lifetime_years)
    if assumptions.has_contract and shortest < contract_years:
        yield Note(
            "contract-outlasts-battery",
            f"{best.size} may retire after year {shortest}, but its contract runs for "
            f"{assumptions.contract_years} years.",
            explanation="The later years are not paid, and no penalty is counted for them.",
        )
    if best.debt_eur and best.debt_eur >= best.investment_eur - 1:
        yield Note(
            "no-equity",
            f"The debt of {best.size} is its whole capex, which no lender would offer.",
            advice=f"Limit it with {option_name('gearing')}.",
        )
    if assumptions.dscr and not best.debt_eur:
        finding = (
            f"{best.size} gets no debt, since its worst scenario has no cash flow to serve it."
        )
        yield Note("no-debt-capacity", finding)
    if best.min_dscr is not None and best.min_dscr < (assumptions.dscr or 1) - 1e-6:
        yield Note(
            "debt-not-covered",
            f"The lowest DSCR of {best.size} is {best.min_dscr:.2f}, "
            + (
                "so in some year it cannot pay its debt service."
                if best.min_dscr < 1
                else "which is under the ratio that its debt was sized to."
            ),
            level=Level.CRITICAL if best.min_dscr < 1 else Level.WARNING,
        )


def downside_loan_notes(dscr_by_case: Mapping[str, float | None]) -> Iterator[Note]:
    """A warning if the headline's loan cannot be served in another case of the outlook."""
    for case, dscr in dscr_by_case.items():
        if dscr is not None and dscr < 1:
            yield Note(
                "loan-fails-in-other-case",
                f"In the {case} case, the lowest DSCR of the proposed loan is {dscr:.2f}.",
                explanation="Under 1, the battery cannot pay its debt service in some year.",
            )


def unserved_debt_notes(
    batteries: pl.DataFrame, scenarios: pl.DataFrame, cash_flows: pl.DataFrame
) -> Iterator[Note]:
    """A warning if the best battery's sculpted debt service is less than a year's interest."""
    best = AppraisedBattery.from_row(batteries.row(0, named=True))
    scenario_id = scenarios.filter(sizing.has_values(best.parameters))["scenario_id"][0]
    if len(years := cash_flows.filter(pl.col("repayment_eur") < -1, scenario_id=scenario_id)):
        yield Note(
            "interest-capitalised",
            f"The debt service of {best.size} does not cover the interest in year "
            f"{', '.join(map(str, years['project_year']))}, so the debt grows.",
            explanation="A year without any debt service has no DSCR. A lender would want a "
            "reserve for it.",
        )


def _losing_year_notes(best: AppraisedBattery, scenarios: pl.DataFrame) -> Iterator[Note]:
    losing = scenarios.filter(pl.col("losing_years") > 0).sort("losing_years")
    if losing.is_empty():
        return
    years, life = losing.select("losing_years", "life_years").row(-1)
    finding = f"{best.size} runs at a loss from year {life - years + 1} to its last, year {life}."
    if len(scenarios) > 1:
        finding += f" That is at worst: {len(losing):,} of its {len(scenarios):,} scenarios end so."
    if losing["losing_years"].lt(losing["life_years"]).any():
        closed_eur = sizing.quantile(
            scenarios, pl.coalesce("npv_if_closed_eur", "npv_eur"), 0.5
        ).item()
        npv = "median NPV" if len(scenarios) > 1 else "NPV"
        finding += (
            f" If it were closed before such years, its {npv} would be {closed_eur:,.0f} EUR, and "
            f"not {best.npv_p50_eur:,.0f}."
        )
    yield Note("last-years-lose-money", finding)
