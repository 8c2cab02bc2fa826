"""How a value is shown to a reader, on a terminal or in a report."""

from collections.abc import Iterable
from typing import Any

# Columns and options that hold a fraction of 1. Their names have no unit.
SHARES = (
    *("efficiency", "soc_min", "soc_max", "soc_start", "soc_end", "planned_soc"),
    *("recovery_share", "nem_share", "availability"),
    *("discount_rate", "price_trend", "end_of_life_capacity", "inflation", "uptime"),
    *("optimiser_share", "contract_share", "upside_share", "tax_rate", "gearing", "interest_rate"),
)
# Python gives a byte that is not UTF-8, in a file's name or an argument, as a lone surrogate.
_ESCAPED_BYTES = {0xDC00 + byte: byte for byte in range(0x80, 0x100)}
_UNITS = {
    "_eur_per_mw_h": "EUR/MW/h",
    "_eur_per_mw_year": "EUR/MW a year",
    "_eur_per_mwh_year": "EUR/MWh a year",
    "_usd_per_mw_year": "USD/MW a year",
    "_eur_per_mwh": "EUR/MWh",
    "_eur_per_mw": "EUR/MW",
    "_eur_per_year": "EUR a year",
    "_eur_per_hour": "EUR/h",
    "_eur": "EUR",
    "_usd": "USD",
    "_mwh": "MWh",
    "_mw": "MW",
    "_pct": "%",
    "_c": "°C",
}
_ACRONYMS = {word: word.upper() for word in ("npv", "irr", "soc", "soh", "nem", "dscr", "ebitda")}
_HEADINGS = {
    "avg_price_eur_per_mw": "Mean price, EUR/MW",
    "bid_price_down": "Bid price down, EUR/MW/h",
    "bid_price_up": "Bid price up, EUR/MW/h",
    "break_even_eur_per_mw": "Break-even price, EUR/MW",
    "duration_hours": "Duration, hours",
    "endurance_hours": "Endurance, hours",
    "fixed_eur_per_year": "Fixed cost, EUR a year",
    "lifetime_years": "Lifetime, years",
    "max_power": "Maximum power, MW",
    "non_flexible": "Non-flexible power, MW",
    "set_point": "Set-point, MW",
    "tariff_eur_per_mwh": "Grid tariff, EUR/MWh",
    "npv_p10_eur": "NPV, low, EUR",
    "npv_p50_eur": "NPV, EUR",
    "npv_p90_eur": "NPV, high, EUR",
    "investment_eur": "Capex, EUR",
    "irr_pct": "Project IRR, %",
    "payback_years": "Payback, years",
    "spot_eur_per_mwh": "Flat energy price, EUR/MWh",
    "usd_per_kw_year": "Revenue, USD/kW a year",
    "min_dscr": "Lowest DSCR",
    "augment_eur_per_mwh": "Augmentation cost, EUR/MWh",
    "connection_eur": "Connection cost, EUR",
    "optimiser_share": "Optimiser's share, %",
    "wear": "Wear, EUR/MWh",
    "activation_margin": "Activation margin, EUR/MWh",
}


def column_heading(name: str) -> str:
    """A column's or an option's name for people: `equity_irr_pct` is "Equity IRR, %"."""
    if name in _HEADINGS:
        return _HEADINGS[name]
    ending = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
    words = name.removesuffix(ending).removeprefix("is_").split("_")
    text = " ".join(_ACRONYMS.get(word, word) for word in words)
    unit = "%" if name in SHARES else _UNITS.get(ending)
    heading = text[:1].upper() + text[1:]
    return f"{heading}, {unit}" if unit else heading


def format_rounded(name: str, value: object) -> str:
    """A value as rounded text, to go under `column_heading(name)`. Sums of money have no cents."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int) and name.endswith(("hours", "blocks", "scenarios")):
        return f"{value:,}"
    if isinstance(value, float):
        if name in SHARES:
            return f"{100 * value:.4g}"
        if name.endswith(("_eur", "_usd", "_eur_per_year", "_per_mw_year", "_per_mwh_year")):
            return f"{round(value):,}"
        if name in ("irr_pct", "equity_irr_pct", "payback_years", "usd_per_kw_year"):
            return f"{value:,.1f}"
        if name.endswith("dscr"):
            return f"{value:,.2f}"
    return format_cell(name, value)


def format_cell(header: str, value: object) -> str:
    """A value as text for a table's cell, with "-" for a missing one.

    Money and percentages, known by the unit in their header, get two decimals.
    """
    if value is None:
        return "-"
    if isinstance(value, float):
        has_cents = any(unit in header for unit in ("_eur", "_usd", "_pct"))
        return f"{value:,.2f}" if has_cents else f"{round(value, 4) or value + 0.0:.6g}"
    return escape_unprintable(value)


def escape_unprintable(value: object) -> str:
    """A value as text, with control characters written as escapes so that a terminal shows them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def readable_text(text: str) -> str:
    """Text that UTF-8 can hold. Bytes of a name in an older encoding are taken as Latin-1."""
    return text.translate(_ESCAPED_BYTES)


def readable_values(value: Any) -> Any:
    """A value made of dicts, lists and text, with `readable_text` applied to all its text."""
    if isinstance(value, dict):
        return {readable_values(key): readable_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [readable_values(item) for item in value]
    return readable_text(value) if isinstance(value, str) else value


def join_with_and(texts: Iterable[str]) -> str:
    """Texts as a list in a sentence, such as "FCR, aFRR and mFRR"."""
    *others, last = [*texts] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def format_count(number: int, singular: str, plural: str = "") -> str:
    """A number with its noun, such as "1 day" or "1,200 days". Give `plural` if it is irregular."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"
