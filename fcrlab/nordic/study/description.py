"""A scenario in words, for the terminal and the report."""

from typing import Any

from fcrlab.nordic.frequency.summary import JUDGED
from fcrlab.nordic.study.caveats import PRODUCT_TITLES

_MODES = {
    "matched": "{:,} measured hours, matched by time",
    "drawn": "whole days drawn from {:,} measured hours",
    "repeated": "{:,} measured hours, repeated through the year",
}


def describe_use(frequency_mode: str, measured_hours: int) -> str:
    return _MODES[frequency_mode].format(measured_hours)


def describe_scenario(
    row: dict[str, Any], frequency: dict[str, Any] | None
) -> list[tuple[str, str]]:
    sold = {title: name for name, title in PRODUCT_TITLES.items() if row[f"{name}_mw"]}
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
    price = row["avg_price_eur_per_mw"]
    trace = f"synthetic, {row['profile']}, seed {row['seed']}"
    if row["frequency_mode"] != "synthetic":
        trace = describe_use(row["frequency_mode"], row["measured_hours"])
        trace += f", seed {row['seed']}" * (row["frequency_mode"] == "drawn")
    facts = [
        (
            "Battery",
            f"{row['power_mw']:g} MW / {row['energy_mwh']:g} MWh, {100 * row['efficiency']:g}% "
            f"round trip, SOC {100 * row['soc_min']:g}-{100 * row['soc_max']:g}%",
        ),
        ("Bid", bid),
        ("Revenue", revenue),
        (
            "Availability",
            (
                f"{row['availability_pct']:.2f}% ({row['available_hours']:,} "
                f"of {row['hours']:,} hours)"
            ),
        ),
        (
            "Mean price",
            "none" if price is None else f"{price:.2f} EUR/MW over {row['priced_hours']:,} hours",
        ),
        ("Frequency", trace),
    ]
    if frequency:
        text = (
            "{pct_outside_band:.2f}% outside the band ({pct_under:.2f}% under, {pct_over:.2f}% "
            "over), mean {mean_hz:.4f} Hz, std {std_hz:.4f} Hz"
        )
        facts.append(("", text.format_map(frequency)))
        if None not in map(frequency.get, JUDGED):
            text = (
                "std of hourly means {hourly_mean_std_hz:.4f} Hz, autocorrelation over 10 minutes "
                "{autocorrelation_10min:.2f}"
            )
            facts.append(("", text.format_map(frequency)))
    return facts
