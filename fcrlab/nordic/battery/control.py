"""The parameters through which every rule set drives the one simulation.

Positive power is discharge.
"""

import math
from typing import NamedTuple

# Energies closer than this share of the usable energy differ only by rounding.
TIE_SHARE = 1e-11


class Response(NamedTuple):
    """How power follows frequency. Batteries that share it share their block sums."""

    fcr_n_mw: float
    fcr_d_up_mw: float
    fcr_d_down_mw: float
    nem_charge_mw: float
    nem_discharge_mw: float
    window_seconds: int


class Reservoir(NamedTuple):
    """The store of energy, and the levels at which its states change."""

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
        """Move each threshold a hair, so that landing on it goes as in exact arithmetic."""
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
    response: Response
    reservoir: Reservoir

    @property
    def sold_mw(self) -> float:
        return sum(self.response[:3])

    def shape(self) -> "Control":
        """The same control for 1 MW sold, with 0 MWh at `soc_min`. Batteries of one shape follow
        one path."""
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
