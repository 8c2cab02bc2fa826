"""A scenario in words, for the terminal and the report."""

from typing import Any

import polars as pl

from fcrlab.nordic.frequency.summary import SLOW_DRIFT_STATISTICS
from fcrlab.nordic.planning.config import FIXED, FORESIGHT
from fcrlab.nordic.prices.series import FCR_PRODUCT_NAMES
from fcrlab.nordic.study.scenario_notes import PRODUCT_TITLES

_MODES = {
    "matched": "{:,} measured hours, matched by time",
    "drawn": "whole days drawn from {:,} measured hours",
    "repeated": "{:,} measured hours, repeated through the year",
}

# The parts of `revenue_eur`.
STREAMS = {f"{name}_revenue_eur": PRODUCT_TITLES[name] for name in FCR_PRODUCT_NAMES} | {
    "afrr_revenue_eur": "aFRR",
    "mfrr_revenue_eur": "mFRR",
    "energy_eur": "Energy",
}


def describe_strategy(row: dict[str, Any]) -> str:
    """How the battery is run."""
    if row["strategy"] == FIXED:
        text = "{rules} rules" if row["products"] == "n" else "{rules} rules ({products})"
    else:
        text = "{markets} by {strategy}" + " (a ceiling)" * (row["strategy"] == FORESIGHT)
    return text.format_map(row)


def describe_frequency_mode(frequency_mode: str, measured_hours: int) -> str:
    return _MODES[frequency_mode].format(measured_hours)


def describe_frequency_modes(scenarios: pl.DataFrame) -> str:
    """Each way in which these scenarios use measured frequency."""
    uses = scenarios.select("frequency_mode", "measured_hours").unique(maintain_order=True)
    return "; ".join(describe_frequency_mode(*use) for use in uses.rows())


def describe_scenario(
    row: dict[str, Any], frequency: dict[str, Any] | None
) -> list[tuple[str, str]]:
    price = row["avg_price_eur_per_mw"]
    over = f"over {row['priced_hours']:,} hours" if row["strategy"] == FIXED else "for what it sold"
    trace = f"synthetic, {row['profile']}, seed {row['seed']}"
    if row["frequency_mode"] != "synthetic":
        trace = describe_frequency_mode(row["frequency_mode"], row["measured_hours"])
        trace += f", seed {row['seed']}" * (row["frequency_mode"] == "drawn")
    facts = [
        (
            "Battery",
            f"{row['power_mw']:g} MW / {row['energy_mwh']:g} MWh, {100 * row['efficiency']:g}% "
            f"round trip, SOC {100 * row['soc_min']:g}-{100 * row['soc_max']:g}%",
        ),
        *(_of_a_fixed_bid(row) if row["strategy"] == FIXED else _of_a_plan(row)),
        (
            "Availability",
            (
                f"{row['availability_pct']:.2f}% ({row['available_hours']:,} "
                f"of {row['hours']:,} hours)"
            ),
        ),
        (
            "Mean price",
            "none" if price is None else f"{price:.2f} EUR/MW {over}",
        ),
        ("Frequency", trace),
    ]
    if frequency:
        text = (
            "{pct_outside_band:.2f}% outside the band ({pct_under:.2f}% under, {pct_over:.2f}% "
            "over), mean {mean_hz:.4f} Hz, std {std_hz:.4f} Hz"
        )
        facts.append(("", text.format_map(frequency)))
        if None not in map(frequency.get, SLOW_DRIFT_STATISTICS):
            text = (
                "std of hourly means {hourly_mean_std_hz:.4f} Hz, autocorrelation over 10 minutes "
                "{autocorrelation_10min:.2f}"
            )
            facts.append(("", text.format_map(frequency)))
    return facts


def _of_a_fixed_bid(row: dict[str, Any]) -> list[tuple[str, str]]:
    sold = {PRODUCT_TITLES[name]: name for name in FCR_PRODUCT_NAMES if row[f"{name}_mw"]}
    bid = " + ".join(f"{row[f'{name}_mw']:g} MW {title}" for title, name in sold.items()) or "0 MW"
    if row["rules"] == "nordic":
        bid += ", as chosen" if row["bid_limit"] == "chosen" else f", limited by {row['bid_limit']}"
        bid += f"; {'a' if row['limited_reservoir'] else 'not a'} limited energy reservoir"
    revenue = f"{row['revenue_eur']:,.2f} EUR"
    if len(sold) > 1:
        parts = (f"{title} {row[f'{name}_revenue_eur']:,.2f}" for title, name in sold.items())
        revenue += f" ({', '.join(parts)})"
    if row["cap_to_market"]:
        revenue += f", after market depth took {row['beyond_market_eur']:,.2f}"
    return [("Bid", bid), ("Revenue", revenue)]


def _of_a_plan(row: dict[str, Any]) -> list[tuple[str, str]]:
    parts = ", ".join(f"{title} {row[name]:,.0f}" for name, title in STREAMS.items() if row[name])
    cap = ", capped to the market" * row["cap_to_market"]
    return [
        ("Plan", f"{describe_strategy(row)}{cap}; {row['bid_mw']:.2f} MW of reserves on average"),
        (
            "Planned",
            "{planned_eur:,.2f} EUR, after {wear_eur:,.2f} of wear, which is not cash".format_map(
                row
            ),
        ),
        (
            "Revenue",
            f"{row['revenue_eur']:,.2f} EUR after the replay" + f" ({parts})" * bool(parts),
        ),
    ]
