"""Judge energy management (NEM) and the alert state (AEM), from a log of any signal.

The thresholds are the TSOs'. The tolerances are ours, since none are published.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np

from fcrlab.prequal.endurance import SLACK_MINUTES, Left, endurance
from fcrlab.prequal.log import Log
from fcrlab.prequal.offer import Flags, Floats, Offer, Product
from fcrlab.prequal.requirement import Curve, Requirement, agreed
from fcrlab.prequal.series import Series, mean_of_last, seconds_running
from fcrlab.prequal.signals import MANAGEMENT as TEST

_WINDOW_SECONDS = 300
_WRONG_SECONDS = 10
_POWER_SHARES = {"power follows NEM": 0.05, "power fades in alert": 0.1}
_MOST_GAIN = 1.15  # with the tolerance, what steady state may deliver
_SETTLE_SECONDS = 60
_STATIC_RELEASE_SECONDS = 960
_UNSEEN_MINUTES = 5
_ALERT_MINUTES = (5, 10)
_AIMS_SECONDS = {
    "aim: NEM at full power": 60,
    "aim: NEM stays off outside the band": 1,
    "aim: alert is held": 300,
    "aim: NEM and alert together": _WRONG_SECONDS,
}

# A row's name, its value if the log shows it, and its side.
_Measured = Iterator[tuple[str, float | None, int]]


def flag_names(log: Log, product: Product) -> tuple[str | None, str | None]:
    """The columns that show NEM and the alert state."""
    return log.own("NEM", product) or log.own("NEM_MW", product), log.own("AEM", product)


def shows_management(log: Log, product: Product) -> bool:
    return any(log.columns[name].any() for name in flag_names(log, product) if name)


class Managed:
    """A log as a test of energy management. Its arrays have a value for each second."""

    def __init__(self, offer: Offer, log: Log) -> None:
        self.offer, self.log = offer, log
        self.hz = log.each_second(None)
        self.in_band = (self.hz > 49.9) & (self.hz < 50.1)
        self.names = flag_names(log, offer.product)
        nem, alert = (log.each_second(name) if name else 0 * self.hz for name in self.names)
        self.nem, self.alert = nem != 0, alert != 0
        # NEM's power shows a start only once it has ramped past the column's last digit.
        least_mw = 0 if np.isin(nem, (-1, 0, 1)).all() else np.abs(nem[self.nem]).min()
        ramp_mw_per_second = offer.nem_power * offer.capacity_mw / _WINDOW_SECONDS
        self.unseen_seconds = min(math.floor(least_mw / ramp_mw_per_second), 100)
        change = np.diff(np.abs(nem), prepend=0)
        is_in_mw = self.names[0] if least_mw else None
        self._nem_mw_name = log.own("NEM_MW", offer.product) or is_in_mw
        self.eases = _latched(change < 0, change > 0)
        self.endurance = endurance(offer, log, self.nem & self.in_band, self.alert)

    @property
    def reaches_a_threshold(self) -> bool:
        lowest = _ALERT_MINUTES[0] - SLACK_MINUTES
        readings = self.endurance.readings[-1:]
        return any((minutes < lowest).any() for left in readings for minutes in left.values())

    @property
    def columns(self) -> set[str | None]:
        """Those that are judged."""
        own = {*self.names, self._nem_mw_name, *self.endurance.columns}
        return own if self._is_whole else set()

    @property
    def notes(self) -> list[str]:
        service = self.offer.product.service
        return self.endurance.notes + [
            f"{self.log.name} has no {wanted}_{service}, so its energy management is not tested."
            for wanted, name in zip(("NEM", "AEM"), self.names, strict=True)
            if not name
        ]

    @property
    def curve(self) -> Curve:
        log = self.log
        total = self.offer.product.sign * log.total_mw / self.offer.capacity_mw
        return Curve(f"{TEST}: {log.name}", log.seconds, log.applied_hz, total, [])

    @cached_property
    def rows(self) -> list[Requirement]:
        readings = self.endurance.readings if self._is_whole else []
        found = [
            {(name, side): value for name, value, side in self._measure(left)} for left in readings
        ]
        rows = agreed([requirements(self.offer, self.log.name, each) for each in found or [{}]])
        has_ramped = seconds_running(self.nem & self.in_band).max() > _WINDOW_SECONDS
        if readings and self._nem_mw_name and has_ramped:
            share = np.abs(self.log.columns[self._nem_mw_name]).max() / self.offer.capacity_mw
            low, high = 0.95 * self.offer.nem_power, 1.05 * self.offer.most_nem_power
            rows.append(
                Requirement(TEST, "NEM's logged power", share, low, high, log=self.log.name)
            )
        return rows

    @property
    def _is_whole(self) -> bool:
        return all(self.names) and bool(self.endurance.readings)

    def _measure(self, left: Left) -> _Measured:
        least = most = 0 * self.hz
        for side, minutes in left.items():
            is_own = minutes <= left.get(-side, np.inf)
            nem, alert = self.nem & is_own, self.alert & is_own

            needed, allowed = (_due(minutes, _ALERT_MINUTES, s * SLACK_MINUTES) for s in (-1, 1))
            yield "alert starts", _late_seconds(needed, self.alert), side
            yield "alert stops", _overrun_seconds(minutes, _ALERT_MINUTES, alert, allowed), side

            # Whether NEM resumes after the frequency has left the band can be read both ways.
            levels = (30, 57.5) if self.offer.is_n else (20, 20)
            needed = _due(minutes, levels, -SLACK_MINUTES, self.in_band, ~self.in_band)
            allowed = _due(minutes, levels, SLACK_MINUTES, self.in_band) & self.in_band
            shown = self.nem | np.roll(self.nem, -self.unseen_seconds)
            # A flag may stay up while its power ramps down.
            lately = mean_of_last(allowed, _WINDOW_SECONDS) > 0
            yield "NEM starts", _late_seconds(needed, shown), side
            yield "NEM stops", _overrun_seconds(minutes, levels, nem & ~self.eases, lately), side
            yield from self._aims(side, nem & self.in_band, alert)
            # The share of NEM's power that is surely asked for, and that may be, towards the grid.
            asked = [-side * 1.0 * each for each in (needed, needed | (allowed & self.nem))]
            least, most = least + np.minimum(*asked), most + np.maximum(*asked)
        yield from self._power(left, least, most)

    def _aims(self, side: int, nem: Flags, alert: Flags) -> _Measured:
        outside = seconds_running(~self.in_band)
        was_on = nem[np.arange(len(nem)) - outside]
        shown = (
            seconds_running(nem).max() - _WINDOW_SECONDS,
            (outside * was_on).max() - _WINDOW_SECONDS,
            seconds_running(alert & ~self.in_band).max(),
            (nem & alert).sum(),
        )
        for (name, wanted), seconds in zip(_AIMS_SECONDS.items(), shown, strict=True):
            yield name, float(seconds) if seconds >= wanted else None, side

    def _power(self, left: Left, least: Floats, most: Floats) -> _Measured:
        offer, log, sign = self.offer, self.log, self.offer.product.sign
        fcr = sign * offer.product.share(self.hz)
        fcr = fcr - mean_of_last(fcr * self.alert, _WINDOW_SECONDS)
        allowed = []
        for nem_power, asked in product((offer.nem_power, offer.most_nem_power), (least, most)):
            wanted = fcr + nem_power * mean_of_last(asked, _WINDOW_SECONDS)
            allowed.append(sign * np.clip(sign * wanted, -offer.is_n - nem_power, 1 + nem_power))
            allowed += [wanted] * (not offer.edition.limits_alert_power)
        if offer.static:
            may_hold = mean_of_last(~self.in_band, _STATIC_RELEASE_SECONDS) > 0
            allowed.append(np.where(may_hold & self.in_band, sign, allowed[0]))
        edges = np.roll([*allowed, *(_MOST_GAIN * each for each in allowed)], 1, axis=1)
        is_step = np.abs(np.diff(self.hz, prepend=self.hz[0])) > 0.01
        is_settled = mean_of_last(is_step, _SETTLE_SECONDS) == 0
        is_settled &= np.min([*left.values()], axis=0) > 0.05  # at a limit there is nothing to give
        is_fading = mean_of_last(self.alert, _WINDOW_SECONDS) > 0

        # The logged baseline may include NEM's power, or may not.
        seconds, errors = np.arange(len(self.hz), dtype=float), []
        for power_mw in (log.response_mw, log.total_mw):
            share = Series(log.seconds, power_mw / offer.capacity_mw).integral(seconds - 1, seconds)
            beyond = share - share.clip(edges.min(axis=0), edges.max(axis=0))
            errors.append(np.abs(mean_of_last(beyond * is_settled, 10)))
        error = min(errors, key=np.sum)
        following = float(error[~is_fading].max(initial=0))
        if (most - least).any() or least.any() or following > _POWER_SHARES["power follows NEM"]:
            yield "power follows NEM", following, 0
        if is_fading.any():
            yield "power fades in alert", float(error[is_fading].max()), 0


def requirements(
    offer: Offer, log_name: str | None, values: dict[tuple[str, int], float | None]
) -> list[Requirement]:
    """All that the test must show. `values` has what a log does show, by name and side."""
    rows = []
    switches = [f"{state} {event}" for state in ("NEM", "alert") for event in ("starts", "stops")]
    limits: dict[str, tuple[int | None, int | None]] = dict.fromkeys(
        switches, (None, _WRONG_SECONDS)
    )
    if offer.edition.has_management_aims:
        limits |= {name: (seconds, None) for name, seconds in _AIMS_SECONDS.items()}
    for side in offer.sides:
        where = f", near {'empty' if side > 0 else 'full'}" * offer.is_n
        rows += [
            Requirement(TEST, name + where, values.get((name, side)), low, high, "s", log_name)
            for name, (low, high) in limits.items()
        ]
    return rows + [
        Requirement(TEST, name, values.get((name, 0)), None, high, "share", log_name)
        for name, high in _POWER_SHARES.items()
    ]


def _due(
    minutes_left: Floats,
    thresholds: tuple[float, float],
    slack: float,
    when: Flags | bool = True,
    cleared: Flags | bool = False,
) -> Flags:
    """A latch that goes on under the first threshold, and off at the second."""
    on = (minutes_left < thresholds[0] + slack) & when
    return _latched(on, ((minutes_left >= thresholds[1] + slack) & when) | cleared)


def _latched(on: Flags, off: Flags) -> Flags:
    return np.asarray(on[np.maximum.accumulate(np.where(on | off, np.arange(len(on)), 0))])


def _late_seconds(needed: Flags, flag: Flags) -> float | None:
    return float((needed & ~flag).sum()) if needed.any() else None


def _overrun_seconds(
    minutes_left: Floats, thresholds: tuple[float, float], flag: Flags, allowed: Flags
) -> float | None:
    """A pass needs the flag to fall at its threshold, between two rows that are not far apart."""
    before, after = minutes_left[:-1], minutes_left[1:]
    is_there = (after >= thresholds[1] - SLACK_MINUTES) & (after < before + _UNSEEN_MINUTES)
    seconds = float((flag & ~allowed).sum())
    has_stopped = (flag[:-1] & ~flag[1:] & is_there).any()
    return seconds if has_stopped or seconds > _WRONG_SECONDS else None
