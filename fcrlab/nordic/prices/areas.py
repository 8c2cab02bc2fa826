"""The bidding zones, and who publishes their prices."""

from typing import Literal

Area = Literal["NO1", "NO2", "NO3", "NO4", "NO5", "SE1", "SE2", "SE3", "SE4", "DK2"]

SAMPLE = "sample"
NORWAY = ("NO1", "NO2", "NO3", "NO4", "NO5")
SWEDEN = ("SE1", "SE2", "SE3", "SE4")
# Each area's own publisher comes first.
SOURCES = {
    **dict.fromkeys(NORWAY, ("statnett",)),
    **dict.fromkeys(SWEDEN, ("mimer",)),
    "DK2": ("energinet", "mimer"),
}
AREAS = tuple(SOURCES)
