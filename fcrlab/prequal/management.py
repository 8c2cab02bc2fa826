"""Judge energy management (NEM) and the alert state (AEM), from a log of any signal.

The thresholds are the TSOs'. The tolerances are ours, since none are published.
"""

import numpy as np

from fcrlab.prequal.log import Log
from fcrlab.prequal.offer import Flags, Floats, Offer, Product
from fcrlab.prequal.requirement import Curve, Requirement
from fcrlab.prequal.series import Series

TEST = "energy management"
_WINDOW_SECONDS = 300
_SLACK_MINUTES = 1.0
_WRONG_SECONDS = 10
_POWER_SHARE = 0.1
_SETTLE_SECONDS = 60


def shows_management(log: Log, product: Product) -> bool:
    flags = (log.columns.get(f"{name}_{product.service}") for name in ("NEM", "AEM"))
    return any(flag is not None and flag.any() for flag in flags)


def reaches_a_threshold(log: Log, offer: Offer) -> bool:
    sides = _minutes_left(log, offer, log.seconds)
    return any((minutes < 5 - _SLACK_MINUTES).any() for minutes in sides.values())


def judge_management(offer: Offer, log: Log | None) -> tuple[list[Requirement], Curve | None]:
    sides = {1: "empty", -1: "full"} if offer.is_n else {offer.product.sign: ""}
    values: dict[str, float] = {}
    curve = None
    if log:
        values, curve = _measure(offer, log, sides)
    name = log.name if log else None
    rows = []
    for side in sides.values():
        for state in ("NEM", "alert"):
            for event in ("starts", "stops"):
                title = _title(state, event, side)
                rows.append(
                    Requirement(TEST, title, values.get(title), None, _WRONG_SECONDS, "s", name)
                )
    for title in ("power follows NEM", "power fades in alert"):
        rows.append(Requirement(TEST, title, values.get(title), None, _POWER_SHARE, "share", name))
    return rows, curve


def _title(state: str, event: str, side: str) -> str:
    return f"{state} {event}" + (f", near {side}" if side else "")


def _minutes_left(log: Log, offer: Offer, seconds: Floats) -> dict[int, Floats]:
    """Endurance at full response: towards empty (+1) and towards full (−1)."""
    soc, size = log.columns.get("SOC"), log.columns.get(f"ResSize_{offer.product.service}")
    both: dict[int, Floats] = {}
    if soc is not None and offer.storage:
        share, battery = soc / (100 if soc.max() > 1 else 1), offer.storage
        scale = 60 * battery.energy_mwh / offer.capacity_mw
        both = {1: (share - battery.soc_min) * scale, -1: (battery.soc_max - share) * scale}
    elif size is not None and not offer.is_n:
        both = {offer.product.sign: size}
    elif size is not None and soc is not None:
        # ResSize is the shorter side, and is largest where the sides change over.
        is_low = soc < soc[size.argmax()]
        both = {1: np.where(is_low, size, np.inf), -1: np.where(is_low, np.inf, size)}
    wanted = both if offer.is_n else {k: v for k, v in both.items() if k == offer.product.sign}
    return {side: _held(log, minutes, seconds) for side, minutes in wanted.items()}


def _held(log: Log, values: Floats, seconds: Floats) -> Floats:
    return values[np.searchsorted(log.seconds, seconds, "right") - 1]


def _latched(on: Flags, off: Flags) -> Flags:
    latest = np.maximum.accumulate(np.where(on | off, np.arange(len(on)), 0))
    return np.asarray(on[latest])


def _mean_of_last(values: Floats | Flags, seconds: int) -> Floats:
    return np.convolve(values, np.ones(seconds) / seconds)[: len(values)]


def _measure(
    offer: Offer, log: Log, sides: dict[int, str]
) -> tuple[dict[str, float], Curve | None]:
    seconds = np.arange(0, log.seconds[-1])
    left = _minutes_left(log, offer, seconds)
    nem_flag, alert_flag = (log.columns.get(f"{n}_{offer.product.service}") for n in ("NEM", "AEM"))
    if not left or nem_flag is None or alert_flag is None:
        return {}, None
    hz = _held(log, log.applied_hz, seconds)
    in_band, always = (hz > 49.9) & (hz < 50.1), np.ones(len(hz), bool)
    nem_on, alert_on = (_held(log, flag, seconds) != 0 for flag in (nem_flag, alert_flag))
    nem_minutes = (30, 57.5) if offer.is_n else (20, 20)

    def due(side: int, minutes: tuple[float, float], when: Flags, slack: float) -> Flags:
        on, off = left[side] < minutes[0] + slack, left[side] >= minutes[1] + slack
        return _latched(on & when, off & when)

    values: dict[str, float] = {}
    for state, flag, minutes, when in (
        ("NEM", nem_on, nem_minutes, in_band),
        ("alert", alert_on, (5, 10), always),
    ):
        allowed = np.any([due(side, minutes, when, _SLACK_MINUTES) for side in sides], axis=0)
        if state == "NEM":  # some loggers keep the flag up while its power ramps down
            allowed = _mean_of_last(allowed, _WINDOW_SECONDS) > 0
        for side, name in sides.items():
            needed = due(side, minutes, when, -_SLACK_MINUTES) & when
            own = left[side] <= left.get(-side, np.inf)
            if needed.any():
                values[_title(state, "starts", name)] = float((needed & ~flag).sum())
            wrongly_on = float((flag & ~allowed & own).sum())
            after = slice(int(needed.argmax()), None)
            if wrongly_on > _WRONG_SECONDS or (
                needed.any() and not (flag & own)[after][flag[after].argmax() :].all()
            ):
                values[_title(state, "stops", name)] = wrongly_on

    # What the power should be, in the direction of the grid.
    fcr = offer.product.sign * offer.product.share(hz)
    nem_share = offer.nem_share if offer.is_n else 0.2
    requests = sum(-side * (due(side, nem_minutes, in_band, 0) & in_band) for side in sides)
    if not offer.is_n:  # with no hysteresis, only the unit knows the moments at which it acted
        requests = -offer.product.sign * (
            nem_on & in_band & due(offer.product.sign, nem_minutes, in_band, _SLACK_MINUTES)
        )
    nem = nem_share * _mean_of_last(np.asarray(requests, float), _WINDOW_SECONDS)
    wanted = fcr + nem - _mean_of_last(fcr * alert_on, _WINDOW_SECONDS)
    # In the alert state a unit may stop at the power that it has reserved, but need not.
    lowest = -1 - nem_share if offer.is_n else -nem_share
    reserved = offer.product.sign * np.clip(offer.product.sign * wanted, lowest, 1 + nem_share)
    bounds = np.roll(np.sort([wanted, reserved], axis=0), 1, axis=1)
    is_settled = _mean_of_last(np.abs(np.diff(hz, prepend=hz[0])) > 0.01, _SETTLE_SECONDS) == 0
    is_settled &= np.min(list(left.values()), axis=0) > 0.05  # at a limit there is nothing to give
    is_fading = _mean_of_last(alert_on, _WINDOW_SECONDS) > 0

    # The logged baseline may include NEM's power, or may not.
    first_baseline_mw = log.power_mw[0] - log.response_mw[0]
    errors = []
    for power_mw in (log.response_mw, log.power_mw - first_baseline_mw):
        share = Series(log.seconds, power_mw / offer.capacity_mw).integral(seconds - 1, seconds)
        errors.append(
            np.abs(_mean_of_last((share - share.clip(bounds[0], bounds[1])) * is_settled, 10))
        )
    error = min(errors, key=np.sum)
    if (nem != 0).any():
        values["power follows NEM"] = float(error[~is_fading].max(initial=0))
    if is_fading.any():
        values["power fades in alert"] = float(error[is_fading].max())
    total = offer.product.sign * (log.power_mw - first_baseline_mw) / offer.capacity_mw
    return values, Curve(f"{TEST}: {log.name}", log.seconds, log.applied_hz, total, [])
