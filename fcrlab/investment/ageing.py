"""A battery's state of health in each project year, with any augmentation, until it retires."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.battery.degradation import Degradation


class YearOfLife(NamedTuple):
    """A battery at the start of a project year: its state of health, after any augmentation.

    `augmented_share` is the share of its rated energy that was bought back at that start.
    """

    soh: float
    augmented_share: float


class _Cells(NamedTuple):
    """Cells that were installed together, as a share of the battery's rated energy."""

    share: float
    age_years: int = 0
    calendar_loss: float = 0.0
    cycle_loss: float = 0.0

    def aged_by(self, loss: Degradation) -> "_Cells":
        """By Naumann et al.'s square-root law, calendar and cycle loss each add in squares."""
        calendar, cycle = (
            math.hypot(self.calendar_loss, loss.calendar),
            math.hypot(self.cycle_loss, loss.cycle),
        )
        return _Cells(self.share, self.age_years + 1, calendar, cycle)


class Ageing(NamedTuple):
    """The assumptions that decide a battery's state of health in each year, and its retirement."""

    lifetime_years: int
    end_of_life_capacity: float
    soh_curve: tuple[float, ...]
    augment_years: tuple[int, ...]

    @classmethod
    def of(cls, assumptions: Assumptions) -> Self:
        """Take these from an appraisal's assumptions."""
        return cls._make(getattr(assumptions, name) for name in cls._fields)

    def years_of_life(self, losses: Sequence[Degradation]) -> list[YearOfLife]:
        """The battery at the start of its first year, and after each year of `losses`.

        The list ends early if it retires. Each of the `losses` is what that year would cost a new
        battery. Cells that are added age from their own start.
        """
        cells = [_Cells(1.0)]
        years = [YearOfLife(self._soh(cells), 0.0)]
        for project_year, loss in enumerate(losses[: self.lifetime_years - 1], 2):
            cells, lost_share = [each.aged_by(loss) for each in cells], 0.0
            if project_year in self.augment_years:
                cells.append(_Cells(lost_share := 1 - self._soh(cells)))
            soh = self._soh(cells)
            # A curve that reaches the end of life exactly must not retire by rounding.
            if round(soh, 12) < self.end_of_life_capacity or soh <= 0:
                break
            years.append(YearOfLife(soh, lost_share))
        return years

    def _soh(self, cells: Sequence[_Cells]) -> float:
        return min(sum(each.share * max(self._share_left(each), 0) for each in cells), 1.0)

    def _share_left(self, cells: _Cells) -> float:
        curve = self.soh_curve
        if not curve:
            return 1 - cells.calendar_loss - cells.cycle_loss
        if cells.age_years < len(curve):
            return curve[cells.age_years]
        last_step = curve[-1] - curve[-2] if len(curve) > 1 else 0.0
        return curve[-1] + last_step * (cells.age_years + 1 - len(curve))
