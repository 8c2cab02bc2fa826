"""Judge energy management (NEM) and the alert state (AEM), from a log of any signal.

The thresholds are the TSOs'. The tolerances are ours, since none are published.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np

from fcrlab.notes import Note
from fcrlab.prequal.endurance import TOLERANCE_MINUTES, MinutesLeft, estimate_endurance
from fcrlab.prequal.log import Log
from fcrlab.prequal.offer import Booleans, Floats, Offer, Product
from fcrlab.prequal.requirement import Requirement, ResponseCurve, merge_interpretations
from fcrlab.prequal.series import TimeSeries, consecutive_seconds, trailing_mean
from fcrlab.prequal.signals import MANAGEMENT_TEST as TEST

_WINDOW_SECONDS = 300
_MAX_WRONG_STATE_SECONDS = 10
_MAX_POWER_ERROR_SHARES = {"power follows NEM": 0.05, "power fades in alert": 0.1}
_MAX_GAIN = 1.15  # with the tolerance, what steady state may deliver
_SETTLE_SECONDS = 60
_STATIC_RELEASE_SECONDS = 960
_MAX_JUMP_MINUTES = 5
_ALERT_MINUTES = (5, 10)
_AIMS_SECONDS = {
    "aim: NEM at full power": 60,
    "aim: NEM stays off outside the band": 1,
    "aim: alert is held": 300,
    "aim: NEM and alert together": _MAX_WRONG_STATE_SECONDS,
}

# A row's name, its value if the log shows it, and its side.
_Measurements = Iterator[tuple[str, float | None, int]]


def find_flag_columns(log: Log, product: Product) -> tuple[str | None, str | None]:
    """The headers of a test log's two columns that flag a battery's energy management state.

    They are for normal state energy management (NEM) and alert state energy management (AEM). A
    missing one is None.
    """
    nem_column = log.product_column("NEM", product) or log.product_column("NEM_MW", product)
    return nem_column, log.product_column("AEM", product)


def shows_management(log: Log, product: Product) -> bool:
    """Whether a test log ever flags energy management or the alert state for an FCR product."""
    return any(log.columns[name].any() for name in find_flag_columns(log, product) if name)


class ManagementTest:
    """A prequalification log, judged as a test of how a battery manages its state of charge.

    It covers normal state energy management (NEM), which restores the charge, and the alert state,
    entered when nearly empty or full. The rules are in section 3.5 of the Nordic TSOs' Technical
    Requirements for FCR. The arrays have a value for each second.
    """

    def __init__(self, offer: Offer, log: Log) -> None:
        self.offer, self.log = offer, log
        self.hz = log.per_second(None)
        self.in_band = (self.hz > 49.9) & (self.hz < 50.1)
        self.flag_columns = find_flag_columns(log, offer.product)
        nem, alert = (log.per_second(name) if name else 0 * self.hz for name in self.flag_columns)
        self.nem, self.alert = nem != 0, alert != 0
        # NEM's power shows a start only once it has ramped past the column's last digit.
        min_nem_mw = 0 if np.isin(nem, (-1, 0, 1)).all() else np.abs(nem[self.nem]).min()
        ramp_mw_per_second = offer.nem_power_share * offer.capacity_mw / _WINDOW_SECONDS
        self.nem_detection_seconds = min(math.floor(min_nem_mw / ramp_mw_per_second), 100)
        change = np.diff(np.abs(nem), prepend=0)
        flag_column_in_mw = self.flag_columns[0] if min_nem_mw else None
        self._nem_mw_column = log.product_column("NEM_MW", offer.product) or flag_column_in_mw
        self.nem_is_easing = _latch(change < 0, change > 0)
        self.endurance = estimate_endurance(offer, log, self.nem & self.in_band, self.alert)

    @property
    def reaches_a_threshold(self) -> bool:
        """Whether the tested battery's endurance falls clearly below the alert state's level."""
        threshold_minutes = _ALERT_MINUTES[0] - TOLERANCE_MINUTES
        interpretations = self.endurance.interpretations[-1:]
        return any(
            (minutes < threshold_minutes).any()
            for minutes_left in interpretations
            for minutes in minutes_left.values()
        )

    @property
    def columns(self) -> set[str | None]:
        """The headers of the log columns by which the battery's energy management is judged.

        The set is empty if the log cannot be judged.
        """
        names = {*self.flag_columns, self._nem_mw_column, *self.endurance.columns}
        return names if self._can_be_judged else set()

    @property
    def notes(self) -> list[Note]:
        """Notes on how the battery's energy was read from the test log, and on missing flags."""
        service = self.offer.product.service
        return self.endurance.notes + [
            Note(
                "no-management-flag",
                f"{self.log.name} has no {header}_{service}, so its energy management is not "
                "tested.",
                self.log.name,
            )
            for header, name in zip(("NEM", "AEM"), self.flag_columns, strict=True)
            if not name
        ]

    @property
    def curve(self) -> ResponseCurve:
        """The battery's FCR response plus energy management power over the test, for plotting."""
        log = self.log
        total = self.offer.product.sign * log.total_mw / self.offer.capacity_mw
        return ResponseCurve(f"{TEST}: {log.name}", log.seconds, log.applied_hz, total, [])

    @cached_property
    def rows(self) -> list[Requirement]:
        """The requirements on a battery's energy management, with the values in this test log."""
        interpretations = self.endurance.interpretations if self._can_be_judged else []
        measured = [
            {(name, side): value for name, value, side in self._measure(minutes_left)}
            for minutes_left in interpretations
        ]
        rows = merge_interpretations(
            [
                management_requirements(self.offer, self.log.name, values)
                for values in measured or [{}]
            ]
        )
        has_ramped = consecutive_seconds(self.nem & self.in_band).max() > _WINDOW_SECONDS
        if interpretations and self._nem_mw_column and has_ramped:
            share = np.abs(self.log.columns[self._nem_mw_column]).max() / self.offer.capacity_mw
            low, high = 0.95 * self.offer.nem_power_share, 1.05 * self.offer.max_nem_power_share
            rows.append(
                Requirement(TEST, "NEM's logged power", share, low, high, log=self.log.name)
            )
        return rows

    @property
    def _can_be_judged(self) -> bool:
        return all(self.flag_columns) and bool(self.endurance.interpretations)

    def _measure(self, minutes_left: MinutesLeft) -> _Measurements:
        min_request = max_request = 0 * self.hz
        for side, minutes in minutes_left.items():
            is_nearer_side = minutes <= minutes_left.get(-side, np.inf)
            nem, alert = self.nem & is_nearer_side, self.alert & is_nearer_side

            needed, allowed = (
                _threshold_latch(minutes, _ALERT_MINUTES, sign * TOLERANCE_MINUTES)
                for sign in (-1, 1)
            )
            yield "alert starts", _late_seconds(needed, self.alert), side
            yield "alert stops", _overrun_seconds(minutes, _ALERT_MINUTES, alert, allowed), side

            # Whether NEM resumes after the frequency has left the band can be read both ways.
            levels = (30, 57.5) if self.offer.is_fcr_n else (20, 20)
            needed = _threshold_latch(
                minutes, levels, -TOLERANCE_MINUTES, self.in_band, ~self.in_band
            )
            allowed = (
                _threshold_latch(minutes, levels, TOLERANCE_MINUTES, self.in_band) & self.in_band
            )
            nem_visible = self.nem | np.roll(self.nem, -self.nem_detection_seconds)
            # A flag may stay up while its power ramps down.
            recently_allowed = trailing_mean(allowed, _WINDOW_SECONDS) > 0
            yield "NEM starts", _late_seconds(needed, nem_visible), side
            is_running = nem & ~self.nem_is_easing
            yield "NEM stops", _overrun_seconds(minutes, levels, is_running, recently_allowed), side
            yield from self._measure_aims(side, nem & self.in_band, alert)
            # The share of NEM's power that is surely asked for, and that may be, towards the grid.
            requests = [-side * 1.0 * flags for flags in (needed, needed | (allowed & self.nem))]
            min_request = min_request + np.minimum(*requests)
            max_request = max_request + np.maximum(*requests)
        yield from self._measure_power(minutes_left, min_request, max_request)

    def _measure_aims(self, side: int, nem: Booleans, alert: Booleans) -> _Measurements:
        outside = consecutive_seconds(~self.in_band)
        was_on = nem[np.arange(len(nem)) - outside]
        reached_seconds = (
            consecutive_seconds(nem).max() - _WINDOW_SECONDS,
            (outside * was_on).max() - _WINDOW_SECONDS,
            consecutive_seconds(alert & ~self.in_band).max(),
            (nem & alert).sum(),
        )
        for (name, min_seconds), seconds in zip(
            _AIMS_SECONDS.items(), reached_seconds, strict=True
        ):
            yield name, float(seconds) if seconds >= min_seconds else None, side

    def _measure_power(
        self, minutes_left: MinutesLeft, min_request: Floats, max_request: Floats
    ) -> _Measurements:
        offer, log, sign = self.offer, self.log, self.offer.product.sign
        fcr = sign * offer.product.share(self.hz)
        fcr = fcr - trailing_mean(fcr * self.alert, _WINDOW_SECONDS)
        allowed = []
        for nem_power_share, request in product(
            (offer.nem_power_share, offer.max_nem_power_share), (min_request, max_request)
        ):
            target = fcr + nem_power_share * trailing_mean(request, _WINDOW_SECONDS)
            min_share = (-1 if offer.is_fcr_n else 0) - nem_power_share
            allowed.append(sign * np.clip(sign * target, min_share, 1 + nem_power_share))
            if not offer.edition.limits_alert_power:
                allowed.append(target)
        if offer.static:
            may_hold = trailing_mean(~self.in_band, _STATIC_RELEASE_SECONDS) > 0
            allowed.append(np.where(may_hold & self.in_band, sign, allowed[0]))
        edges = np.roll([*allowed, *(_MAX_GAIN * share for share in allowed)], 1, axis=1)
        is_step = np.abs(np.diff(self.hz, prepend=self.hz[0])) > 0.01
        is_settled = trailing_mean(is_step, _SETTLE_SECONDS) == 0
        # At a limit there is nothing to give.
        is_settled &= np.min([*minutes_left.values()], axis=0) > 0.05
        is_fading = trailing_mean(self.alert, _WINDOW_SECONDS) > 0

        # The logged baseline may include NEM's power, or may not.
        seconds, errors = np.arange(len(self.hz), dtype=float), []
        for power_mw in (log.response_mw, log.total_mw):
            share = TimeSeries(log.seconds, power_mw / offer.capacity_mw).integral(
                seconds - 1, seconds
            )
            beyond = share - share.clip(edges.min(axis=0), edges.max(axis=0))
            errors.append(np.abs(trailing_mean(beyond * is_settled, 10)))
        error = min(errors, key=np.sum)
        following = float(error[~is_fading].max(initial=0))
        if (
            (max_request - min_request).any()
            or min_request.any()
            or following > _MAX_POWER_ERROR_SHARES["power follows NEM"]
        ):
            yield "power follows NEM", following, 0
        if is_fading.any():
            yield "power fades in alert", float(error[is_fading].max()), 0


def management_requirements(
    offer: Offer, log_name: str | None, values: dict[tuple[str, int], float | None]
) -> list[Requirement]:
    """The requirements of a battery's energy management test, filled in with measured values.

    `values` is keyed by the requirement's name and side: +1 near empty, −1 near full, or 0 for
    neither. A requirement that it lacks is not tested.
    """
    rows = []
    switches = [f"{state} {event}" for state in ("NEM", "alert") for event in ("starts", "stops")]
    limits: dict[str, tuple[int | None, int | None]] = dict.fromkeys(
        switches, (None, _MAX_WRONG_STATE_SECONDS)
    )
    if offer.edition.has_management_aims:
        limits |= {name: (seconds, None) for name, seconds in _AIMS_SECONDS.items()}
    for side in offer.sides:
        suffix = ""
        if offer.is_fcr_n:
            suffix = ", near empty" if side > 0 else ", near full"
        rows += [
            Requirement(TEST, name + suffix, values.get((name, side)), low, high, "s", log_name)
            for name, (low, high) in limits.items()
        ]
    return rows + [
        Requirement(TEST, name, values.get((name, 0)), None, high, "share", log_name)
        for name, high in _MAX_POWER_ERROR_SHARES.items()
    ]


def _threshold_latch(
    minutes_left: Floats,
    thresholds: tuple[float, float],
    tolerance_minutes: float,
    when: Booleans | bool = True,
    cleared: Booleans | bool = False,
) -> Booleans:
    """A latch that goes on under the first threshold, and off at the second."""
    on = (minutes_left < thresholds[0] + tolerance_minutes) & when
    return _latch(on, ((minutes_left >= thresholds[1] + tolerance_minutes) & when) | cleared)


def _latch(on: Booleans, off: Booleans) -> Booleans:
    return np.asarray(on[np.maximum.accumulate(np.where(on | off, np.arange(len(on)), 0))])


def _late_seconds(needed: Booleans, flag: Booleans) -> float | None:
    return float((needed & ~flag).sum()) if needed.any() else None


def _overrun_seconds(
    minutes_left: Floats, thresholds: tuple[float, float], flag: Booleans, allowed: Booleans
) -> float | None:
    """A pass needs the flag to fall at its threshold, between two rows that are not far apart."""
    before, after = minutes_left[:-1], minutes_left[1:]
    is_there = (after >= thresholds[1] - TOLERANCE_MINUTES) & (after < before + _MAX_JUMP_MINUTES)
    seconds = float((flag & ~allowed).sum())
    has_stopped = (flag[:-1] & ~flag[1:] & is_there).any()
    return seconds if has_stopped or seconds > _MAX_WRONG_STATE_SECONDS else None
