"""A scenario in words, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from fcrlab.formatting import format_count
from fcrlab.nordic.frequency.summary import SLOW_DRIFT_STATISTICS
from fcrlab.nordic.study.market_share import describe_market_share
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.setting_names import describe_profile, describe_strategy

_FREQUENCY_MODES = {
    "matched": "{:,} measured hours, matched by time",
    "drawn": "whole days drawn from {:,} measured hours",
    "repeated": "{:,} measured hours, repeated through the year",
}

Facts = list[tuple[str, str]]


def describe_frequency_modes(scenarios: pl.DataFrame) -> str:
    """Describe in words each way in which battery scenarios use measured grid frequency."""
    uses = scenarios.select("frequency_mode", "measured_hours").unique(maintain_order=True)
    return "; ".join(_FREQUENCY_MODES[mode].format(hours) for mode, hours in uses.rows())


def describe_battery(result: ScenarioResult) -> str:
    """A scenario's battery in a few words: its size, efficiency and limits of charge."""
    return (
        f"{result.power_mw:g} MW / {result.energy_mwh:g} MWh, {100 * result.efficiency:g}% round "
        f"trip, SOC {100 * result.soc_min:g}-{100 * result.soc_max:g}%"
    )


def describe_scenario(result: ScenarioResult, frequency: Mapping[str, Any] | None) -> Facts:
    """A scenario's battery, bids, revenue and frequency, as pairs of a label and a text.

    `frequency` is its row of `frequency_summary`, if that should be described too.
    """
    availability = (
        f"{result.availability_pct:.2f}% ({result.available_hours:,} of {result.hours:,} hours)"
    )
    price = result.avg_price_eur_per_mw
    basis = "for what it sold" if result.is_planned else f"over {result.priced_hours:,} hours"
    return [
        ("Battery", describe_battery(result)),
        *(_describe_plan(result) if result.is_planned else _describe_fixed_bid(result)),
        ("Availability", availability),
        ("Mean price", "none" if price is None else f"{price:.2f} EUR/MW {basis}"),
        (
            "Market share",
            describe_market_share(result.market_share_pct, result.market_share_product),
        ),
        ("Frequency", _describe_trace(result)),
        *(_describe_statistics(frequency) if frequency else ()),
    ]


def _describe_fixed_bid(result: ScenarioResult) -> Facts:
    sold = {product: mw for product, mw in result.mw_by_product.items() if mw}
    bid = " + ".join(f"{mw:g} MW {product.title}" for product, mw in sold.items()) or "0 MW"
    if result.rules == "nordic":
        bid += ", as chosen" if result.bid_limit == "chosen" else f", limited by {result.bid_limit}"
        bid += f"; {'a' if result.limited_reservoir else 'not a'} limited energy reservoir"
    revenue = f"{result.revenue_eur:,.2f} EUR"
    if len(sold) > 1:
        parts = (
            f"{stream.title} {eur:,.2f}"
            for stream, eur in result.eur_by_stream.items()
            if sold.keys() & set(stream.products)
        )
        revenue += f" ({', '.join(parts)})"
    if result.price_impact:
        lost_eur = result.full_bid_eur - result.sold_bid_eur
        revenue += f", which is {lost_eur:,.2f} less than without its effect on the market"
    elif result.cap_to_market:
        revenue += f", after market depth took {result.beyond_market_eur:,.2f}"
    return [("Bid", bid), ("Revenue", revenue)]


def _describe_plan(result: ScenarioResult) -> Facts:
    plan = describe_strategy(result.parameters)
    revenue = f"{result.revenue_eur:,.2f} EUR"
    if parts := [
        f"{stream.title} {eur:,.0f}" for stream, eur in result.eur_by_stream.items() if eur
    ]:
        revenue += f" ({', '.join(parts)})"
    planned_wear_eur = result.wear_eur - result.activation_wear_eur
    planned = (
        f"{result.planned_eur:,.2f} EUR, after {planned_wear_eur:,.2f} of cycling cost, which is "
        "not cash"
    )
    facts = [
        ("Plan", f"{plan}; {result.bid_mw:.2f} MW of reserves on average"),
        ("Planned", planned),
        ("Revenue", revenue),
    ]
    if result.activated_mwh:
        wear = f"{result.activation_wear_eur:,.2f} EUR more of cycling cost"
        facts.append(("Activation", f"{result.activated_mwh:,.0f} MWh up and down, with {wear}"))
    if result.shortfall_hours:
        hours = format_count(result.shortfall_hours, "hour")
        facts.append(("Shortfalls", f"0.1 MW or more of aFRR or mFRR was missing in {hours}"))
    return facts


def _describe_trace(result: ScenarioResult) -> str:
    if result.frequency_mode == "synthetic":
        return f"synthetic, {describe_profile(result.profile)}, random seed {result.seed}"
    text = _FREQUENCY_MODES[result.frequency_mode].format(result.measured_hours)
    return f"{text}, seed {result.seed}" if result.frequency_mode == "drawn" else text


def _describe_statistics(frequency: Mapping[str, Any]) -> Facts:
    texts = [
        "{pct_outside_band:.2f}% outside the band ({pct_under:.2f}% under, {pct_over:.2f}% over), "
        "mean {mean_hz:.4f} Hz, std {std_hz:.4f} Hz"
    ]
    if None not in map(frequency.get, SLOW_DRIFT_STATISTICS):
        texts.append(
            "std of hourly means {hourly_mean_std_hz:.4f} Hz, autocorrelation over 10 minutes "
            "{autocorrelation_10min:.2f}"
        )
    return [("", text.format_map(frequency)) for text in texts]
