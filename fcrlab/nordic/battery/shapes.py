"""The kernel's records: each shape with its state, and the batteries that are its members.

A shape is a battery's control scaled to 1 MW sold. See `Control.shape`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.battery.control import Control, Reservoir, Response
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.reference import Memory
from fcrlab.nordic.battery.stretch import LEAF_SECONDS


def _fields(kind: Any, *names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names]


# A second that began with both windows at rest. Seconds count from the start of the trace.
_CHECKPOINT = np.dtype([("second", "i8"), ("latch", "i8"), ("energy_mwh", "f8")], True)
_SHAPE = np.dtype(
    _fields("f8", *Reservoir._fields, "energy_mwh")
    + _fields("i8", "first_member", "next_member", "changed_second", "latch", "alert")
    + _fields(_CHECKPOINT, "rest", "anchor"),
    True,
)
# To the definition, one of these is both a `Reservoir` and a `Response`.
_MEMBER = np.dtype(
    _fields("f8", *Reservoir._fields, "sold_mw", "soc_per_mwh", "soc_min", "soc_max")
    + _fields("f8", *Response._fields[:-1])
    + _fields("i8", Response._fields[-1], "row", "judged_seconds"),
    True,
)


class FleetMember(NamedTuple):
    """One of the batteries that are simulated together, with its parameters and its result row."""

    row: int
    battery: Battery
    control: Control


class Fleet(NamedTuple):
    """The fast simulation's working state for all batteries that respond alike to frequency.

    They are grouped by shape: batteries that are the same per MW sold are simulated once.
    """

    shapes: NDArray[Any]
    lags_mw: NDArray[np.float64]  # by shape and second since its last change; zeros follow
    members: NDArray[Any]
    memories: Memory  # by member
    power_mw: NDArray[np.float64]  # room for the longest span

    @classmethod
    def start(cls, by_shape: Mapping[Reservoir, Sequence[FleetMember]], window: int) -> "Fleet":
        """The initial state of batteries simulated together: at rest, at their starting energy."""
        shapes, members = [], list[tuple[float, ...]]()
        for reservoir, batteries in by_shape.items():
            member_range = len(members), len(members) + len(batteries)
            shapes.append(
                (
                    *reservoir.with_ties_settled(),
                    reservoir.start_mwh,
                    *member_range,
                    -window,
                    0,
                    0,
                    0,
                    0,
                )
            )
            for row, battery, control in batteries:
                settled, sold_mw = control.reservoir.with_ties_settled(), control.sold_mw
                soc = sold_mw / battery.energy_mwh, battery.soc_min, battery.soc_max
                members.append((*settled, sold_mw, *soc, *control.response, row, 0))
        records, longest = np.array(members, _MEMBER), window + LEAF_SECONDS
        return cls(
            np.array(shapes, _SHAPE),
            np.zeros((len(shapes), window + longest)),
            records,
            Memory.start(records["start_mwh"], window),
            np.empty(longest),
        )
