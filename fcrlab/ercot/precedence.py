"""Which of two files for one day counts: by what they are, before when they were saved."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import polars as pl

from fcrlab.ercot.layouts import ENERGY, PRICES, RESERVES

_MARKS = {"supplemental": 1, "correction": 2}
_OLD_CORRECTION_RANK = 1 << 62  # how format 1 marked one
_QUARTER = ("name", "quarter")
_VALUES = (
    *("resource", "settlement_point", "auction", "hour", "second", "output_mw", "base_point_mw"),
    *(*ENERGY, *PRICES, *(f"{each}_mw" for each in RESERVES)),
)


def level_of(own_names: str, given_folder: str = "", *, is_disclosure: bool = False) -> int:
    """A reissue shows in the name of its file, archive or folder.

    The folder that the user gave counts for less, since it may hold the originals too. A table
    that another tool saved comes after ERCOT's own file.
    """
    own, given = (
        sum(worth for mark, worth in _MARKS.items() if mark in text.lower())
        for text in (own_names, given_folder)
    )
    return 8 * own + 2 * given + is_disclosure


class Part(NamedTuple):
    """One file's rows of one kind and day. `rank` is when it was saved."""

    level: int
    rank: int
    file: str
    rows: pl.DataFrame
    kept: str  # a hash of the names whose rows were wanted


@dataclass(frozen=True)
class Standing:
    """The file that counts for a kind and day. `rivals` are its equals with other values."""

    level: int
    rank: int
    file: str | None  # format 1 did not record it
    rivals: list[str] = field(default_factory=list)
    kept: str | None = None

    @property
    def is_reissue(self) -> bool:
        return self.level > level_of("", is_disclosure=True)

    @classmethod
    def all_in(cls, parameters: dict[str, Any]) -> dict[str, "Standing"]:
        found = {kind: cls(**each) for kind, each in parameters.get("standings", {}).items()}
        for kind, old in parameters.get("ranks", {}).items():
            is_correction, rank = divmod(old, _OLD_CORRECTION_RANK)
            found[kind] = cls(
                level_of("correction" * is_correction, is_disclosure=True), rank, None
            )
        return found


def contested(
    standing: Standing | None, rows: pl.DataFrame, new: Part
) -> tuple[Standing, pl.DataFrame]:
    """The standing and its rows, once a new file has been set against them."""
    own = Standing(new.level, new.rank, new.file, kept=new.kept)
    if standing is None or new.level > standing.level:
        return own, new.rows
    if new.file == standing.file or (not standing.file and new.rank == standing.rank):
        return replace(own, level=standing.level, rivals=standing.rivals), new.rows
    if new.level < standing.level:
        return standing, rows
    rivals = [each for each in standing.rivals if each != new.file]
    differs = _differ(rows, new.rows, kept_alike=standing.kept == new.kept)
    is_newer = new.rank >= standing.rank or not (differs or standing.file)
    if differs:
        rivals.append((standing.file or "an earlier one") if is_newer else new.file)
    if is_newer:
        return replace(own, rivals=rivals), new.rows
    return replace(standing, rivals=rivals), rows


def _differ(one: pl.DataFrame, other: pl.DataFrame, *, kept_alike: bool) -> bool:
    """If other loads and points were wanted of each, only those that both have are compared."""
    names = [name for name in _VALUES if name in one and name in other]
    who = next((name for name in ("resource", "settlement_point") if name in names), None)
    if who is None:
        return "type" in one or "type" in other or (kept_alike and len(one) != len(other))
    if not kept_alike and "type" not in one:
        one, other = one.join(other, who, "semi"), other.join(one, who, "semi")
    # Other tools write a blank as 0, and keep fewer digits.
    plain = pl.col(pl.Float64).fill_null(0).round(3)
    a, b = (each.select(names).with_columns(plain).unique().sort(names) for each in (one, other))
    return not a.equals(b)


def best_prices(stored: pl.DataFrame, parts: Sequence[Part]) -> pl.DataFrame:
    """For each name and quarter, the different prices of the highest level, the last saved last."""
    if len(stored) and "level" not in stored:
        is_correction = pl.col("rank") >= _OLD_CORRECTION_RANK
        level = pl.when(is_correction).then(level_of("correction")).otherwise(-1)
        stored = stored.with_columns(
            pl.col("rank") % _OLD_CORRECTION_RANK, level=level, file=pl.lit("")
        )
    frames = (
        [stored.filter(~pl.col("file").is_in([each.file for each in parts]))] if len(stored) else []
    )
    frames += [
        rows.with_columns(level=level, rank=pl.lit(rank, pl.Int64), file=pl.lit(file))
        for level, rank, file, rows, _ in parts
        if len(rows)
    ]
    if not frames:
        return pl.DataFrame(schema={"resource": pl.String})
    worth = pl.col("level") - 1000 * pl.col("is_weighted")
    rows = pl.concat(frames, how="diagonal_relaxed").filter(worth == worth.max().over(_QUARTER))
    rows = rows.sort(*_QUARTER, "rank", "price_usd")
    return rows.unique([*_QUARTER, "price_usd"], keep="last", maintain_order=True)


def one_price_each(rows: pl.DataFrame) -> pl.DataFrame:
    """That of the file saved last, unless it gives two; and whether it `is_disputed`."""
    is_clear = (pl.col("rank") == pl.col("rank").max()).sum() == 1
    return rows.group_by(_QUARTER).agg(
        price_usd=pl.when(is_clear).then(pl.col("price_usd").last()), is_disputed=pl.len() > 1
    )
