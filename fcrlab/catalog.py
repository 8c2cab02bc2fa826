"""Every type of artifact. The store knows no market, so loading and querying are given this."""

from fcrlab.belgium import stored as belgium
from fcrlab.ercot.stored import archive as ercot_archive
from fcrlab.ercot.stored import results as ercot
from fcrlab.investment import stored as investment
from fcrlab.nordic.frequency import stored as frequency
from fcrlab.nordic.prices.stored import years as prices
from fcrlab.nordic.study.stored import plans, unfinished
from fcrlab.nordic.study.stored import scenarios as study
from fcrlab.prequal import stored as prequal
from fcrlab.store.runs import RUNS

# Each comes after those that it rests on.
ARTIFACT_TYPES = (
    RUNS,
    prices.PRICES,
    prices.RESERVE_PRICES,
    prices.DAY_AHEAD_PRICES,
    prices.BALANCING_PRICES,
    frequency.FREQUENCY,
    frequency.MEASURED,
    plans.PLANS,
    study.SCENARIOS,
    unfinished.UNFINISHED_SWEEPS,
    prequal.PREQUALIFICATIONS,
    belgium.FILES,
    belgium.ASSETS,
    ercot_archive.FILES,
    ercot_archive.INPUTS,
    ercot.DAYS,
    ercot.YEARS,
    investment.INVESTMENTS,
)
