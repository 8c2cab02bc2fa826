"""A battery's state of health in each project year, until it retires."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.battery.degradation import Degradation


class Ageing(NamedTuple):
    """The assumptions that decide a battery's state of health in each year, and its retirement."""

    lifetime_years: int
    end_of_life_capacity: float

    @classmethod
    def of(cls, assumptions: Assumptions) -> Self:
        """Take these from an appraisal's assumptions."""
        return cls._make(getattr(assumptions, name) for name in cls._fields)

    def soh_by_year(self, losses: Sequence[Degradation]) -> list[float]:
        """The state of health at the start of the first year, and after each year of `losses`.

        It ends early if the battery retires. Each of the `losses` is what that year would cost a
        new battery. By Naumann et al.'s square-root law, calendar and cycle loss each add in
        squares.
        """
        sohs, calendar, cycle = [1.0], 0.0, 0.0
        for loss in losses[: self.lifetime_years - 1]:
            calendar, cycle = math.hypot(calendar, loss.calendar), math.hypot(cycle, loss.cycle)
            soh = 1 - calendar - cycle
            if soh < self.end_of_life_capacity or soh <= 0:
                break
            sohs.append(soh)
        return sohs
