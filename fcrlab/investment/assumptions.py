"""What an appraisal assumes. The defaults are round placeholders, not quotes."""

import re
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fcrlab.errors import InputError
from fcrlab.options.dates import DateOrder, DayMonthOrder
from fcrlab.options.declaration import PATH, Option
from fcrlab.options.model import Options
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import RATE, SHARE, Number

FIRST_YEAR, LAST_YEAR = 2000, 2100
_Eur = Annotated[float, Number("EUR", 0)]
_Years = Annotated[int, Number("years", 1, 50)]
_Share = Annotated[float, Number(SHARE, 0, 1)]
# Stored ids were made from these, so the list never changes. Any other assumption joins an id only
# where it differs from its default.
_ORIGINAL_FIELDS = (
    *("cost_eur_per_mw", "cost_eur_per_mwh", "fixed_eur_per_year", "lifetime_years"),
    *("discount_rate", "price_trend", "end_of_life_capacity", "temperature_c"),
    *("tariff_eur_per_mwh", "spot", "spot_eur_per_mwh", "scale_part_years"),
)


_basics, _prices, _running_costs, _energy, _ageing, _contract, _tax, _debt = (
    partial(Option, group=name)
    for name in ("Basics", "Prices", "Running costs", "Energy", "Ageing", "Contract", "Tax", "Debt")
)


class Assumptions(Options):
    """The costs, rates and terms on which stored scenarios are appraised.

    A first appraisal needs only those of the group Basics.
    """

    cost_eur_per_mw: Annotated[_Eur, _basics("Capex for each MW.", "--cost-per-mw")] = 150_000
    cost_eur_per_mwh: Annotated[_Eur, _basics("Capex for each MWh.", "--cost-per-mwh")] = 200_000
    fixed_eur_per_year: Annotated[_Eur, _basics("Fixed cost each year.", "--fixed-cost")] = 20_000
    lifetime_years: Annotated[
        _Years,
        _basics("The battery's life, unless it reaches its end of life first.", "--lifetime"),
    ] = 15
    discount_rate: Annotated[
        float,
        Number(RATE, 0, 0.5),
        _basics("The yearly discount rate. With inflation, it is nominal."),
    ] = 0.08
    connection_eur: Annotated[
        _Eur, _basics("Capex that does not grow with size.", "--connection-cost")
    ] = 0.0

    outlook: Annotated[
        str | None,
        _prices("A table of price levels or mean prices for the years ahead.", metavar=PATH),
    ] = None
    start_year: Annotated[
        int | None,
        Number("", FIRST_YEAR, LAST_YEAR),
        _prices(
            "The calendar year of project year 1. Default: the outlook's first.", metavar="YEAR"
        ),
    ] = None
    outlook_case: Annotated[
        str | None, _prices("Only this case of the outlook. Default: all.", "--case")
    ] = None
    price_trend: Annotated[
        float,
        Number(RATE, -0.5, 0.5),
        _prices("Yearly change of the prices that make the revenue."),
    ] = 0.0
    inflation: Annotated[
        float,
        Number(RATE, -0.1, 0.25),
        _prices("The yearly inflation of margins and running costs."),
    ] = 0.0
    scale_part_years: Annotated[
        bool, _prices("Scale part years up. Otherwise they are left out.")
    ] = False

    opex_eur_per_mw_year: Annotated[
        _Eur, _running_costs("Maintenance and insurance, for each MW and year.", "--opex-per-mw")
    ] = 0.0
    opex_eur_per_mwh_year: Annotated[
        _Eur, _running_costs("Maintenance and insurance, for each MWh and year.", "--opex-per-mwh")
    ] = 0.0
    grid_fee_eur_per_mw_year: Annotated[
        _Eur, _running_costs("The grid's power charge, for each MW and year.", "--grid-fee")
    ] = 0.0
    uptime: Annotated[
        float, Number(SHARE, 0.1, 1), _running_costs("The share of the year without an outage.")
    ] = 1.0
    optimiser_share: Annotated[
        float,
        Number(SHARE, 0, 0.9),
        _running_costs("The optimiser's share of the merchant margin."),
    ] = 0.0

    tariff_eur_per_mwh: Annotated[
        float, Number("EUR/MWh", 0), _energy("The grid's tariff on each MWh charged.", "--tariff")
    ] = 0.0
    export_tariff_eur_per_mwh: Annotated[
        float,
        Number("EUR/MWh", 0),
        _energy("The grid's tariff on each MWh discharged.", "--export-tariff"),
    ] = 0.0
    spot: Annotated[
        tuple[str, ...],
        _energy(
            "Day-ahead price files, or one flat price. Default: the store's, or a placeholder.",
            metavar=f"{PATH}|EUR_PER_MWH",
            replaces=("spot_eur_per_mwh",),
        ),
    ] = ()
    spot_eur_per_mwh: Annotated[
        float,
        Number("EUR/MWh"),
        _energy("The flat energy price, used without day-ahead prices.", ""),
    ] = 50.0

    end_of_life_capacity: Annotated[
        float,
        Number(SHARE, 0, 1),
        Field(lt=1),
        _ageing("The state of health under which it retires.", "--end-of-life"),
    ] = 0.7
    temperature_c: Annotated[
        float, Number("Celsius", 0, 60), _ageing("The temperature of the cells.", "--temperature")
    ] = 25.0
    soh_curve: Annotated[
        tuple[Annotated[float, Number(SHARE, 0.01, 1)], ...],
        _ageing(
            "The supplier's state of health at the start of each year, as in 100,96,94, in place "
            "of the cell model.",
            is_series=True,
        ),
    ] = ()
    augment_years: Annotated[
        tuple[Annotated[int, Number("", 2, 50)], ...],
        _ageing("Project years at whose start the lost MWh are bought back.", "--augment-year"),
    ] = ()
    augment_eur_per_mwh: Annotated[
        _Eur | None,
        _ageing("What each of those MWh costs. Default: as the capex.", "--augment-cost"),
    ] = None

    toll_eur_per_mw_year: Annotated[
        _Eur | None,
        _contract(
            "A fixed rent for each MW and year, in place of the merchant margin.",
            "--toll",
        ),
    ] = None
    floor_eur_per_mw_year: Annotated[
        _Eur | None,
        _contract("A guaranteed margin for each MW and year.", "--floor"),
    ] = None
    contract_years: Annotated[_Years, _contract("How long the toll or floor lasts.")] = 7
    contract_share: Annotated[
        _Share, _contract("The share of the battery that is under the contract.")
    ] = 1.0
    upside_share: Annotated[
        _Share, _contract("What the floor's counterparty keeps of the margin above the floor.")
    ] = 0.0

    tax_rate: Annotated[float, Number(SHARE, 0, 0.9), _tax("Corporate income tax.")] = 0.0
    depreciation_years: Annotated[_Years, _tax("The period of straight-line depreciation.")] = 10

    gearing: Annotated[
        _Share, _debt("Debt as a share of the capex. With a DSCR, it is the upper limit.")
    ] = 0.0
    dscr: Annotated[
        float | None,
        Number("", 1, 10),
        _debt("Size and sculpt the debt to this debt service coverage ratio.", metavar="RATIO"),
    ] = None
    interest_rate: Annotated[
        float, Number(RATE, 0, 0.5), _debt("The yearly interest on the debt.")
    ] = 0.06
    debt_years: Annotated[_Years, _debt("The loan's tenor.")] = 10

    # It says how to read `spot`, and is no part of an appraisal's id or row.
    date_order: Annotated[DateOrder, Field(exclude=True)] = None

    def with_date_order(self, order: DayMonthOrder | None) -> "Assumptions":
        """A copy of the assumptions that reads dates in day-ahead price files in this `order`.

        The order is day first or month first. One that is set already is kept.
        """
        return self.model_copy(update={"date_order": self.date_order or order})

    @model_validator(mode="before")
    @classmethod
    def _flat_spot(cls, given: Any) -> Any:
        """A number in the place of the files is the flat price."""
        spot = given.get("spot") if isinstance(given, Mapping) else None
        spot = spot[0] if isinstance(spot, list | tuple) and len(spot) == 1 else spot
        is_typed = isinstance(spot, str) and re.fullmatch(r"-?\d+(\.\d*)?", spot)
        if isinstance(spot, Real) or (is_typed and not Path(str(spot)).exists()):
            if "spot_eur_per_mwh" in given:
                raise InputError(
                    f"Give {option_name('spot')} or {option_name('spot_eur_per_mwh')}, not both."
                )
            return {**given, "spot": (), "spot_eur_per_mwh": spot}
        return given

    @model_validator(mode="after")
    def _check_outlook(self) -> Self:
        outlook = option_name("outlook")
        if self.outlook is not None and not self.outlook.strip():
            raise InputError(f"{outlook} is given as empty text.")
        if self.outlook and self.price_trend:
            raise InputError(
                f"Give {outlook} or {option_name('price_trend')}, not both. An outlook has the "
                "prices of every year already."
            )
        for name in ("start_year", "outlook_case"):
            if not self.outlook and getattr(self, name) is not None:
                raise InputError(f"{option_name(name)} is for {outlook}, which was not given.")
        return self

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if None not in (self.toll_eur_per_mw_year, self.floor_eur_per_mw_year):
            raise InputError(
                f"Give {option_name('toll_eur_per_mw_year')} or "
                f"{option_name('floor_eur_per_mw_year')}, not both. "
                "To compare them, make an appraisal for each."
            )
        curve, name = self.soh_curve, option_name("soh_curve")
        for year, (before, soh) in enumerate(pairwise(curve), 2):
            if soh > before:
                raise InputError(
                    f"{name} rises from {100 * before:g}% to {100 * soh:g}% in year {year}. Write "
                    "decimals with a point, and give new cells with "
                    f"{option_name('augment_years')}."
                )
        if curve and curve[0] < self.end_of_life_capacity:
            raise InputError(
                f"{name} starts at {100 * curve[0]:g}%, which is under "
                f"{option_name('end_of_life_capacity')}. "
                "It is the capacity that is left, and not what is lost."
            )
        return self

    @property
    def has_contract(self) -> bool:
        """Whether there is a toll or a floor."""
        return (self.toll_eur_per_mw_year, self.floor_eur_per_mw_year) != (None, None)

    @property
    def has_debt(self) -> bool:
        """Whether the battery borrows, by a gearing or a DSCR."""
        return bool(self.gearing or self.dscr)

    @classmethod
    def from_row(cls, appraisal: Mapping[str, Any]) -> Self:
        """Read an appraisal's assumptions from its row in the table `investments`.

        An assumption that the row lacks has its default.
        """
        defaults = cls().model_dump()
        stored = {name: appraisal.get(name) for name in defaults}
        return cls(
            **{name: value for name, value in stored.items() if value not in (None, defaults[name])}
        )

    def values_for_id(self) -> dict[str, Any]:
        """The assumptions that are hashed into an investment appraisal's id, by name.

        One added in a later release is left out at its default, so that earlier ids stay valid.
        """
        defaults = type(self)().model_dump()
        return {
            name: value
            for name, value in self.model_dump().items()
            if name in _ORIGINAL_FIELDS or value != defaults[name]
        }
