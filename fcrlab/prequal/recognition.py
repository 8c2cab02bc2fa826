"""Find the tests in a log from its applied signal, and say where it is not the prescribed one."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from fcrlab.prequal import signals
from fcrlab.prequal.editions import EDITIONS
from fcrlab.prequal.log import Log
from fcrlab.prequal.offer import FCR_D_DOWN, FCR_D_UP, FCR_N, PRODUCTS, Floats, Product
from fcrlab.prequal.signals import SINE_AMPLITUDE_HZ, Move, SineSignal, StepSignal

_LEVEL_TOLERANCE_HZ = 0.005  # the resolution that is asked of a frequency meter
_MIN_LEAD_SECONDS = 10
_MAX_STARTS = 40


@dataclass(frozen=True)
class LoggedSteps:
    """A step or ramp test found in a prequalification log: its prescribed signal and its timing.

    A move is one frequency step or ramp, with the hold after it. `move_times[i]` is the second at
    which move i began, and the last is when the last complete move ended. `fault` says why the
    moves after those do not count.
    """

    log: Log
    signal: StepSignal
    move_times: tuple[float, ...]
    fault: str | None

    @property
    def complete_moves(self) -> int:
        """How many of the test's steps or ramps, from its start, the log has as prescribed."""
        return len(self.move_times) - 1


@dataclass(frozen=True)
class LoggedSine:
    """A sine test as recognised in a log, with the start and end of its stationary periods.

    `fault` says how it departs from the prescribed signal, if it does.
    """

    log: Log
    signal: SineSignal
    start_seconds: float
    end_seconds: float
    period_seconds: float
    fault: str | None


def find_steps(log: Log) -> list[LoggedSteps]:
    """Find each complete step or ramp test in a prequalification log, or else the closest one."""
    prescribed = [signals.step_signal(), signals.linearity_signal(FCR_N)]
    for product in (FCR_D_UP, FCR_D_DOWN):
        levels_hz = (*(edition.ramp_7_hz for edition in EDITIONS.values()), None)
        prescribed += [signals.fast_ramp_signal(product, ramp_7_hz=hz) for hz in levels_hz]
        prescribed += [signals.static_ramp_signal(product), signals.linearity_signal(product)]
    prescribed += map(signals.energy_management_signal, PRODUCTS.values())
    candidates = [
        _match_steps(log, signal, crossing)
        for signal in prescribed
        for crossing in _crossing_seconds(log, signal.moves[0].hz, signal.moves[1].hz)[:_MAX_STARTS]
    ]
    matches: list[LoggedSteps] = []
    for attempt in sorted(
        candidates, key=lambda attempt: (bool(attempt.fault), -attempt.complete_moves)
    ):
        # Tests may share the rest between them, but not their first move.
        overlaps = any(
            attempt.move_times[1] < other.move_times[-2] + 1
            and other.move_times[1] < attempt.move_times[-1] - 1
            for other in matches
        )
        if not overlaps and not (attempt.fault and matches):
            matches.append(attempt)
    return sorted(matches, key=lambda attempt: attempt.move_times[1])


def _crossing_seconds(log: Log, from_hz: float, to_hz: float, share: float = 0.5) -> Floats:
    """When the signal passes this share of the way from one level to the other."""
    way = (log.applied_hz - from_hz) / (to_hz - from_hz) - share
    before = np.flatnonzero((way[:-1] < 0) & (way[1:] >= 0))
    part = way[before] / (way[before] - way[before + 1])
    return np.asarray(log.seconds[before] + part * np.diff(log.seconds)[before])


def _match_steps(log: Log, signal: StepSignal, crossing: float) -> LoggedSteps:
    moves, end = signal.moves, float(log.seconds[-1])
    tolerance_seconds = 0.25 + log.sample_seconds
    start, ramp = _measure_ramp(log, moves[0].hz, moves[1], crossing, signal)
    times = [max(start - moves[0].seconds, 0.0), start]
    fault = _level_fault(
        log, moves[0], max(start - _MIN_LEAD_SECONDS, 0), start - tolerance_seconds
    )
    if start < _MIN_LEAD_SECONDS:
        fault = f"the log is cut short at its start, {max(start, 0):.0f} s before {moves[1].name}"
    for index, move in enumerate(moves[1:], 1):
        if fault:
            break
        start, settled = times[-1], times[-1] + ramp
        is_last = index + 1 == len(moves)
        leaves_at = min(end, start + move.seconds) if is_last else end
        next_ramp = 0.0
        if not is_last:
            later = _crossing_seconds(log, move.hz, moves[index + 1].hz)
            if len(later := later[later > start + ramp / 2]):
                leaves_at, next_ramp = _measure_ramp(
                    log, move.hz, moves[index + 1], later[0], signal
                )
        held_seconds = leaves_at - start
        is_short = held_seconds < move.seconds - max(tolerance_seconds, 0.01 * move.seconds)
        is_timed = signal.test not in ("static ramp", signals.MANAGEMENT_TEST)
        ramp_tolerance_seconds = 2 * tolerance_seconds + 0.2 * move.ramp_seconds
        if is_timed and abs(ramp - move.ramp_seconds) > ramp_tolerance_seconds:
            fault = f"{move.name} takes {ramp:.1f} s, not {move.ramp_seconds:g} s"
        # Judge the level first over the prescribed time, to tell a wrong level from a wrong length.
        until = min(leaves_at, start + move.seconds) - tolerance_seconds
        fault = _level_fault(log, move, settled + tolerance_seconds / 2, until) or fault
        if not fault and is_short and leaves_at == end:
            fault = (
                f"the log is cut short, {held_seconds:.0f} s into the {move.seconds:g} s "
                f"of {move.name}"
            )
        elif not fault and (
            is_short
            or (held_seconds > move.seconds + tolerance_seconds and not move.may_last_longer)
        ):
            fault = f"{move.name} lasts {held_seconds:.1f} s, not {move.seconds:g} s"
        elif (
            not fault
            and not is_last
            and (leaves_at == end or _level_fault(log, move, until, leaves_at - tolerance_seconds))
        ):
            times.append(min(leaves_at, start + move.seconds))
            following = moves[index + 1]
            fault = f"{following.name}, to {following.hz:g} Hz, does not follow {move.name}"
            if leaves_at == end and not _level_fault(log, move, until, end):
                fault = f"the log is cut short before {following.name}"
        elif not fault:
            times.append(leaves_at)
        ramp = next_ramp
    return LoggedSteps(log, signal, tuple(times), fault)


def _measure_ramp(
    log: Log, from_hz: float, move: Move, middle: float, signal: StepSignal
) -> tuple[float, float]:
    """When the ramp through `middle` began, and how long it took."""
    early, late = (_crossing_seconds(log, from_hz, move.hz, share) for share in (0.25, 0.75))
    early, late = early[early <= middle], late[late >= middle]
    seconds = move.ramp_seconds
    # A signal that stops short of three quarters has the wrong level, which is reported later.
    if len(early) and len(late) and late[0] - early[-1] < 30:
        seconds = 2 * float(late[0] - early[-1])
    is_as_prescribed = abs(seconds - move.ramp_seconds) <= 0.1 + log.sample_seconds
    return float(middle) - (move.ramp_seconds if is_as_prescribed else seconds) / 2, seconds


def _level_fault(log: Log, move: Move, start: float, end: float) -> str | None:
    first, last = np.searchsorted(log.seconds, [start, end])
    hz = log.applied_hz[first:last]
    if not len(hz):
        return None
    allowed_hz = _LEVEL_TOLERANCE_HZ + move.tolerance_hz + 1e-9
    if abs(np.median(hz) - move.hz) > allowed_hz:
        return f"{move.name} is at {np.median(hz):.3f} Hz, not {move.hz:g} Hz"
    if np.mean(np.abs(hz - move.hz) > 2 * allowed_hz) > 0.03 + 1 / len(hz):
        return f"{move.name} does not stay at {move.hz:g} Hz"
    return None


def find_sines(log: Log) -> list[LoggedSine]:
    """The sine tests in a log, of any product and period, including faulty ones."""
    return [found for product in PRODUCTS.values() for found in _find_product_sines(log, product)]


def _find_product_sines(log: Log, product: Product) -> Iterator[LoggedSine]:
    prescribed = signals.sine_signals(product)
    offset_hz = log.applied_hz - prescribed[0].centre_hz
    # A half period begins where the signal gets clear of the centre, which noise cannot fake.
    clear = np.flatnonzero(np.abs(offset_hz) > 0.02)
    turns = log.seconds[clear[np.diff(np.sign(offset_hz[clear]), prepend=0) != 0]]
    lengths = turns[2:] - turns[:-2]

    def nearest(index: int) -> SineSignal:
        return min(prescribed, key=lambda sine: abs(np.log(lengths[index] / sine.period_seconds)))

    for signal, group in groupby(range(len(lengths)), nearest):
        indices = list(group)
        median_seconds = np.median(lengths[indices])
        indices = [
            i
            for i in indices
            if abs(lengths[i] - median_seconds) < 0.03 * median_seconds + log.sample_seconds
        ]
        if indices and (found := _match_sine(log, signal, turns[indices[0] : indices[-1] + 3])):
            yield found


def _match_sine(log: Log, signal: SineSignal, turns: Floats) -> LoggedSine | None:
    inside = (log.seconds >= turns[0]) & (log.seconds <= turns[-1])
    seconds, hz = log.seconds[inside], log.applied_hz[inside]
    if len(seconds) < 6:
        return None
    periods = 2 * float(np.mean(np.diff(turns))) * np.linspace(0.9, 1.1, 81)
    candidates = [
        float(signal.period_seconds),
        *periods[np.abs(periods / signal.period_seconds - 1) > 0.003],
    ]
    period = min(candidates, key=lambda period: np.std(hz - fit_sine(seconds, hz, period)[2]))
    phasor, centre_hz, fitted = fit_sine(seconds, hz, period)
    if np.std(hz - fitted) > 0.2 * abs(phasor) or abs(centre_hz - signal.centre_hz) > 0.05:
        return None

    # Follow the sine out to where the signal leaves it, within the half periods at each end.
    model = centre_hz + (phasor * np.exp(2j * np.pi * log.seconds / period)).real
    apart = log.seconds[np.abs(log.applied_hz - model) > 0.01 + 3 * np.std(hz - fitted)]
    start = max([log.seconds[0], *apart[apart < turns[0]][-1:]])
    end = min([log.seconds[-1], *apart[apart > turns[-1]][:1]])
    cycles = (end - start + log.sample_seconds) / period
    if end < log.seconds[-1]:  # leave out the moments in which it had already stopped
        end -= min(0.03 * period + log.sample_seconds, max(cycles - signal.cycles, 0) * period)
    fault = None
    if abs(period / signal.period_seconds - 1) > 0.02:
        fault = f"its period is {period:.1f} s, which is not prescribed"
    elif abs(abs(phasor) - SINE_AMPLITUDE_HZ) > _LEVEL_TOLERANCE_HZ:
        fault = f"its amplitude is {abs(phasor):.3f} Hz, not {SINE_AMPLITUDE_HZ:g} Hz"
    elif abs(centre_hz - signal.centre_hz) > _LEVEL_TOLERANCE_HZ:
        fault = f"it swings round {centre_hz:.3f} Hz, not {signal.centre_hz:g} Hz"
    elif cycles < signal.cycles - 0.05:
        fault = f"it is cut short, with {cycles:.1f} of {signal.cycles} periods"
    return LoggedSine(log, signal, max(start, end - signal.cycles * period), end, period, fault)


def fit_sine(
    seconds: Floats, values: Floats, period_seconds: float
) -> tuple[complex, float, Floats]:
    """Fit a sine of a known period. Returns its complex amplitude, offset and fitted values.

    By least squares, values ≈ offset + Re(amplitude × exp(2πj × seconds ÷ period)).
    """
    angle = 2 * np.pi * seconds / period_seconds
    terms = np.column_stack([np.cos(angle), np.sin(angle), np.ones_like(angle)])
    weights = np.linalg.lstsq(terms, values, rcond=None)[0]
    return complex(weights[0], -weights[1]), float(weights[2]), terms @ weights
