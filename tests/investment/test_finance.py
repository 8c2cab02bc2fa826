"""Project finance from end to end: five worked cases, the notes, and the workbook's formulas."""

import numpy as np
import openpyxl
import pytest
from helpers import (
    codes,
    copy_home,
    note_of,
    one_hour,
    recalculate,
    report_text,
    statnett_csv,
    sweep,
    write,
)

import fcrlab
from fcrlab.investment.appraisal import compare_cases
from fcrlab.report.page import format_eur

pytestmark = pytest.mark.filterwarnings("ignore:Stale")

BASE = {
    "inflation": 0.02,
    "opex_eur_per_mw_year": 10_000,
    "grid_fee_eur_per_mw_year": 25_000,
    "spot": 0,
}
C = {
    "tax_rate": 0.206,
    "depreciation_years": 5,
    "uptime": 0.97,
    "optimiser_share": 0.08,
    "gearing": 0.6,
}
# NREL's System Advisor Model gives A's two IRRs and B's debt too.
CASES = {
    "A": (
        {"tax_rate": 0.206, "depreciation_years": 15, "gearing": 0.6},
        (2_720_754, 15.7836, 3_300_000, 27.0724, 1.8890),
    ),
    "B": ({"dscr": 2}, (4_039_330, 19.3494, 4_080_421, 43.2876, 2)),
    "C": (C, (1_847_844, 13.8527, 3_300_000, 23.6046, 1.4868)),
    "D": (
        C | {"gearing": 0.7, "dscr": 1.3, "toll_eur_per_mw_year": 125_000, "contract_share": 0.8},
        (1_313_820, 11.9429, 3_850_000, 19.9483, 1.5388),
    ),
    "E": (
        C | {"gearing": 0, "floor_eur_per_mw_year": 140_000, "upside_share": 0.5},
        (2_089_004, 14.5930, 0, 14.5930, None),
    ),
}


@pytest.fixture(scope="module")
def ten_mw(tmp_path_factory):
    """10 MW for 5.5 million EUR, which sells all its power at 20 EUR/MW in 2025, 15 in 2023, 30 in 2022."""
    folder = tmp_path_factory.mktemp("finance")
    years = {2022: 30, 2023: 15, 2025: 20}
    files = [
        write(folder / f"{y}.csv", statnett_csv(f"{y}-01-01", 8760, eur, volume=500))
        for y, eur in years.items()
    ]
    sweep(
        folder / "home",
        prices=files,
        frequency=one_hour(folder),
        power_mw=10,
        energy_mwh=20,
        hourly=False,
    )
    return folder / "home"


@pytest.fixture
def invest(cli, ten_mw):
    copy_home(ten_mw, cli.home)
    return fcrlab.invest


@pytest.mark.parametrize("case", CASES)
def test_the_worked_cases(invest, tmp_path, case):
    margins = enumerate((1800, 1600, 1450, 1350, 1300, 1250), 2027)
    text = "year,fcr_n_price_eur_mw\n" + "".join(
        f"{year},{1000 * eur / 87_600!r}\n" for year, eur in margins
    )
    terms, (npv_eur, irr_pct, debt_eur, equity_irr_pct, dscr) = CASES[case]
    result = invest(year=2025, outlook=write(tmp_path / "o.csv", text), **BASE, **terms)
    for row in (
        result.scenarios.row(0, named=True),
        fcrlab.query("SELECT *, npv_p50_eur AS npv_eur FROM investment_batteries").row(
            0, named=True
        ),
    ):
        assert (row["npv_eur"], row["debt_eur"]) == pytest.approx((npv_eur, debt_eur), abs=0.5)
        assert (row["irr_pct"], row["equity_irr_pct"], row["min_dscr"]) == pytest.approx(
            (irr_pct, equity_irr_pct, dscr), abs=5e-5
        )


def test_the_other_costs_by_hand(invest):
    plain = invest(year=2025, spot=0).cash_flows
    terms = {"connection_eur": 7e5, "opex_eur_per_mwh_year": 1000, "export_tariff_eur_per_mwh": 3}
    change_eur = (
        plain["cash_flow_eur"] - invest(year=2025, spot=0, **terms).cash_flows["cash_flow_eur"]
    )
    discharged_mwh = fcrlab.query("FROM scenarios WHERE year = 2025")["discharged_mwh"][0]
    assert change_eur[:2].to_list() == pytest.approx([7e5, 20_000 + 3 * discharged_mwh])


def test_late_losses_give_the_upper_irr_and_the_npv_if_closed(invest, cli):
    result = invest(
        year=2022, price_trend=-0.2, fixed_eur_per_year=400_000, cost_eur_per_mwh=100_000, spot=0
    )
    flows = [-3.5e6, *(2_628_000 * 0.8**t - 400_000 for t in range(15))]
    [row] = result.scenarios.to_dicts()
    assert row["irr_pct"] > 8 and sum(
        eur / (1 + row["irr_pct"] / 100) ** t for t, eur in enumerate(flows)
    ) == pytest.approx(0, abs=1)
    closed_eur = sum(eur / 1.08**t for t, eur in enumerate(flows[:10]))
    for notes in (result.notes, cli.ok("report").notes):
        assert all(
            words in note_of(notes, "last-years-lose-money")
            for words in ("from year 10", f"{closed_eur:,.0f}")
        )


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"upside_share": 0.5, "toll_eur_per_mw_year": 1e5}, "term-without-effect"),
        ({"contract_years": 5}, "term-without-effect"),
        ({"depreciation_years": 5}, "term-without-effect"),
        ({"interest_rate": 0.05}, "term-without-effect"),
        ({"augment_eur_per_mwh": 1e5}, "term-without-effect"),
        ({"augment_years": 16}, "augmentation-too-late"),
        ({"soh_curve": "100,99"}, "soh-curve-extended"),
        ({"grid_fee_eur_per_mw_year": 25}, "implausibly-low-cost"),
        ({"discount_rate": "0.08%"}, "implausibly-low-rate"),
        ({"gearing": 0.3, "lifetime_years": 8}, "tenor-shortened"),
        ({"gearing": 1, "debt_years": 2}, "debt-not-covered"),
        ({"dscr": 1.3, "fixed_eur_per_year": 3e6}, "no-debt-capacity"),
        ({"dscr": 1.3, "augment_years": 3, "augment_eur_per_mwh": 5e6}, "interest-capitalised"),
    ],
)
def test_a_doubtful_term_gets_its_note(invest, terms, code):
    assert code in codes(invest(year=2025, **terms).notes)
    assert code not in codes(invest(year=2025, **CASES["D"][0]).notes)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--toll 1e5 --floor 1e5", "Give --toll or --floor, not both"),
        ("--soh-curve 100,95,97", "--soh-curve rises from 95% to 97% in year 3"),
        ("--soh-curve 3,2", "starts at 3%"),
        ("--dscr 0.8", "--dscr must be between 1 and 10"),
        ("--optimiser-share 1", "--optimiser-share must be between"),
    ],
)
def test_contradictory_terms_are_refused_by_name(cli, flags, words):
    assert words in cli.refused("invest", *flags.split())


def test_a_file_may_group_its_terms(invest, cli, tmp_path):
    text = "lifetime_years = 12\n[debt]\ngearing = 0.5\n[ageing]\nsoh_curve = [1, 0.9, 0.9]\n"
    printed = cli.json(
        "invest", "--assumptions", write(tmp_path / "a.toml", text), "--gearing", "40%"
    )
    assert (printed["best"]["debt_eur"], printed["assumptions"]["soh_curve"]) == (
        2.2e6,
        [1, 0.9, 0.9],
    )
    assert "given twice" in cli.refused(
        "invest", "--assumptions", write(tmp_path / "a.toml", f"gearing = 0.1\n{text}")
    )


def test_the_report_runs_the_model_again_and_tests_the_loan_on_the_low_case(invest, cli, tmp_path):
    terms = {"year": 2025, **BASE, **C, "floor_eur_per_mw_year": 140_000, "upside_share": 0.5}
    text = "year,case,fcr_level\n2027,low,0.25\n2027,central,{}\n"
    terms["outlook"] = outlook = write(tmp_path / "o.csv", text.format(0.8))
    expected = {"Revenue 20% lower": invest(**terms)}
    write(outlook, text.format(1))
    expected["Grid fee 37,500 EUR/MW a year"] = invest(
        **terms | {"grid_fee_eur_per_mw_year": 37_500}
    )
    expected["Merchant, without the contract"] = invest(**terms, contract_share=0)
    headline = invest(**terms | {"dscr": 2, "gearing": 0})
    cli.ok("export")
    about = dict(openpyxl.load_workbook("results.xlsx")["about"].values)
    for change, result in expected.items():
        assert about[f"NPV: {change}"] == format_eur(result.scenarios["npv_eur"][0])
    ratios = (
        headline.other_cases[0].cash_flows["cash_flow_eur"]
        / headline.cash_flows["debt_service_eur"]
    )
    assert f"the lowest DSCR of the same loan is {ratios[1:11].min():.2f}" in report_text(cli)
    assert compare_cases(headline)["headline_loan_dscr"][0] == pytest.approx(ratios[1:11].min())


@pytest.mark.parametrize(
    ("years", "terms", "changes"),
    [
        (
            [2025],
            CASES["A"][0] | {"augment_years": [4, 13]},
            {
                "Tax rate": ("tax_rate", 0.3),
                "Depreciation years": ("depreciation_years", 4),
                "Gearing": ("gearing", 0.4),
                "Debt years": ("debt_years", 7),
                "Toll, EUR/MW a year": ("toll_eur_per_mw_year", 90_000),
            },
        ),
        (
            [2022, 2023, 2025],
            C
            | {"dscr": 1.8, "gearing": 0.9, "floor_eur_per_mw_year": 140_000, "upside_share": 0.5},
            {
                "DSCR": ("dscr", 2.2),
                "Inflation": ("inflation", 0.04),
                "Interest rate": ("interest_rate", 0.09),
                "Contract years": ("contract_years", 3),
                "Cost, EUR/MWh": ("cost_eur_per_mwh", 250_000),
            },
        ),
        (
            [2023, 2025],
            C,
            {
                "DSCR": ("dscr", 2.5),
                "Uptime": ("uptime", 0.9),
                "Grid fee, EUR/MW a year": ("grid_fee_eur_per_mw_year", 40_000),
                "Grid tariff, EUR/MWh": ("tariff_eur_per_mwh", 20),
                "Connection cost, EUR": ("connection_eur", 1e6),
            },
        ),
    ],
)
def test_libreoffice_gives_our_figures_as_written_and_with_five_inputs_changed(
    invest, cli, years, terms, changes
):
    terms = BASE | terms | {"year": years}
    changed, written = (
        invest(**terms | more).batteries.row(0, named=True) for more in (dict(changes.values()), {})
    )
    cli.ok("export", "--table", "summary")
    book = openpyxl.load_workbook("results.xlsx")  # saved again, it has only formulas and no values
    book.save("written.xlsx")
    cells = {label.value: cell for label, cell in book["cash flow"].iter_rows(max_col=2)}
    for label, (_, value) in changes.items():
        cells[label].value = value
    book.save("changed.xlsx")
    cached = openpyxl.load_workbook("results.xlsx", data_only=True)["cash flow"]
    sheets = [cached, *recalculate("written.xlsx", "changed.xlsx")]
    for sheet, best in zip(sheets, (written, written, changed), strict=True):
        found = dict(sheet.iter_rows(max_col=2, values_only=True))
        assert [
            found["NPV, EUR"],
            found["Debt, EUR"],
            100 * found["Equity IRR"],
            found["Lowest DSCR"],
        ] == pytest.approx(
            [best[name] for name in ("npv_p50_eur", "debt_eur", "equity_irr_pct", "min_dscr")]
        )
        assert 100 * found["IRR"] == pytest.approx(best["irr_pct"], abs=0.2)


def test_the_workbook_finds_the_right_irr_far_from_its_own_and_names_wrong_inputs(invest, cli):
    terms = BASE | CASES["A"][0] | {"year": [2025]}
    invest(**terms)
    cli.ok("export", "--table", "summary")
    changes = {
        "low": {"Price level": 0.45},
        "high": {"Price level": 6},
        "never": {"Price level": 0},
        "both": {"Toll, EUR/MW a year": 1e5, "Floor, EUR/MW a year": 1e5},
        "range": {"Depreciation years": 7.5, "DSCR": 0},
    }
    wrong_cells = {}
    for name, values in changes.items():
        book = openpyxl.load_workbook("results.xlsx")
        cells = {label.value: cell for label, cell in book["cash flow"].iter_rows(max_col=2)}
        for label, value in values.items():
            cells[label].value = value
        wrong_cells[name] = " ".join(cells[label].coordinate for label in values)
        book.save(f"{name}.xlsx")
    *valid, both, out_of_range = recalculate(*(f"{name}.xlsx" for name in changes))
    for sheet in valid[:2]:
        assert sheet["A15"].value == "The inputs are valid."
        for cell, column in (("B11", "F"), ("B13", "H")):
            flows = [each.value for each in sheet[column][16:] if each.value is not None]
            [rate] = [root.real - 1 for root in np.roots(flows) if not root.imag and root.real > 0]
            assert sheet[cell].value == pytest.approx(rate)
    assert valid[2]["B11"].value == valid[2]["B13"].value == "none"
    assert both["A15"].value == f"NOT VALID. Check {wrong_cells['both']}"
    assert out_of_range["A15"].value == f"NOT VALID. Check {wrong_cells['range']}"


def test_a_contract_cut_short_and_a_loan_without_equity_get_notes(invest):
    terms = BASE | {"year": [2025], "toll_eur_per_mw_year": 6e5, "contract_years": 10, "dscr": 1.1}
    codes = {note.code for note in invest(**terms, soh_curve=[1, 0.9, 0.8]).notes}
    assert {"contract-outlasts-battery", "no-equity"} <= codes
    codes = {note.code for note in invest(**terms, gearing=0.7).notes}
    assert not {"contract-outlasts-battery", "no-equity"} & codes
