"""The synthetic profiles by name. They stand apart from the generators, which need numba."""

from typing import Annotated, Final, Literal, NamedTuple

from fcrlab.notes import Note
from fcrlab.options.numbers import Number

DEFAULT_PROFILE: Final = "medium"
DEFAULT_SEED, MAX_SEED = 42, 2**63 - 1
YEAR_HOURS = 8784

ProfileName = Literal["high", "medium", "low", "nordic-2025", "nordic-2021"]
Seed = Annotated[int, Number("", 0, MAX_SEED)]


class CalmProfile(NamedTuple):
    """The parameters of calm synthetic grid frequency: how often and long it leaves 50 ± 0.1 Hz."""

    events_per_hour: float
    mean_event_seconds: float


class FittedProfile(NamedTuple):
    """The parameters of a synthetic frequency profile that is fitted to the real grid.

    `swing_mhz` and `drift_mhz` are the standard deviations of the 60 s oscillation and of the slow
    drift. `damping` is the former's damping ratio, and `drift_seconds` the latter's time constant.
    The last two are standard deviations of the logarithm of the volatility.
    """

    swing_mhz: float
    damping: float
    drift_mhz: float
    drift_seconds: float
    hourly_log_volatility: float
    weekly_log_volatility: float


CALM_PROFILES = {
    "high": CalmProfile(5.4, 5.7),
    "medium": CalmProfile(2.0, 8.6),
    "low": CalmProfile(1.3, 6.9),
}
# Fitted to weekly statistics of Fingrid's measurements in those years.
FITTED_PROFILES = {
    "nordic-2025": FittedProfile(17, 0.8, 27.7, 670, 0.42, 0.12),
    "nordic-2021": FittedProfile(22.5, 0.35, 35.2, 1500, 0.22, 0.07),
}
PROFILES = (*CALM_PROFILES, *FITTED_PROFILES)
STRESS_PROFILE: Final = "nordic-2021"
CALM_PROFILE_NOTE = Note(
    "calm-frequency",
    "The simulated frequency is far calmer than the real grid's, which flatters a small battery: "
    "it loses too few hours.",
    advice="Use --profile nordic-2025, and nordic-2021 as the stress case.",
)
