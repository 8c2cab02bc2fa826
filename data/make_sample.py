"""Write the sample year of prices: `python -m fcrlab.data.make_sample`.

The hours are random. Only the monthly means of the FCR-N price are real: those of NO1 in 2024.
"""

import math
import random

import polars as pl

from fcrlab.data import SAMPLE_PRICES
from fcrlab.nordic.clock import local_time, year_hours

SEED = 2024
MONTHLY_MEAN_EUR_PER_MW = (
    *(18.30, 14.02, 14.65, 23.33, 36.46, 29.18),
    *(16.64, 21.56, 22.00, 16.08, 15.90, 13.76),
)
MEAN_VOLUME_MW = {"NO1": 11, "NO2": 52, "NO3": 35, "NO4": 24, "NO5": 40}
FCR_D_MONTHS = range(5, 9)
HEADER = (
    "Time(Local),Hournumber,Area,FCR-N Price NOK/MW,FCR-N Price EUR/MW,FCR-N Volume MW,"
    "FCR-D Price NOK/MW,FCR-D Price EUR/MW,FCR-D Volume MW"
)


def sample_csv() -> str:
    """The made-up FCR prices of 2024 for NO1 to NO5, as the text of a CSV file like Statnett's."""
    # Only `random()` is promised to give the same numbers in every Python version.
    uniform = random.Random(SEED).random
    hours = year_hours(2024).select(
        local_time(), month=local_time().dt.month(), hour=local_time().dt.hour()
    )
    level, shapes = 0.0, []
    for hour in hours["hour"]:
        level = 0.96 * level + 0.4 * (uniform() - 0.5)
        shapes.append(math.exp(level + 0.3 * math.cos(2 * math.pi * (hour - 3) / 24)))
    shape = pl.col("shape")
    hours = hours.with_columns(shape=pl.Series(shapes)).with_columns(
        shape / shape.mean().over("month"), local_time().dt.to_string("%d.%m.%Y %H:%M:%S %:z")
    )
    lines = [HEADER]
    for stamp, month, hour, share in hours.iter_rows():
        price = round(share * MONTHLY_MEAN_EUR_PER_MW[month - 1], 2)
        for area, mean_mw in MEAN_VOLUME_MW.items():
            volume_mw = round(mean_mw * (0.4 + 1.2 * uniform()))
            fcr_d = "0.0,,0"
            if month in FCR_D_MONTHS:
                fcr_d = f",{round(price * 0.27, 2)},{1 + round(30 * uniform())}"
            lines.append(f"{stamp},{hour + 1},{area},,{price},{volume_mw},{fcr_d}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    SAMPLE_PRICES.write_bytes(sample_csv().encode())
