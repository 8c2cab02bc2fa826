"""Hourly state of charge for many batteries, with each shape simulated once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from fcrlab.errors import InputError
from fcrlab.nordic.battery import kernel
from fcrlab.nordic.battery.control import Reservoir, Response
from fcrlab.nordic.battery.parameters import START_SOC, Battery
from fcrlab.nordic.battery.rules import DEFAULT_ENDURANCE_HOURS, DEFAULT_NEM_SHARE, FcrRules
from fcrlab.nordic.battery.shapes import FleetMember
from fcrlab.nordic.frequency.trace import Trace, trace_from_hz

# Raise this when the same inputs would give other results: stored scenarios are then redone.
MODEL_VERSION = 1

UNAVAILABLE_FROM_SECONDS = 60


class Operation(NamedTuple):
    """The simulated hours of batteries: state of charge, availability and energy at the grid side.

    Each array has a row for each battery and a column for each hour.
    """

    soc_start: NDArray[np.float64]
    soc_end: NDArray[np.float64]
    unavailable_seconds: NDArray[np.int16]
    available: NDArray[np.bool_]
    charged_mwh: NDArray[np.float64]
    discharged_mwh: NDArray[np.float64]
    nem_seconds: NDArray[np.int16]
    alert_seconds: NDArray[np.int16]


def simulate(
    frequency_hz: ArrayLike,
    batteries: Battery | Iterable[Battery],
    rules: str = "simple",
    *,
    products: str = "n",
    nem_share: float = DEFAULT_NEM_SHARE,
    endurance_hours: float = DEFAULT_ENDURANCE_HOURS,
) -> pl.DataFrame:
    """Simulate batteries, from half full, on one frequency value a second for whole hours.

    The frequency is in Hz, and may have no gaps. Many batteries at once are far faster than one at
    a time. The keyword arguments belong to `rules="nordic"`, and `nem_share` is a fraction of 1.

    The result has a row for each `battery` (its index) and `hour` (from 0), in that order. Its
    columns are `soc_start`, `soc_end`, `unavailable_seconds`, `available`, `charged_mwh` and
    `discharged_mwh` (at the grid side), `nem_seconds` and `alert_seconds`. `nem_seconds` counts the
    seconds in which energy management is switched on and there is no alert, also while the
    frequency is outside the normal band.
    """
    fcr_rules = FcrRules(rules, products, nem_share, endurance_hours)
    fleet = list(batteries) if isinstance(batteries, Iterable) else [batteries]
    if not fleet or not all(isinstance(battery, Battery) for battery in fleet):
        raise InputError("batteries must be a Battery, or a sequence of at least one.")
    fcr_rules.check_fits_one_of(fleet)
    operation = simulate_batteries(
        trace_from_hz(frequency_hz), [(battery, fcr_rules) for battery in fleet]
    )
    hours = operation.soc_end.shape[1]
    return pl.DataFrame(
        {
            "battery": np.repeat(np.arange(len(fleet), dtype=np.int32), hours),
            "hour": np.tile(np.arange(hours, dtype=np.int32), len(fleet)),
            **{
                # Sums of int16 seconds would overflow in the user's hands.
                name: values.astype(np.int32).ravel() if "seconds" in name else values.ravel()
                for name, values in operation._asdict().items()
            },
        }
    )


def simulate_batteries(trace: Trace, units: Sequence[tuple[Battery, FcrRules]]) -> Operation:
    """Simulate each battery under its FCR rules over a frequency trace, from 50% state of charge.

    The model is that of `reference.advance`. An hour is available if fewer than
    `UNAVAILABLE_FROM_SECONDS` of its seconds are lost.
    """
    size = len(units), len(trace) // 3600
    out = kernel.HourlyArrays._make(
        np.zeros(size, np.int16 if "seconds" in name else np.float64)
        for name in kernel.HourlyArrays._fields
    )
    fleets: dict[Response, dict[Reservoir, list[FleetMember]]] = defaultdict(dict)
    for row, (battery, rules) in enumerate(units):
        control = rules.control(battery)
        if control.sold_mw:
            response, reservoir = control.shape()
            fleets[response].setdefault(reservoir, []).append(FleetMember(row, battery, control))
        else:  # it may sell nothing, so it stands still and is never available
            out.soc_end[row], out.unavailable_seconds[row] = START_SOC, 3600
    for response, by_shape in fleets.items():
        kernel.run_kernel(trace, response, by_shape, out)
    return Operation(
        soc_start=np.hstack([np.full((len(units), 1), START_SOC), out.soc_end[:, :-1]]),
        available=out.unavailable_seconds < UNAVAILABLE_FROM_SECONDS,
        **out._asdict(),
    )
