"""Capacity loss of an LFP cell, after Naumann et al., with the constants that SimSES uses.

Sources: doi 10.1016/j.est.2018.01.019 and 10.1016/j.jpowsour.2019.227666. Under a changing stress
s, each loss Q follows Q² = Σ s² Δx, where x is seconds or full equivalent cycles (FEC).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fcrlab.compiling import compiled

Floats = NDArray[np.float64]

REFERENCE_TEMPERATURE_C = 25.0


class Degradation(NamedTuple):
    """Capacity lost in a first period, as fractions. Each grows with the root of time."""

    calendar: float
    cycle: float
    full_cycles: float


def arrhenius_factor(temperature_c: float) -> float:
    """Calendar loss, as a multiple of that at `REFERENCE_TEMPERATURE_C`."""
    return math.exp(-17126 / 8.3144598 * (1 / (temperature_c + 273.15) - 1 / 298.15))


def full_equivalent_cycles(
    charged_mwh: float, discharged_mwh: float, efficiency: float, energy_mwh: float
) -> float:
    """From the energies at the grid."""
    one_way = math.sqrt(efficiency)
    return (charged_mwh * one_way + discharged_mwh / one_way) / 2 / energy_mwh


def calendar_loss(soc: ArrayLike, seconds: ArrayLike, temperature_c: float) -> float:
    off_centre = np.asarray(soc) - 0.5
    stress = (
        1.2571e-5
        * arrhenius_factor(temperature_c)
        * (2.8575 * off_centre * off_centre * off_centre + 0.60225)
    )
    return float(np.sqrt(np.sum(stress**2 * np.asarray(seconds))))


def cycle_loss(depth: ArrayLike, full_cycles: ArrayLike, c_rate: float) -> float:
    stress = (0.0630 * c_rate + 0.0971) * (4.0253 * (np.asarray(depth) - 0.6) ** 3 + 1.0923)
    return float(np.sqrt(np.sum(stress**2 * np.asarray(full_cycles)))) / 100


def estimate_degradation(
    soc: Floats, hours: float, full_cycles: float, temperature_c: float
) -> Degradation:
    """From the SOC at even times over `hours`, and all the cycles, also those between the times.

    What rainflow counting does not see was shallow. The C-rate is the period's mean.
    """
    depths, counts = rainflow(soc)
    seen = depths * counts
    shallow = max(full_cycles - float(seen.sum()), 0.0)
    return Degradation(
        calendar_loss((soc[1:] + soc[:-1]) / 2, 3600 * hours / (len(soc) - 1), temperature_c),
        cycle_loss(np.append(depths, 0), np.append(seen, shallow), 2 * full_cycles / hours),
        full_cycles,
    )


@compiled()
def rainflow(values: Floats) -> tuple[Floats, Floats]:
    """Ranges and their counts, 1 or 0.5, by the three-point method of ASTM E1049."""
    stack, ranges, counts = np.empty(len(values)), np.empty(len(values)), np.empty(len(values))
    first = top = found = 0
    stack[0] = values[0]
    for index in range(1, len(values)):
        value = values[index]
        if value == stack[top]:
            continue
        if top == first or (value - stack[top]) * (stack[top] - stack[top - 1]) < 0:
            top += 1
        stack[top] = value
        while top - first >= 2 and abs(value - stack[top - 1]) >= abs(
            stack[top - 1] - stack[top - 2]
        ):
            ranges[found] = abs(stack[top - 1] - stack[top - 2])
            if top - first == 2:
                counts[found], first = 0.5, first + 1
            else:
                counts[found], top = 1.0, top - 2
                stack[top] = value
            found += 1
    for index in range(first, top):
        ranges[found], counts[found] = abs(stack[index + 1] - stack[index]), 0.5
        found += 1
    return ranges[:found], counts[:found]
