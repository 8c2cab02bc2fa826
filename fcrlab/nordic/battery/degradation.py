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
_ZERO_C_IN_KELVIN = 273.15
_GAS_CONSTANT_J_PER_MOL_K = 8.3144598

# Calendar ageing. See `calendar_loss` for where each one goes.
_K_REF_PER_ROOT_SECOND = 1.2571e-5
_ACTIVATION_ENERGY_J_PER_MOL = 17126
_C_SOC, _D_SOC, _REFERENCE_SOC = 2.8575, 0.60225, 0.5

# Cycle ageing, in percent. See `cycle_loss`. DOC is the depth of cycle.
_A_C_RATE, _B_C_RATE = 0.0630, 0.0971
_C_DOC, _D_DOC, _REFERENCE_DOC = 4.0253, 1.0923, 0.6


class Degradation(NamedTuple):
    """The shares of its capacity that a new battery loses to time and to cycling in some period.

    Each is 0–1, and grows with the square root of time. `full_cycles` is the period's number of
    full equivalent cycles.
    """

    calendar: float
    cycle: float
    full_cycles: float

    def repeated(self, times: float) -> "Degradation":
        """The degradation in a period that is so many times as long, under the same stress."""
        root = math.sqrt(times)
        return Degradation(self.calendar * root, self.cycle * root, self.full_cycles * times)


def arrhenius_factor(temperature_c: float) -> float:
    """How many times faster calendar ageing is at this cell temperature than at 25 °C.

    It is exp(−Ea / R × (1/T − 1/T_ref)), with T in kelvin, after Naumann et al. (2018).
    """
    kelvin, reference_kelvin = (
        celsius + _ZERO_C_IN_KELVIN for celsius in (temperature_c, REFERENCE_TEMPERATURE_C)
    )
    scale_kelvin = _ACTIVATION_ENERGY_J_PER_MOL / _GAS_CONSTANT_J_PER_MOL_K
    return math.exp(-scale_kelvin * (1 / kelvin - 1 / reference_kelvin))


def full_equivalent_cycles(
    charged_mwh: float, discharged_mwh: float, efficiency: float, energy_mwh: float
) -> float:
    """The full equivalent cycles (FEC) that a battery makes, from its energies at the grid.

    FEC = (charged × √η + discharged / √η) / (2 × rated energy), where η is the round trip, 0–1.
    """
    one_way = math.sqrt(efficiency)
    return (charged_mwh * one_way + discharged_mwh / one_way) / 2 / energy_mwh


def calendar_loss(soc: ArrayLike, seconds: ArrayLike, temperature_c: float) -> float:
    """The share of a battery's capacity, 0–1, lost to calendar ageing.

    The battery spends `seconds` at each of the states of charge `soc`, 0–1. Q = k_ref × Arrhenius
    factor × (c × (SOC − 0.5)³ + d) × √t, after Naumann et al. (2018).
    """
    offset = np.asarray(soc) - _REFERENCE_SOC
    soc_factor = _C_SOC * offset * offset * offset + _D_SOC
    stress = _K_REF_PER_ROOT_SECOND * arrhenius_factor(temperature_c) * soc_factor
    return float(np.sqrt(np.sum(stress**2 * np.asarray(seconds))))


def cycle_loss(depth: ArrayLike, full_cycles: ArrayLike, c_rate: float) -> float:
    """The share of a battery's capacity, 0–1, lost to cycle ageing.

    The battery makes `full_cycles` full equivalent cycles at each `depth`, 0–1. Q = (a × C + b) ×
    (c × (depth − 0.6)³ + d) × √FEC / 100, with the C-rate in 1/h, after Naumann et al. (2020).
    """
    depth_factor = _C_DOC * (np.asarray(depth) - _REFERENCE_DOC) ** 3 + _D_DOC
    stress = (_A_C_RATE * c_rate + _B_C_RATE) * depth_factor
    return float(np.sqrt(np.sum(stress**2 * np.asarray(full_cycles)))) / 100


def estimate_degradation(
    soc: Floats, hours: float, full_cycles: float, temperature_c: float
) -> Degradation:
    """Estimate the capacity that a battery loses to calendar and cycle ageing over a period.

    `soc` is its state of charge, 0–1, at even times. `full_cycles` also has the cycles between
    those times. The depths come from rainflow counting, and what that does not see counts as
    shallow. The C-rate is the period's mean.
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
    """Rainflow counting: the range of each cycle in a series, and its count of 1 or 0.5.

    This is the three-point method of ASTM E1049.
    """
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
