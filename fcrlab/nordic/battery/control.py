"""The parameters through which every rule set drives the one simulation.

Positive power is discharge.
"""

import math
from typing import NamedTuple

# Energies closer than this share of the usable energy differ only by rounding.
TIE_SHARE = 1e-11


class Response(NamedTuple):
    """How a battery's power follows frequency: the MW of each FCR product and to restore charge.

    Charge is restored by normal state energy management (NEM). Its power, and the response withheld
    in the alert state, are moving means over `window_seconds`. Batteries with the same response
    share precomputed sums of power in the simulation.
    """

    fcr_n_mw: float
    fcr_d_up_mw: float
    fcr_d_down_mw: float
    nem_charge_mw: float
    nem_discharge_mw: float
    window_seconds: int


class Reservoir(NamedTuple):
    """A battery's store of energy: its limits, and the MWh at which NEM and the alert state switch.

    `efficiency` is for the round trip, as a fraction of 1.
    """

    efficiency: float
    min_mwh: float
    max_mwh: float
    start_mwh: float
    charge_on_mwh: float
    charge_off_mwh: float
    discharge_on_mwh: float
    discharge_off_mwh: float
    alert_low_on_mwh: float = -math.inf
    alert_low_off_mwh: float = -math.inf
    alert_high_on_mwh: float = math.inf
    alert_high_off_mwh: float = math.inf
    # A second that would end beyond one of these is unavailable.
    empty_mwh: float = -math.inf
    full_mwh: float = math.inf

    def with_ties_settled(self) -> "Reservoir":
        """A copy of the battery's energy thresholds, each nudged so that rounding cannot decide.

        Stored energy that lands exactly on a threshold then acts as it would in exact arithmetic.
        """
        tie = TIE_SHARE * (self.max_mwh - self.min_mwh)
        return self._replace(
            charge_on_mwh=self.charge_on_mwh - tie,
            charge_off_mwh=self.charge_off_mwh - tie,
            discharge_on_mwh=self.discharge_on_mwh + tie,
            discharge_off_mwh=self.discharge_off_mwh + tie,
            alert_low_on_mwh=self.alert_low_on_mwh - tie,
            alert_low_off_mwh=self.alert_low_off_mwh + tie,
            alert_high_on_mwh=self.alert_high_on_mwh + tie,
            alert_high_off_mwh=self.alert_high_off_mwh - tie,
        )


class Control(NamedTuple):
    """A battery's simulation parameters: its response to frequency, and its energy thresholds.

    They are all that the simulation needs to know of one battery under one set of FCR rules.
    """

    response: Response
    reservoir: Reservoir

    @property
    def sold_mw(self) -> float:
        """The reserve that the battery sells in MW, summed over FCR-N, FCR-D up and FCR-D down."""
        return sum(self.response[:3])

    def shape(self) -> "Control":
        """The battery's simulation parameters scaled to 1 MW of FCR sold, with 0 MWh at `soc_min`.

        This is called its shape. Batteries of one shape have the same scaled state of charge
        throughout, so they are simulated once.
        """
        sold_mw = self.sold_mw

        def per_mw_sold(value: float) -> float:
            # 0.6 / 0.3 and 2 / 1 must give one shape. The rounding is far below the tie margin.
            return float(f"{value / sold_mw:.13g}")

        n, up, down, charge, discharge = map(per_mw_sold, self.response[:5])
        levels = (per_mw_sold(mwh - self.reservoir.min_mwh) for mwh in self.reservoir[1:])
        return Control(
            Response(n, up, down, charge, discharge, self.response.window_seconds),
            Reservoir(self.reservoir.efficiency, *levels),
        )
