"""What a battery may sell under each rule set, and how it is then controlled.

`nordic` follows the Nordic TSOs' requirements for limited energy reservoirs, as set out in
section 5 of Energinet's prequalification guide.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, get_args

from fcrlab.errors import InputError
from fcrlab.nordic.battery.control import Control, Reservoir, Response
from fcrlab.nordic.battery.parameters import START_SOC, Battery
from fcrlab.nordic.products import FCR_D_DOWN, FCR_D_UP, FCR_N, FCR_PRODUCTS
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import SHARE, Number, split_list

_NEM_SHARE, _ENDURANCE_HOURS = Number(SHARE, 0.34, 0.5), Number("hours", 1, 1.25)
RuleSet = Literal["simple", "nordic"]
NemShare = Annotated[float, _NEM_SHARE]
EnduranceHours = Annotated[float, _ENDURANCE_HOURS]

RULE_SETS = get_args(RuleSet)
MARKET_RULES = "market rules"  # the limit of a bid that was too small or too large for its market
BID_STEP_MW = FCR_N.step_mw
DEFAULT_NEM_SHARE = FCR_N.recovery_share or 0.0
DEFAULT_ENDURANCE_HOURS = FCR_N.endurance_hours

_FCR_D_NEM_SHARE = FCR_D_UP.recovery_share or 0.0
_UNLIMITED_HOURS = 2.0
_MIXES = {"n": (1, 0, 0), "d-up": (0, 1, 0), "d-down": (0, 0, 1), "d": (0, 1, 1)}
_PRODUCTS = ("n", "d-up", "d-down")


class FcrBid(NamedTuple):
    """The MW of FCR-N, FCR-D up and FCR-D down that a battery offers, and what limits them."""

    n_mw: float
    d_up_mw: float
    d_down_mw: float
    limit: str  # "power", "energy" or "power and energy"; "chosen"; or MARKET_RULES

    @property
    def mw(self) -> tuple[float, float, float]:
        """The MW that the bid offers of FCR-N, FCR-D up and FCR-D down, in that order."""
        return self.n_mw, self.d_up_mw, self.d_down_mw

    @property
    def total_mw(self) -> float:
        """The MW that the bid offers of FCR-N, FCR-D up and FCR-D down together."""
        return round(self.n_mw + self.d_up_mw + self.d_down_mw, 9)


@dataclass(frozen=True, slots=True)
class FcrRules:
    """The rules under which a battery sells FCR: the `simple` ones or the TSOs' `nordic` ones.

    `simple` sells the whole power as FCR-N, and has no choices. Under `nordic`, `products` is the
    mix to sell, `nem_share` the power kept for normal state energy management (NEM) for each MW of
    FCR-N, and `endurance_hours` how long full FCR-N must last each way. With an `area`, bids also
    keep the minimum and maximum size of that bidding zone's market.
    """

    name: str = "simple"
    products: str = "n"
    nem_share: float = DEFAULT_NEM_SHARE
    endurance_hours: float = DEFAULT_ENDURANCE_HOURS
    area: str | None = None

    def __post_init__(self) -> None:
        if self.name not in RULE_SETS:
            raise InputError(f"Unknown rules {self.name!r}. Choose from {', '.join(RULE_SETS)}.")
        object.__setattr__(self, "products", _canonical(self.products))
        for name, number in (("nem_share", _NEM_SHARE), ("endurance_hours", _ENDURANCE_HOURS)):
            object.__setattr__(self, name, number.checked(name, getattr(self, name)))
        choices = (self.products, self.nem_share, self.endurance_hours)
        if self.name == "simple" and choices != ("n", DEFAULT_NEM_SHARE, DEFAULT_ENDURANCE_HOURS):
            raise InputError(
                "The simple rules sell FCR-N only, with fixed settings. To choose "
                f"{option_name('products')}, {option_name('nem_share')} or "
                f"{option_name('endurance_hours')}, set {option_name('rules')} to nordic."
            )

    @property
    def mix(self) -> tuple[float, ...]:
        """The FCR-N, FCR-D up and FCR-D down to sell: in MW if given, else as proportions."""
        return _MIXES.get(self.products) or _explicit_mw(self.products)

    def bid(self, battery: Battery) -> FcrBid:
        """The largest FCR bid that a battery can deliver under these rules, in steps of 0.1 MW.

        It has the rules' mix of products.
        """
        if self.name == "simple":
            return FcrBid(battery.power_mw, 0.0, 0.0, "power")
        power_mw, energy_mwh = self.reservation(*self.mix)
        explicit = self.products not in _MIXES
        # The margin keeps 0.6 / 0.1 = 5.999... from losing a step.
        step = 1 if explicit else BID_STEP_MW
        by_power = math.floor(battery.power_mw / power_mw / step + 1e-9)
        by_energy = math.floor(battery.usable_mwh / energy_mwh / step + 1e-9)
        steps = min(by_power, by_energy)
        limit = " and ".join(
            name
            for name, max_steps in (("power", by_power), ("energy", by_energy))
            if max_steps == steps
        )
        if explicit and steps:
            steps, limit = 1, "chosen"
        n_mw, up_mw, down_mw = (round(float(share * steps * step), 9) for share in self.mix)
        return self._as_allowed(FcrBid(n_mw, up_mw, down_mw, limit))

    def aged_bid(self, battery: Battery, soh: float) -> FcrBid:
        """The FCR bid that a battery can still deliver when aged to a state of health `soh`, 0–1.

        Its products are in the same proportions as when the battery was new.
        """
        bid = self.bid(battery)
        if self.name == "simple" or not bid.total_mw:
            return bid
        share = soh * battery.usable_mwh / self.reservation(*bid.mw)[1]
        if share >= 1:
            return bid
        n, up, down = (
            round(math.floor(mw * share / BID_STEP_MW + 1e-9) * BID_STEP_MW, 9) for mw in bid.mw
        )
        return self._as_allowed(FcrBid(n, up, down, "energy"))

    def _as_allowed(self, bid: FcrBid) -> FcrBid:
        if self.area is None:
            return bid
        n, up, down = (
            product.allowed_bid_mw(mw, self.area)
            for product, mw in zip(FCR_PRODUCTS, bid.mw, strict=True)
        )
        return bid if (n, up, down) == bid.mw else FcrBid(n, up, down, MARKET_RULES)

    def check_fits_one_of(self, batteries: Sequence[Battery]) -> None:
        """Raise an error if the user gave an FCR bid in MW that none of the batteries can meet."""
        if self.products not in _MIXES and not any(self.bid(each).total_mw for each in batteries):
            power_mw, energy_mwh = self.reservation(*self.mix)
            last = batteries[-1]
            raise InputError(
                f"Selling {self.products} ties up {power_mw:.4g} MW and {energy_mwh:.4g} MWh of "
                f"usable energy, but the battery has {last.power_mw:g} MW and "
                f"{last.usable_mwh:.4g} MWh. Sell less, or choose a larger battery."
            )

    def reservation(self, n_mw: float, up_mw: float, down_mw: float) -> tuple[float, float]:
        """The power in MW and the usable energy in MWh that a bid needs under the Nordic rules."""
        requirements = (
            FCR_N.requirement(self.nem_share, self.endurance_hours),
            FCR_D_UP.requirement(_FCR_D_NEM_SHARE, FCR_D_UP.endurance_hours),
            FCR_D_DOWN.requirement(_FCR_D_NEM_SHARE, FCR_D_DOWN.endurance_hours),
        )
        power_up_mw, power_down_mw, stored_mwh, headroom_mwh = (
            n_mw * of_n + (up_mw * of_up + down_mw * of_down)
            for of_n, of_up, of_down in zip(*requirements, strict=True)
        )
        return max(power_up_mw, power_down_mw), stored_mwh + headroom_mwh

    def control(self, battery: Battery, bid: FcrBid | None = None) -> Control:
        """The simulation parameters for a battery that delivers an FCR bid under these rules."""
        n_mw, up_mw, down_mw, _ = bid or self.bid(battery)
        min_mwh, max_mwh = (
            battery.soc_min * battery.energy_mwh,
            battery.soc_max * battery.energy_mwh,
        )
        charge_mw = self.nem_share * n_mw + _FCR_D_NEM_SHARE * up_mw
        discharge_mw = self.nem_share * n_mw + _FCR_D_NEM_SHARE * down_mw
        basics = (battery.efficiency, min_mwh, max_mwh, START_SOC * battery.energy_mwh)
        if self.name == "simple":
            on_and_off = (min_mwh + battery.usable_mwh * share for share in (0.25, 0.5, 0.75, 0.5))
            reservoir = Reservoir(*basics, *on_and_off)._replace(
                empty_mwh=min_mwh, full_mwh=max_mwh
            )
            return Control(Response(n_mw, 0.0, 0.0, charge_mw, discharge_mw, 120), reservoir)

        def margin_mwh(fcr_d_mw: float, n_minutes: float, d_minutes: float) -> float:
            # A side on which nothing is sold has no thresholds, and its limit costs no service.
            sold = n_mw + fcr_d_mw > 0
            return (n_mw * n_minutes + fcr_d_mw * d_minutes) / 60 if sold else -math.inf

        reservoir = Reservoir(
            *basics,
            charge_on_mwh=min_mwh + margin_mwh(up_mw, 30, 20),
            charge_off_mwh=min_mwh + margin_mwh(up_mw, 57.5, 20),
            discharge_on_mwh=max_mwh - margin_mwh(down_mw, 30, 20),
            discharge_off_mwh=max_mwh - margin_mwh(down_mw, 57.5, 20),
            alert_low_on_mwh=min_mwh + margin_mwh(up_mw, 5, 5),
            alert_low_off_mwh=min_mwh + margin_mwh(up_mw, 10, 10),
            alert_high_on_mwh=max_mwh - margin_mwh(down_mw, 5, 5),
            alert_high_off_mwh=max_mwh - margin_mwh(down_mw, 10, 10),
            empty_mwh=min_mwh + margin_mwh(up_mw, 0, 0),
            full_mwh=max_mwh - margin_mwh(down_mw, 0, 0),
        )
        return Control(Response(n_mw, up_mw, down_mw, charge_mw, discharge_mw, 300), reservoir)


def is_limited_reservoir(battery: Battery, bid: FcrBid) -> bool:
    """Whether the battery is a limited energy reservoir, as the TSOs define that.

    It is one if it cannot deliver its bid for two hours in each direction sold.
    """
    both_ways_mw = 2 * bid.n_mw + bid.d_up_mw + bid.d_down_mw
    return battery.usable_mwh < _UNLIMITED_HOURS * both_ways_mw - 1e-9


def split_mixes(text: str) -> list[str]:
    """Split the user's comma-separated list of FCR products into the mixes to be sold together.

    `n=0.3,d-up=0.5` is one mix. A repeated product begins another.
    """
    mixes: list[list[str]] = []
    for group in text.lower().split(";"):
        sold: set[str] | None = None
        for word in split_list(group):
            name = word.partition("=")[0].strip() if "=" in word else None
            if name is None or sold is None or name in sold:
                mixes.append([])
                sold = None if name is None else set()
            mixes[-1].append(word)
            if sold is not None and name is not None:
                sold.add(name)
    return [",".join(mix) for mix in mixes]


def _canonical(products: str) -> str:
    text = products.lower().replace(" ", "")
    if text in _MIXES:
        return text
    return ",".join(
        f"{name}={mw:g}" for name, mw in zip(_PRODUCTS, _explicit_mw(text), strict=True) if mw
    )


def _explicit_mw(products: str) -> tuple[float, ...]:
    unknown = InputError(
        f"{option_name('products')}: {products!r} is unknown. Choose from {', '.join(_MIXES)}, "
        "or give MW for each product once, as in n=0.3,d-up=0.5,d-down=0.5."
    )
    mw_by_name: dict[str, float] = {}
    for part in products.split(","):
        name, _, text = part.partition("=")
        names = _PRODUCTS[1:] if name == "d" else (name,)
        try:
            mw = float(text)
        except ValueError:
            raise unknown from None
        if not set(names) <= set(_PRODUCTS) - set(mw_by_name):
            raise unknown
        if not 0 <= mw <= 100 or abs(mw / BID_STEP_MW - round(mw / BID_STEP_MW)) > 1e-9:
            raise InputError(
                f"{option_name('products')}: {part} is not a bid from 0 to 100 MW in steps of "
                "0.1 MW."
            )
        mw_by_name.update(dict.fromkeys(names, mw))
    if not any(mw_by_name.values()):
        raise InputError(f"{option_name('products')}: {products} sells nothing.")
    return tuple(mw_by_name.get(name, 0.0) for name in _PRODUCTS)
