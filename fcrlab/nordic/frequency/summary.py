"""A trace's statistics, and those of the real grid to judge them by."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.nordic.frequency.trace import BAND_STEPS, STEPS_PER_HZ, Trace

_LAG_SECONDS = 600
_CHUNK_HOURS = 16

SLOW_DRIFT_STATISTICS = (
    "pct_outside_band",
    "std_hz",
    "hourly_mean_std_hz",
    "autocorrelation_10min",
)
# From Statnett's log, Fingrid's series with its offset removed, and a Norwegian site's meter.
REAL_GRID = {
    "2015, ten days in January": (2.05, 0.0439, 0.0318, 0.62),
    "2021, a value every 3 minutes": (1.00, 0.0355, 0.0251, 0.63),
    "2025, 12 calm hours": (0.03, 0.0276, 0.0093, 0.20),
}
# Over the whole year, by weekly statistics of Fingrid's measurements.
REAL_PCT_OUTSIDE_BAND = {2021: 2.08, 2025: 0.96}


def summarise_trace(trace: Trace) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Summarise a grid frequency series as one row of statistics and a histogram.

    The statistics are the mean, the standard deviation and the time outside 50 ± 0.1 Hz. The
    histogram has 100 bins, named by their lower edge.
    """
    seconds = np.zeros(1 << 16, np.int64)
    for start in range(0, len(trace), 1 << 20):
        seconds += np.bincount(trace[start : start + (1 << 20)].view(np.uint16), minlength=1 << 16)
    steps = np.arange(1 << 16).astype(np.int16).astype(np.int64)
    under, over = seconds[steps < -BAND_STEPS].sum(), seconds[steps > BAND_STEPS].sum()
    mean = (steps * seconds).sum() / len(trace)
    variance = ((steps - mean) ** 2 * seconds).sum() / len(trace)
    summary = {
        "pct_outside_band": 100 * (under + over) / len(trace),
        "pct_under": 100 * under / len(trace),
        "pct_over": 100 * over / len(trace),
        "mean_hz": 50 + mean / STEPS_PER_HZ,
        "std_hz": np.sqrt(variance) / STEPS_PER_HZ,
    }
    bins = np.clip((steps + 5000) // 100, 0, 99)
    histogram = {
        "bin_hz": np.arange(4950, 5050) / 100,
        "seconds": np.bincount(bins, seconds, 100).astype(np.int64),
    }
    return pl.DataFrame([summary]), pl.DataFrame(histogram)


def persistence_statistics(
    trace: Trace, hours: NDArray[np.int64] | None = None
) -> dict[str, float | None]:
    """Measures of how long the frequency stays on one side of 50 Hz, which empties a battery.

    They are the standard deviation of the hourly means, in Hz, and the Pearson correlation of
    seconds that are 10 minutes apart. `hours` numbers the trace's hours if it has gaps. No pair of
    seconds spans a gap.
    """
    by_hour = trace.reshape(-1, 3600)
    means = by_hour.sum(axis=1, dtype=np.int32) / 3600
    gaps = np.flatnonzero(np.diff([0] if hours is None else hours) != 1) + 1
    sums = np.zeros(6, object)  # whole numbers, so that the differences below are exact
    for run in map(np.ravel, np.split(by_hour, gaps)):
        for start in range(0, len(run) - _LAG_SECONDS, _CHUNK_HOURS * 3600):
            chunk = run[start : start + _CHUNK_HOURS * 3600 + _LAG_SECONDS].astype(np.float64)
            a, b = chunk[:-_LAG_SECONDS], chunk[_LAG_SECONDS:]
            products = (np.einsum("i,i", *pair) for pair in ((a, a), (b, b), (a, b)))
            sums += [int(total) for total in (len(a), a.sum(), b.sum(), *products)]
    n, sum_a, sum_b, aa, bb, ab = sums
    scale = ((n * aa - sum_a**2) * (n * bb - sum_b**2)) ** 0.5
    return {
        "hourly_mean_std_hz": float(means.std()) / STEPS_PER_HZ if len(means) > 1 else None,
        "autocorrelation_10min": (n * ab - sum_a * sum_b) / scale if scale else None,
    }
