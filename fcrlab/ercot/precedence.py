"""Which of two files for one day counts: by what they are, before when they were saved."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import polars as pl

from fcrlab.ercot.layouts import ENERGY_COLUMNS, RESERVE_PRICE_COLUMNS, RESERVES

_REISSUE_WEIGHTS = {"supplemental": 1, "correction": 2}
_OLD_CORRECTION_RANK = 1 << 62  # how format 1 marked one
_PRICE_KEY = ("name", "quarter")
_COMPARED_COLUMNS = (
    *("resource", "settlement_point", "auction", "hour", "second", "output_mw", "base_point_mw"),
    *(*ENERGY_COLUMNS, *RESERVE_PRICE_COLUMNS, *(f"{reserve}_mw" for reserve in RESERVES)),
)


def precedence_level(
    relative_path: str, given_folder: str = "", *, is_disclosure: bool = False
) -> int:
    """Rank an ERCOT file against others for the same day and kind: the highest level is used.

    A reissue shows in the name of its file, archive or folder. The folder that the user gave counts
    for less, since it may hold the originals too. A table that another tool saved comes after
    ERCOT's own file.
    """
    path_weight, folder_weight = (
        sum(weight for mark, weight in _REISSUE_WEIGHTS.items() if mark in text.lower())
        for text in (relative_path, given_folder)
    )
    return 8 * path_weight + 2 * folder_weight + is_disclosure


class FileRows(NamedTuple):
    """The rows that one ERCOT file has for one operating day and kind of report.

    `level` is the file's precedence over others for that day, and `rank` is when it was saved.
    """

    level: int
    rank: int
    file: str
    rows: pl.DataFrame
    kept: str  # a hash of the names whose rows were wanted


@dataclass(frozen=True)
class PrevailingFile:
    """The ERCOT file whose rows are used when several were given for the same report and day.

    `rivals` are files of the same precedence `level` with other values. `rank` and `kept` are as in
    `FileRows`. The fields' names are keys in stored artifacts.
    """

    level: int
    rank: int
    file: str | None  # format 1 did not record it
    rivals: list[str] = field(default_factory=list)
    kept: str | None = None

    @property
    def is_reissue(self) -> bool:
        """Whether the file in use is a correction or supplement that ERCOT published later."""
        return self.level > precedence_level("", is_disclosure=True)

    @classmethod
    def from_parameters(cls, parameters: dict[str, Any]) -> dict[str, "PrevailingFile"]:
        """Read from a stored ERCOT day's metadata which file was used for each kind of report.

        `parameters` may be in any format of the store.
        """
        found = {kind: cls(**fields) for kind, fields in parameters.get("standings", {}).items()}
        for kind, old in parameters.get("ranks", {}).items():
            is_correction, rank = divmod(old, _OLD_CORRECTION_RANK)
            level = precedence_level("correction" if is_correction else "", is_disclosure=True)
            found[kind] = cls(level, rank, None)
        return found


def resolve_precedence(
    current: PrevailingFile | None, rows: pl.DataFrame, new: FileRows
) -> tuple[PrevailingFile, pl.DataFrame]:
    """Choose between two ERCOT files for the same report and day: the one in use, and a new one.

    Returns the winner with its rows. The higher precedence level wins, and then the file saved
    last.
    """
    challenger = PrevailingFile(new.level, new.rank, new.file, kept=new.kept)
    if current is None or new.level > current.level:
        return challenger, new.rows
    if new.file == current.file or (not current.file and new.rank == current.rank):
        return replace(challenger, level=current.level, rivals=current.rivals), new.rows
    if new.level < current.level:
        return current, rows
    rivals = [rival for rival in current.rivals if rival != new.file]
    differs = _values_differ(rows, new.rows, same_filter=current.kept == new.kept)
    is_newer = new.rank >= current.rank or not (differs or current.file)
    if differs:
        rivals.append((current.file or "an earlier one") if is_newer else new.file)
    if is_newer:
        return replace(challenger, rivals=rivals), new.rows
    return replace(current, rivals=rivals), rows


def _values_differ(one: pl.DataFrame, other: pl.DataFrame, *, same_filter: bool) -> bool:
    """Whether two files give different values for one kind and day.

    If other loads and points were wanted of each, only those that both have are compared.
    """
    names = [name for name in _COMPARED_COLUMNS if name in one and name in other]
    name_column = next((name for name in ("resource", "settlement_point") if name in names), None)
    if name_column is None:
        return "type" in one or "type" in other or (same_filter and len(one) != len(other))
    if not same_filter and "type" not in one:
        one, other = one.join(other, name_column, "semi"), other.join(one, name_column, "semi")
    # Other tools write a blank as 0, and keep fewer digits.
    normalised = pl.col(pl.Float64).fill_null(0).round(3)
    a, b = (
        rows.select(names).with_columns(normalised).unique().sort(names) for rows in (one, other)
    )
    return not a.equals(b)


def merge_prices(stored: pl.DataFrame, parts: Sequence[FileRows]) -> pl.DataFrame:
    """Merge new ERCOT files' real-time prices into a day's stored ones, by the files' precedence.

    Each name and quarter hour keeps all its different prices of the highest level, the last saved
    last.
    """
    if len(stored) and "level" not in stored:
        is_correction = pl.col("rank") >= _OLD_CORRECTION_RANK
        level = pl.when(is_correction).then(precedence_level("correction")).otherwise(-1)
        stored = stored.with_columns(
            pl.col("rank") % _OLD_CORRECTION_RANK, level=level, file=pl.lit("")
        )
    frames = (
        [stored.filter(~pl.col("file").is_in([part.file for part in parts]))] if len(stored) else []
    )
    frames += [
        rows.with_columns(level=level, rank=pl.lit(rank, pl.Int64), file=pl.lit(file))
        for level, rank, file, rows, _ in parts
        if len(rows)
    ]
    if not frames:
        return pl.DataFrame(schema={"resource": pl.String})
    priority = pl.col("level") - 1000 * pl.col("is_weighted")
    rows = pl.concat(frames, how="diagonal_relaxed").filter(
        priority == priority.max().over(_PRICE_KEY)
    )
    rows = rows.sort(*_PRICE_KEY, "rank", "price_usd")
    return rows.unique([*_PRICE_KEY, "price_usd"], keep="last", maintain_order=True)


def resolve_quarter_prices(rows: pl.DataFrame) -> pl.DataFrame:
    """Pick one ERCOT price for each name and quarter hour: that of the file saved last.

    The price is null if that file gives two. `is_disputed` says whether there was more than one.
    """
    is_clear = (pl.col("rank") == pl.col("rank").max()).sum() == 1
    return rows.group_by(_PRICE_KEY).agg(
        price_usd=pl.when(is_clear).then(pl.col("price_usd").last()), is_disputed=pl.len() > 1
    )
