"""Price levels: the factors by which a simulated year's prices are multiplied, market by market."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fcrlab.errors import InputError
from fcrlab.nordic.auction import AuctionResults
from fcrlab.nordic.products import (
    ACTIVATION_MARKET,
    DAY_AHEAD_MARKET,
    FCR_D_DOWN,
    FCR_D_UP,
    MARKETS,
    PRODUCTS,
    Product,
    products_in,
)
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import split_list

NO_LEVELS = "none"
# A higher level is far more likely to be a price or a percentage than a multiple.
MAX_LEVEL = 10
# Each has its own level. That of `mfrr-energy` scales balancing prices' distance from day-ahead.
PRICE_SERIES = (*(product.name for product in PRODUCTS), DAY_AHEAD_MARKET, ACTIVATION_MARKET)
# The names that a level may be given for, with the series that each stands for. The wider come
# first, so that a product's own level takes the place of its market's.
SERIES_BY_NAME: dict[str, tuple[str, ...]] = {
    **{name: tuple(p.name for p in products_in(name)) or (name,) for name in MARKETS},
    "fcr_d": (FCR_D_UP.name, FCR_D_DOWN.name),
    **{product.name: (product.name,) for product in PRODUCTS},
}


@dataclass(frozen=True)
class PriceLevels:
    """A factor for the prices of each of `PRICE_SERIES`, where 1 leaves them as they were."""

    factors: tuple[float, ...] = (1.0,) * len(PRICE_SERIES)

    @classmethod
    def of(cls, by_name: Mapping[str, float]) -> Self:
        """Make price levels from the factors of some names in `SERIES_BY_NAME`."""
        factors = dict.fromkeys(PRICE_SERIES, 1.0)
        for name, series in SERIES_BY_NAME.items():
            if name in by_name:
                factors |= dict.fromkeys(series, by_name[name] + 0.0)
        return cls(tuple(factors.values()))

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read price levels from text such as `fcr=0.5,day-ahead=1.2`, or `none`."""
        if text.strip().lower() == NO_LEVELS:
            return cls()
        by_name: dict[str, float] = {}
        for part in split_list(text):
            name, level = _parse_level(part)
            if name in by_name:
                raise InputError(
                    f"{option_name('price_level')}: {text!r} has two levels for {name}. To compare "
                    "them, give the option once for each."
                )
            by_name[name] = level
        return cls.of(by_name)

    def __str__(self) -> str:
        """The levels in one spelling, so that they have one id however they were typed."""
        left, parts = set(self.changed_series), []
        for name, series in SERIES_BY_NAME.items():
            if left.issuperset(series) and len({self[each] for each in series}) == 1:
                parts.append(f"{name}={self[series[0]]:.12g}")
                left.difference_update(series)
        return ",".join(parts) or NO_LEVELS

    def __getitem__(self, series: str) -> float:
        return self.factors[PRICE_SERIES.index(series)]

    def __mul__(self, other: "PriceLevels") -> "PriceLevels":
        return PriceLevels(tuple(a * b for a, b in zip(self.factors, other.factors, strict=True)))

    @property
    def changed_series(self) -> list[str]:
        """The names of the price series whose level is not 1."""
        return [name for name in PRICE_SERIES if self[name] != 1]

    def scale_auctions(
        self, results: AuctionResults, products: Sequence[Product] = PRODUCTS
    ) -> AuctionResults:
        """The results of these products' auctions, with their prices at these levels."""
        factors = np.array([self[product.name] for product in products])
        return results._replace(price_eur_per_mw=results.price_eur_per_mw * factors)


def split_price_levels(text: str) -> list[str]:
    """Check the text of one set of price levels, and give it in its standard spelling."""
    return [str(PriceLevels.parse(text))]


def _parse_level(text: str) -> tuple[str, float]:
    word, _, number = (part.strip() for part in text.partition("="))
    names = {name.replace("_", "-"): name for name in SERIES_BY_NAME}
    start = f"{option_name('price_level')}: {text!r}"
    if (name := names.get(word.lower().replace("_", "-"))) is None:
        raise InputError(
            f"{start} names no market or product. Write it as in fcr=0.5,day-ahead=1.2, with "
            f"decimal points and any of {', '.join(SERIES_BY_NAME)}."
        )
    try:
        level = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        level = math.nan
    if not 0 <= level <= MAX_LEVEL:
        raise InputError(
            f"{start} needs a level between 0 and {MAX_LEVEL}. {name}=0.5 halves those prices."
        )
    return name, level
