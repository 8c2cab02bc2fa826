"""The Nordic reserve products, as one table that the rest of the package reads.

FCR (frequency containment reserve) follows the grid frequency by itself. aFRR and mFRR (automatic
and manual frequency restoration reserve) are called by the transmission system operator (TSO).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import time
from typing import Literal, NamedTuple

Direction = Literal["up", "down", "both"]

DAY_AHEAD_MARKET = "day-ahead"
# The loss of one unit must not take too much FCR with it (Statnett's FCR terms, article 12.3).
MAX_FCR_BID_MW = 70.0
DAY_AHEAD_GATE = time(12)
ACTIVATION_MARKET = "mfrr-energy"


class ReserveRequirement(NamedTuple):
    """The power and energy that a battery must keep free in order to deliver a reserve."""

    up_mw: float
    down_mw: float
    stored_mwh: float
    headroom_mwh: float  # room left for charging


@dataclass(frozen=True)
class Product:
    """A Nordic reserve product, such as FCR-N or mFRR up, that is sold as MW for an hour.

    Attributes:
        name: Its name in price files and in column names, such as `fcr_d_up`.
        title: Its name for people.
        market: The value of `--markets` that allows it.
        direction: `up` discharges when it is activated, and `down` charges.
        gate: When its auction closes on the day before delivery, in Central European time.
        step_mw: A bid is a whole number of these.
        min_bid_mw: The smallest bid, unless `min_bid_mw_by_area` has another for the zone.
        endurance_hours: How long the energy that is reserved must last at full activation.
        recovery_share: Power kept free in the opposite direction, for each MW sold, to restore
            the state of charge. None leaves it to the option of that name.
        stream: Its revenue is summed in the column `<stream>_revenue_eur`.
        penalty_factor: A missing MW loses its pay, and is charged this many times that pay too.
    """

    name: str
    title: str
    market: str
    direction: Direction
    gate: time
    step_mw: float
    min_bid_mw: float
    endurance_hours: float
    recovery_share: float | None
    stream: str
    min_bid_mw_by_area: Mapping[str, float] = field(default_factory=dict, compare=False)
    penalty_factor: float = 0.0

    @property
    def follows_frequency(self) -> bool:
        """Whether the reserve product is FCR, which responds to grid frequency.

        The battery model activates FCR. Any other product is only held ready.
        """
        return self.market == "fcr"

    def min_bid_in(self, area: str) -> float:
        """The reserve product's minimum bid in a bidding zone, in MW."""
        return self.min_bid_mw_by_area.get(area, self.min_bid_mw)

    @property
    def max_bid_mw(self) -> float:
        """The most MW that one unit may sell of the reserve product."""
        return MAX_FCR_BID_MW if self.follows_frequency else math.inf

    def allowed_bid_mw(self, mw: float, area: str) -> float:
        """A reserve offer cut to the product's maximum MW, or 0 if under the zone's minimum bid."""
        return min(mw, self.max_bid_mw) if mw >= self.min_bid_in(area) else 0.0

    def requirement(self, recovery_share: float, endurance_hours: float) -> ReserveRequirement:
        """The power and energy that a battery must keep free for 1 MW of the reserve product.

        They depend on the share of power kept for recovery, and on the hours that it must last.
        """
        if self.direction == "up":
            return ReserveRequirement(1.0, recovery_share, endurance_hours, 0.0)
        if self.direction == "down":
            return ReserveRequirement(recovery_share, 1.0, 0.0, endurance_hours)
        power_mw = 1 + recovery_share
        return ReserveRequirement(power_mw, power_mw, endurance_hours, endurance_hours)


_FCR_GATE, _FRR_GATE = time(18), time(7, 30)
_FINLAND = {"FI": 1.0}

# Stored plans have a column for each product in this order, so a new one goes at the end.
# fmt: off
PRODUCTS = (
    #       name          title         market  direction gate      step min  hours  recovery stream
    Product("fcr_n",      "FCR-N",      "fcr",  "both", _FCR_GATE, 0.1, 0.1, 1.0,   0.34, "fcr_n"),
    Product("fcr_d_up",   "FCR-D up",   "fcr",  "up",   _FCR_GATE, 0.1, 0.1, 1 / 3, 0.2,  "fcr_d_up",   _FINLAND),
    Product("fcr_d_down", "FCR-D down", "fcr",  "down", _FCR_GATE, 0.1, 0.1, 1 / 3, 0.2,  "fcr_d_down", _FINLAND),
    Product("afrr_up",    "aFRR up",    "afrr", "up",   _FRR_GATE, 1.0, 1.0, 1.0,   None, "afrr"),
    Product("afrr_down",  "aFRR down",  "afrr", "down", _FRR_GATE, 1.0, 1.0, 1.0,   None, "afrr"),
    Product("mfrr_up",    "mFRR up",    "mfrr", "up",   _FRR_GATE, 1.0, 1.0, 1.0,   None, "mfrr", penalty_factor=1.0),
    Product("mfrr_down",  "mFRR down",  "mfrr", "down", _FRR_GATE, 1.0, 1.0, 1.0,   None, "mfrr", penalty_factor=1.0),
)
# fmt: on

PRODUCT_BY_NAME = {product.name: product for product in PRODUCTS}
FCR_N, FCR_D_UP, FCR_D_DOWN = FCR_PRODUCTS = tuple(p for p in PRODUCTS if p.follows_frequency)
FRR_PRODUCTS = tuple(product for product in PRODUCTS if not product.follows_frequency)
MFRR_PRODUCTS = tuple(product for product in PRODUCTS if product.market == "mfrr")
FRR_MARKETS = tuple(dict.fromkeys(product.market for product in FRR_PRODUCTS))
# The values of `--markets`, in the order in which a choice of them is written in a scenario's id.
MARKETS = ("fcr", DAY_AHEAD_MARKET, *FRR_MARKETS, ACTIVATION_MARKET)


def products_in(*markets: str) -> tuple[Product, ...]:
    """The reserve products that are sold in any of these markets."""
    return tuple(product for product in PRODUCTS if product.market in markets)


_COLUMNS = {product.name: column for column, product in enumerate(PRODUCTS)}


def columns_of(*products: Product) -> list[int]:
    """The column indices of reserve products in an array with a column for each of `PRODUCTS`."""
    return [_COLUMNS[product.name] for product in products]


class RevenueStream(NamedTuple):
    """One kind of income or cost in a battery's revenue, with its own column in the result tables.

    The column of a cost holds it as a positive number, and its `sign` is −1.
    """

    column: str
    title: str
    products: tuple[Product, ...] = ()
    sign: int = 1


def _capacity_stream(name: str) -> RevenueStream:
    products = tuple(product for product in PRODUCTS if product.stream == name)
    title = products[0].title
    if len(products) > 1:
        title = title.removesuffix(f" {products[0].direction}")
    return RevenueStream(f"{name}_revenue_eur", title, products)


CAPACITY_STREAMS = tuple(map(_capacity_stream, dict.fromkeys(p.stream for p in PRODUCTS)))
ENERGY_STREAM = RevenueStream("energy_eur", "Energy")
ACTIVATION_STREAM = RevenueStream("activation_eur", "mFRR activation")
PENALTY_STREAM = RevenueStream("penalty_eur", "Penalties", sign=-1)
REVENUE_STREAMS = (*CAPACITY_STREAMS, ENERGY_STREAM, ACTIVATION_STREAM, PENALTY_STREAM)
