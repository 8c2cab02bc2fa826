"""Hourly state of charge for many batteries, with each shape simulated once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from fcrlab.errors import InputError
from fcrlab.nordic.battery import kernel
from fcrlab.nordic.battery.control import Control, Reservoir, Response
from fcrlab.nordic.battery.parameters import START_SOC, Battery
from fcrlab.nordic.battery.plain import plain_loop
from fcrlab.nordic.battery.rules import DEFAULT_ENDURANCE_HOURS, DEFAULT_NEM_SHARE, Rules
from fcrlab.nordic.frequency.trace import BAND_STEPS, Trace, checked_trace

# Raise this when the same inputs would give other results: stored scenarios are then redone.
MODEL_VERSION = 1

UNAVAILABLE_FROM_SECONDS = 60


class Operation(NamedTuple):
    """What one battery did, hour by hour. Energies are at the grid side."""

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
    """Simulate batteries, from 50% SOC, on one frequency value a second for whole hours.

    Returns a row for each `battery` (its index) and `hour` (from 0), with `soc_start`, `soc_end`,
    `unavailable_seconds`, `available`, `charged_mwh` and `discharged_mwh` (at the grid side),
    `nem_seconds` and `alert_seconds`. The keyword arguments belong to `rules="nordic"`.
    """
    chosen = Rules(rules, products, nem_share, endurance_hours)
    fleet = list(batteries) if isinstance(batteries, Iterable) else [batteries]
    if not fleet or not all(isinstance(battery, Battery) for battery in fleet):
        raise InputError("batteries must be a Battery, or a sequence of at least one.")
    chosen.check_fits_one_of(fleet)
    trace = checked_trace(frequency_hz)
    hours = len(trace) // 3600
    columns: dict[str, NDArray[np.generic]] = {}
    for index, operation in enumerate(operate(trace, [(battery, chosen) for battery in fleet])):
        for name, values in operation._asdict().items():
            if name not in columns:
                # Sums of int16 seconds would overflow in the user's hands.
                dtype = np.int32 if values.dtype == np.int16 else values.dtype
                columns[name] = np.empty(len(fleet) * hours, dtype)
            columns[name][index * hours : (index + 1) * hours] = values
    return pl.DataFrame(
        {
            "battery": np.repeat(np.arange(len(fleet), dtype=np.int32), hours),
            "hour": np.tile(np.arange(hours, dtype=np.int32), len(fleet)),
            **columns,
        }
    )


def operate(trace: Trace, units: Sequence[tuple[Battery, Rules]]) -> Iterable[Operation]:
    """The operation of each battery under its rules, in the order given."""
    controls = [rules.control(battery) for battery, rules in units]
    shapes = [control.shape() if control.sold_mw else None for control in controls]
    rows: dict[Response, dict[Reservoir, int]] = defaultdict(dict)
    for response, reservoir in filter(None, shapes):
        rows[response].setdefault(reservoir, len(rows[response]))
    paths = {
        response: kernel.run(trace, response, [each.with_ties_settled() for each in reservoirs])
        for response, reservoirs in rows.items()
    }
    for (battery, _), control, shape in zip(units, controls, shapes, strict=True):
        if shape is None:
            yield _idle(len(trace) // 3600)
        else:
            row = rows[shape.response][shape.reservoir]
            path = kernel.Hours._make(column[row] for column in paths[shape.response])
            yield _scaled(trace, path, battery, control)


def _scaled(trace: Trace, path: kernel.Hours, battery: Battery, control: Control) -> Operation:
    soc = np.empty(len(path.energy_mwh) + 1)
    soc[0] = START_SOC
    soc[1:] = battery.soc_min + path.energy_mwh * (control.sold_mw / battery.energy_mwh)
    np.minimum(soc, battery.soc_max, out=soc)
    unavailable_seconds = _recounted(trace, path, control, soc * battery.energy_mwh)
    return Operation(
        soc_start=soc[:-1],
        soc_end=soc[1:],
        unavailable_seconds=unavailable_seconds,
        available=unavailable_seconds < UNAVAILABLE_FROM_SECONDS,
        charged_mwh=path.charged_mwh * control.sold_mw,
        discharged_mwh=path.discharged_mwh * control.sold_mw,
        nem_seconds=path.nem_seconds,
        alert_seconds=path.alert_seconds,
    )


def _recounted(
    trace: Trace, path: kernel.Hours, control: Control, start_mwh: NDArray[np.float64]
) -> NDArray[np.int16]:
    """Unavailable seconds, with the hours that the kernel marked counted by the plain loop."""
    spans: dict[int, list[int]] = defaultdict(list)
    for hour in np.flatnonzero(path.recount_hours).tolist():
        spans[hour + 1 - int(path.recount_hours[hour])].append(hour)
    seconds = path.unavailable_seconds.copy()
    window = control.response.window_seconds
    for first, marked in spans.items():
        latch = int(path.latch[first])
        earlier = np.zeros(window, np.int64)
        if latch:
            earlier[np.abs(trace[first * 3600 - window : first * 3600]) < BAND_STEPS] = latch
        levels = control.reservoir.with_ties_settled()._replace(start_mwh=float(start_mwh[first]))
        piece = trace[first * 3600 : (marked[-1] + 1) * 3600]
        counted = plain_loop(piece, control.response, levels, latch=latch, earlier=earlier)
        seconds[marked] = counted.unavailable_seconds[np.array(marked) - first]
    return seconds


def _idle(hours: int) -> Operation:
    """A battery that may sell nothing stands still, and is never available."""
    soc, no_mwh, no_seconds = np.full(hours, START_SOC), np.zeros(hours), np.zeros(hours, np.int16)
    always, never = np.full(hours, 3600, np.int16), np.zeros(hours, np.bool_)
    return Operation(soc, soc, always, never, no_mwh, no_mwh, no_seconds, no_seconds)
