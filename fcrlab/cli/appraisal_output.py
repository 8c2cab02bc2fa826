"""How an appraisal is shown."""

import polars as pl

from fcrlab.cli.output import print_facts, print_frame
from fcrlab.investment.appraisal import Appraisal
from fcrlab.investment.sizing import CASE, title

_BEST_ROWS = 10


def print_appraisal(result: Appraisal) -> None:
    rows = result.batteries
    print("Assumptions" + " (on made-up SAMPLE prices)" * ("sample" in rows["source"]))
    print_facts(result.assumptions.described())
    swept = [name for name in CASE if rows[name].n_unique() > 1]
    for best in rows.filter("is_best").head(5).to_dicts():
        others = [
            f"{name} {best[name]}"
            for name in swept
            if name not in ("area", "rules", "products", "cap_to_market")
        ]
        limit = "as chosen" if best["bid_limit"] == "chosen" else f"limited by {best['bid_limit']}"
        irr, payback, price = (
            best[name] for name in ("irr_pct", "payback_years", "break_even_eur_per_mw")
        )
        print(f"\n{'Best size for ' * (len(rows) > 1)}{', '.join([title(best), *others])}")
        facts = {
            "Battery": (
                "{power_mw:g} MW / {energy_mwh:g} MWh for "
                "{investment_eur:,.0f} EUR, bidding {bid_mw:g} MW, "
            )
            + limit,
            "NPV": (
                "{npv_p50_eur:,.0f} EUR (P10 {npv_p10_eur:,.0f}, P90 "
                "{npv_p90_eur:,.0f}; scenarios: {scenarios})"
            ),
            "IRR": "none: {why_no_irr}" if irr is None else "{irr_pct:.1f}%",
            "Payback": "never" if payback is None else "{payback_years:.1f} years",
            "Break-even": "none"
            if price is None
            else "at a mean price of {break_even_eur_per_mw:.2f} EUR/MW",
        }
        print_facts((name, text.format_map(best)) for name, text in facts.items())
    if len(rows) > 1:
        print(f"\nThe best {min(len(rows), _BEST_ROWS)} of {len(rows):,} batteries\n")
        figures = pl.col("npv_p10_eur", "npv_p50_eur", "npv_p90_eur", "irr_pct")
        print_frame(
            rows.head(_BEST_ROWS).select(
                *swept, "power_mw", "energy_mwh", "bid_mw", "bid_limit", figures, "scenarios"
            )
        )
