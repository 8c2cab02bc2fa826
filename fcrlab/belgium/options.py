"""The options of a Belgian study. Its assets are the cross product of the values."""

import math
from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from fcrlab.belgium.asset import Asset, headroom_mw
from fcrlab.errors import InputError
from fcrlab.options.dates import DateOrder
from fcrlab.options.declaration import PATH, Option
from fcrlab.options.model import Options
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import SHARE, Number, split_list

MAX_ASSETS = 10_000

CapacityMw = Annotated[float, Number("MW", 0, 10_000)]
EnergyMwh = Annotated[float, Number("MWh", 0, 100_000)]
BidPrice = Annotated[float, Number("EUR/MW/h", 0, 100_000)]
Availability = Annotated[float, Number(SHARE, 0, 1)]
_Mw = Annotated[float, Number("MW", -100_000, 100_000)]
ActivationFrequency = Literal["daily", "weekly", "monthly", "yearly"]
ActivationTime = Literal["15min", "1h", "2h", "4h", "8h", "12h", "unlimited"]


class BelgianStudy(Options):
    """The options of `fcrlab belgium`: the auction files, and the assets' values to sweep."""

    results: Annotated[
        tuple[str, ...],
        Option("Result overviews: files or folders. Default: all stored files.", metavar=PATH),
    ] = ()
    bids: Annotated[
        tuple[str, ...], Option("Bid lists, to clear their blocks by merit order.", metavar=PATH)
    ] = ()
    year: Annotated[
        tuple[int, ...], Option("Default: every year in the results.", metavar="YEAR")
    ] = ()
    up_mw: Annotated[tuple[CapacityMw, ...], Option("Upward capacity.", "--up")] = (1.0,)
    down_mw: Annotated[
        tuple[CapacityMw, ...], Option("Downward capacity, if it differs.", "--down")
    ] = ()
    bid_price_eur_per_mw_h: Annotated[
        tuple[BidPrice, ...], Option("The lowest price that it accepts.", "--bid-price")
    ] = (0.0,)
    availability: Annotated[tuple[Availability, ...], Option("What is left after outages.")] = (
        1.0,
    )
    activation_frequency: Annotated[
        tuple[ActivationFrequency, ...], Option("On how many days it takes part.")
    ] = ("daily",)
    activation_time: Annotated[
        tuple[ActivationTime, ...], Option("For how long on those days.")
    ] = ("unlimited",)
    unavailable: Annotated[
        tuple[str, ...],
        Option("Periods with no bid, as in 2025-07-01..2025-07-14.", None, "FROM..TO", split_list),
    ] = ()
    energy_mwh: Annotated[
        tuple[EnergyMwh, ...], Option("Usable energy, which makes it a battery.", "--energy")
    ] = ()
    date_order: DateOrder = None

    @model_validator(mode="after")
    def _check_runnable(self) -> Self:
        if not self.up_mw:
            raise InputError(f"{option_name('up_mw')} needs at least one value.")
        if (size := math.prod(map(len, self._axes().values()))) > MAX_ASSETS:
            raise InputError(
                f"This sweep has {size:,} assets. The limit is {MAX_ASSETS:,}. Use coarser steps."
            )
        self.assets()[0].unavailable_spans()
        return self

    def assets(self) -> list[Asset]:
        """An asset for each combination of the options' values."""
        axes = self._axes()
        rows = (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
        return [Asset(**row | ({} if self.down_mw else {"down_mw": row["up_mw"]})) for row in rows]

    def _axes(self) -> dict[str, Any]:
        axes = {
            name: getattr(self, name) or BelgianStudy.model_fields[name].default or (None,)
            for name in Asset.__dataclass_fields__
        }
        return axes | {"unavailable": [tuple(sorted(self.unavailable))]}


class EliaForm(Options):
    """A Belgian asset's capacity and bid price, stated as Elia's calculator asks for them."""

    max_power: Annotated[_Mw | None, Option("With --set-point, in place of --up and --down.")] = (
        None
    )
    non_flexible: Annotated[_Mw, Option("The power that it cannot go below.")] = 0.0
    set_point: Annotated[_Mw | None, Option("The power that it runs at.")] = None
    bid_price_up: Annotated[BidPrice, Option("A price for one direction. The highest counts.")] = (
        0.0
    )
    bid_price_down: Annotated[BidPrice, Option("Likewise.")] = 0.0

    def apply_to(self, study: BelgianStudy) -> BelgianStudy:
        """A copy of the Belgian study, with capacities and bid prices from this input form."""
        given: dict[str, Any] = study.model_dump(exclude_unset=True)
        ways = "{} and {}, or {} and {}".format(
            *map(option_name, ("up_mw", "down_mw", "max_power", "set_point"))
        )
        if self.model_fields_set & {"max_power", "non_flexible", "set_point"}:
            if (
                given.keys() & {"up_mw", "down_mw"}
                or self.max_power is None
                or self.set_point is None
            ):
                raise InputError(f"Give either {ways}.")
            up_and_down_mw = headroom_mw(self.max_power, self.non_flexible, self.set_point)
            given["up_mw"], given["down_mw"] = up_and_down_mw
        if "up_mw" not in given:
            raise InputError(f"Give the asset's capacity: {ways}.")
        lowest = max(self.bid_price_up, self.bid_price_down)
        prices = [max(price, lowest) for price in study.bid_price_eur_per_mw_h]
        return BelgianStudy.of(given | {"bid_price_eur_per_mw_h": prices})
