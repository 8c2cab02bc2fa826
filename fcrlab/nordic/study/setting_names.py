"""A scenario's settings in the field's words, for readers who do not know fcrlab's options."""

from collections.abc import Callable, Mapping
from typing import Any

from fcrlab.formatting import column_heading, format_rounded, join_with_and
from fcrlab.nordic.battery.rules import FcrRules
from fcrlab.nordic.frequency.profiles import CALM_PROFILES, FITTED_PROFILES
from fcrlab.nordic.planning.config import BIDDING, FIXED, FORECAST, FORESIGHT
from fcrlab.nordic.price_levels import NO_LEVELS
from fcrlab.nordic.prices.areas import SAMPLE, USER_SOURCE
from fcrlab.nordic.products import (
    ACTIVATION_MARKET,
    DAY_AHEAD_MARKET,
    FCR_PRODUCTS,
    MARKETS,
    PRODUCT_BY_NAME,
    products_in,
)

_MARKET_TITLES = {
    "fcr": "FCR",
    "fcr_d": "FCR-D",
    DAY_AHEAD_MARKET: "day-ahead",
    "afrr": "aFRR",
    "mfrr": "mFRR",
    ACTIVATION_MARKET: "mFRR activation",
}
_STRATEGY_TITLES = {
    FIXED: "one fixed bid",
    BIDDING: "daily bidding",
    FORECAST: "daily plan on a forecast",
    FORESIGHT: "perfect foresight (a ceiling)",
}
_SOURCE_TITLES = {
    SAMPLE: "the made-up sample",
    USER_SOURCE: "the analyst's own files",
    "mimer": "Svenska kraftnät",
    # A plan without FCR has the name of its first market as its source.
    **dict.fromkeys(MARKETS, "market data"),
}
_SETTING_TITLES = {
    "area": "Bidding zone",
    "cap_to_market": "Capped at the zone's volume",
    "nem_share": "Power for energy management, %",
    "profile": "Grid frequency",
    "seeds": "Frequency draws",
    "seed": "Frequency seed",
    "source": "Price source",
    "wear": "Cycling cost, EUR/MWh",
    "year": "Price year",
    "years": "Price years",
}


def describe_market(name: str) -> str:
    """The usual name of a market or a reserve product, such as `mFRR` or `FCR-D up`."""
    if name in PRODUCT_BY_NAME:
        return PRODUCT_BY_NAME[name].title
    return _MARKET_TITLES.get(name) or join_with_and(p.title for p in products_in(name))


def describe_markets(markets: str) -> str:
    """A choice of markets in words: `fcr+day-ahead` is "FCR and day-ahead"."""
    return join_with_and(map(describe_market, markets.split("+")))


def describe_products(products: str) -> str:
    """A fixed bid's mix of FCR products in words: `d` is "FCR-D up and FCR-D down"."""
    mix = zip(FCR_PRODUCTS, FcrRules("nordic", products).mix, strict=True)
    form = "{mw:g} MW {title}" if "=" in products else "{title}"
    return join_with_and(form.format(mw=mw, title=product.title) for product, mw in mix if mw)


def describe_profile(profile: str) -> str:
    """A frequency profile in words, to follow the word "frequency"."""
    if profile in FITTED_PROFILES:
        return f"like that of {profile[-4:]}"
    if profile in CALM_PROFILES:
        return f"calmer than the real grid ({profile})"
    return "as measured"


def describe_price_levels(levels: str) -> str:
    """Price levels in words: `fcr=0.5` is "FCR at 50%"."""
    if levels == NO_LEVELS:
        return "as they were"
    pairs = (part.split("=") for part in levels.split(","))
    return join_with_and(
        f"{describe_market(name)} at {100 * float(level):g}%" for name, level in pairs
    )


_DESCRIBERS: dict[str, Callable[[str], str]] = {
    "markets": describe_markets,
    "price_level": describe_price_levels,
    "products": describe_products,
    "profile": describe_profile,
    "rules": lambda rules: "Nordic" if rules == "nordic" else rules,
    "source": lambda source: _SOURCE_TITLES.get(source, source.title()),
    # A ranking has marked foresight as a ceiling already.
    "strategy": lambda strategy: _STRATEGY_TITLES[strategy.split()[0]],
}


def setting_heading(name: str) -> str:
    """The heading of a table's column, where the column may be one of a scenario's settings."""
    return _SETTING_TITLES.get(name) or column_heading(name)


def describe_setting(name: str, value: Any) -> Any:
    """A setting's value in words if it is a name, such as a strategy. A number stays as it is."""
    return _DESCRIBERS[name](value) if name in _DESCRIBERS else value


def describe_with_unit(name: str, value: Any) -> str:
    """The value of a setting or an investment assumption as text with its unit, such as `8%`."""
    if value is None:
        return "none"
    if "_eur" in name:  # a default may be an integer
        value = float(value)
    unit = setting_heading(name).partition(", ")[2]
    text = format_rounded(name, describe_setting(name, value)).removesuffix(".00")
    return text + unit if unit in ("", "%") else f"{text} {unit}"


def describe_setting_name(name: str) -> str:
    """The name of a setting or an assumption for the middle of a sentence: `price trend`."""
    title = setting_heading(name).partition(", ")[0]
    return title if title[:2].isupper() else title[0].lower() + title[1:]


def describe_strategy(parameters: Mapping[str, Any]) -> str:
    """How a battery is operated, in a few words such as `daily bidding in FCR and day-ahead`."""
    if parameters["strategy"] == FIXED:
        products, rules = (describe_setting(n, parameters[n]) for n in ("products", "rules"))
        text = f"fixed {products} bid under the {rules} rules"
    else:
        strategy, markets = (describe_setting(n, parameters[n]) for n in ("strategy", "markets"))
        text = f"{strategy} in {markets}"
    if parameters["cap_to_market"]:
        text += ", capped at the zone's volume"
    if parameters["price_impact"]:
        text += f", price impact {parameters['price_impact']:g}"
    if parameters["price_level"] != NO_LEVELS:
        text += f", prices of {describe_price_levels(parameters['price_level'])}"
    return text
