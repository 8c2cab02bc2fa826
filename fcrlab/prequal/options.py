"""The options of a prequalification: what is applied for, and the model unit of a rehearsal."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fcrlab.errors import InputError
from fcrlab.nordic.battery.parameters import Battery, Efficiency, EnergyMwh, PowerMw, SocMax, SocMin
from fcrlab.nordic.battery.rules import EnduranceHours, FcrRules, NemShare
from fcrlab.options.dates import DateOrder
from fcrlab.options.declaration import Option
from fcrlab.options.model import Options
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import RATE, Number
from fcrlab.prequal.editions import EditionYear

_Seconds = Annotated[float, Number("seconds", 0, 300)]
_BATTERY, _RULES = Battery(), FcrRules()


class Application(Options):
    """The user's options for a prequalification: the capacity, the product and the kind of unit.

    What is left open is taken from the logs.
    """

    capacity_mw: Annotated[
        float, Number("MW", 0.01, 1000), Option("The full response applied for.", "--capacity")
    ]
    product: Annotated[
        Literal["n", "d-up", "d-down"] | None, Option("Default: n, or what the logs show.")
    ] = None
    static: Annotated[bool, Option("Static FCR-D, not dynamic.")] = False
    stepped: Annotated[bool, Option("The response comes in steps, not continuously.")] = False
    steps: Annotated[
        Annotated[int, Number("", 1)] | None, Option("How many steps a stepped controller has.")
    ] = None
    fcr_n_mw: Annotated[
        float,
        Number("MW", 0, 1000),
        Option("FCR-N delivered beside dynamic FCR-D.", "--with-fcr-n"),
    ] = 0.0
    power_mw: Annotated[PowerMw | None, Option("The battery's rated power.", "--power")] = None
    energy_mwh: Annotated[
        EnergyMwh | None,
        Option("The battery's rated energy. Without it, the reservoir is unlimited.", "--energy"),
    ] = None
    efficiency: Annotated[Efficiency, Option("Round trip.")] = _BATTERY.efficiency
    soc_min: Annotated[SocMin, Option("Lowest state of charge.")] = _BATTERY.soc_min
    soc_max: Annotated[SocMax, Option("Highest state of charge.")] = _BATTERY.soc_max
    nem_share: Annotated[NemShare, Option("Power for energy management, as a share of FCR-N.")] = (
        _RULES.nem_share
    )
    endurance_hours: Annotated[EnduranceHours, Option("Full FCR-N reserved each way.")] = (
        _RULES.endurance_hours
    )
    all_conditions: Annotated[bool, Option("Ask for a log at each operating condition.")] = False
    edition: Annotated[EditionYear, Option("Of the requirements.", metavar="YEAR")] = 2025
    date_order: Annotated[DateOrder, Field(exclude=True)] = None  # no part of a check's id
    shifts_mode: Annotated[
        bool, Option("The FCR-D controller has a high-performance mode.", "--mode-shifting")
    ] = False
    meter_lag_seconds: Annotated[
        Annotated[float, Number("seconds", 0, 10)] | None,
        Option("Of a frequency meter that the sines bypassed; 0 if they did not.", "--meter-lag"),
    ] = None

    @model_validator(mode="after")
    def _check_battery_has_energy(self) -> Self:
        if self.power_mw is not None and self.energy_mwh is None:
            raise InputError(
                f"{option_name('power_mw')} describes a battery, so give its "
                f"{option_name('energy_mwh')} too."
            )
        return self

    def parameters(self) -> dict[str, Any]:
        """The prequalification options, as stored with a check's result and hashed into its id.

        Options added in later releases count only if they are given, so that earlier checks keep
        their ids.
        """
        newer = {"shifts_mode", "meter_lag_seconds"}
        non_default = self.model_dump(include=newer, exclude_defaults=True)
        return self.model_dump(exclude=newer) | non_default

    def battery(self) -> Battery:
        """The battery to be prequalified, with the default power if the user gave none."""
        power_mw = self.power_mw or _BATTERY.power_mw
        return Battery(
            power_mw, self.energy_mwh or 0.0, self.efficiency, self.soc_min, self.soc_max
        )

    def rules(self) -> FcrRules:
        """The Nordic FCR rules, with this application's energy management power and endurance."""
        return FcrRules("nordic", "n", self.nem_share, self.endurance_hours)


class Unit(Options):
    """The delay, lag and other dynamics of a simulated unit, on which the tests are rehearsed."""

    delay_seconds: Annotated[_Seconds, Option("Before the unit reacts.", "--delay")] = 0.2
    lag_seconds: Annotated[_Seconds, Option("Its time constant.", "--lag")] = 0.5
    ramp_mw_per_second: Annotated[
        Annotated[float, Number("MW/s"), Field(gt=0)] | None,
        Option("Its fastest change of power. Above 0 MW/s.", "--ramp-limit"),
    ] = None
    gain_error: Annotated[float, Number(RATE, -0.5, 0.5), Option("-5% is 5% too little.")] = 0.0
    shifted_lag_seconds: Annotated[
        _Seconds | None, Option("The lag of a high-performance mode for FCR-D.", "--mode-shift-lag")
    ] = None
