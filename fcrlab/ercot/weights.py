"""How long each SCED row holds, in each quarter hour."""

import polars as pl

MAX_HOLD_SECONDS = 1200


def split_into_quarters(rows: pl.DataFrame, day_seconds: int) -> pl.DataFrame:
    """Split real-time dispatch (SCED) rows at the quarter hours, with the `hours` each part holds.

    There is one row for each `resource`, `second` and `quarter` that it reaches.

    A row holds until the resource's next, for at most 20 minutes. Within that limit, the day's
    first reaches back to midnight and its last on to the next.
    """
    second, start, end = pl.col("second"), pl.col("start"), pl.col("end")
    is_first = second == second.min().over("resource")
    following = second.shift(-1).over("resource").fill_null(day_seconds)
    quarter = pl.col("quarter")
    return (
        rows.sort("resource", "second")
        .with_columns(
            start=pl.when(is_first & (second <= MAX_HOLD_SECONDS)).then(0).otherwise(second),
            end=pl.min_horizontal(following, second + MAX_HOLD_SECONDS),
        )
        .with_columns(quarter=pl.int_ranges(start // 900, (end - 1) // 900 + 1, dtype=pl.Int16))
        .explode("quarter")
        .with_columns(
            hours=(
                pl.min_horizontal(end, (quarter.cast(pl.Int64) + 1) * 900)
                - pl.max_horizontal(start, quarter.cast(pl.Int64) * 900)
            )
            / 3600
        )
        .drop("start", "end")
    )
