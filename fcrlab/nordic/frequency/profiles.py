"""The synthetic profiles by name. They stand apart from the generator, which needs numba."""

from typing import Annotated, Final, Literal, NamedTuple

from fcrlab.options.numbers import Number

DEFAULT_PROFILE: Final = "medium"
DEFAULT_SEED, MAX_SEED = 42, 2**63 - 1

ProfileName = Literal["high", "medium", "low"]
Seed = Annotated[int, Number("", 0, MAX_SEED)]


class Profile(NamedTuple):
    events_per_hour: float
    mean_event_seconds: float


PROFILES = {"high": Profile(5.4, 5.7), "medium": Profile(2.0, 8.6), "low": Profile(1.3, 6.9)}
