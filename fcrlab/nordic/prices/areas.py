"""The bidding zones, and who publishes their prices."""

from typing import Literal, get_args

Area = Literal["NO1", "NO2", "NO3", "NO4", "NO5", "SE1", "SE2", "SE3", "SE4", "DK2", "FI"]
# The markets whose prices can be downloaded.
MarketName = Literal["fcr", "day-ahead", "afrr", "mfrr", "balancing"]
FETCHED_MARKETS: tuple[str, ...] = get_args(MarketName)
BALANCING_MARKET = "balancing"

SAMPLE = "sample"
USER_SOURCE = "own"  # the source of a table that no publisher's layout matches
NORWAY = ("NO1", "NO2", "NO3", "NO4", "NO5")
SWEDEN = ("SE1", "SE2", "SE3", "SE4")
ONE_FCR_MARKET = (*SWEDEN, "DK2")
COUNTRIES = {"Norway": NORWAY, "Sweden": SWEDEN, "Denmark": ("DK2",)}
# Of FCR prices. Each area's own publisher comes first.
SOURCES = {
    **dict.fromkeys(NORWAY, ("statnett", USER_SOURCE)),
    **dict.fromkeys(SWEDEN, ("mimer", USER_SOURCE)),
    "DK2": ("energinet", "mimer", USER_SOURCE),
    "FI": ("fingrid", USER_SOURCE),
}
AREAS = tuple(SOURCES)
