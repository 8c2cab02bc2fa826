"""Data checks: what was missing or odd in ERCOT's files, so that no gap passes for a zero."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from fcrlab.formatting import format_count
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

SCHEMA = pl.Schema(
    {
        "finding": pl.String(),
        "resource": pl.String(),
        "amount": pl.Float64(),
        "unit": pl.String(),
        "makes_partial": pl.Boolean(),
        "detail": pl.String(),
    }
)


class Finding(NamedTuple):
    """A kind of gap or oddity in a day's ERCOT files, and the unit in which its extent is counted.

    `text` is its key in the table `ercot_checks`. If it `makes_partial`, the revenue of the
    batteries that it concerns is marked as incomplete. All three fields are part of a day's
    `inputs_hash`.
    """

    text: str
    unit: str = "days"
    makes_partial: bool = True


def missing_file_finding(title: str, makes_partial: bool = True) -> Finding:
    """The data-quality finding that an ERCOT day lacks one kind of file, such as the SCED file."""
    return Finding(f"no {title} file", makes_partial=makes_partial)


NO_FILES = Finding("no files at all")
NO_SASM_FILE = missing_file_finding("SASM", makes_partial=False)  # most days had no SASM
NO_SETTLEMENT_POINT = Finding("no settlement point")
NO_QSE = Finding("no QSE to match day-ahead purchases by")
NO_LOAD = Finding("no load partner, so its charging is not counted")
DOUBTFUL_LOAD = Finding("paired with its load on one sign alone", makes_partial=False)
DAY_AHEAD_GAP = Finding("hours without day-ahead rows", "hours")
LOAD_DAY_AHEAD_GAP = Finding("hours without day-ahead rows of its load", "hours")
PURCHASES_GAP = Finding("hours that the energy bid award file lacks", "hours")
TWO_PRICES = Finding("two different real-time prices for one quarter hour", "MWh", False)
FILES_DIFFER = Finding(
    "two files for one day differ, and the one saved last is used", "files", False
)
REISSUED = Finding("a reissue counts, in place of any other file of its kind", "files", False)
READ_BY_OLD_RELEASE = Finding("read by an earlier release, which checked less", makes_partial=False)
NOT_IN_DAY_AHEAD = Finding("not in the day-ahead file")
SCED_GAP = Finding("time without SCED rows", "hours")
LOAD_SCED_GAP = Finding("time without SCED rows of its load", "hours")
NO_TELEMETRY = Finding("no telemetered output, so the Base Point stands for it", "rows", False)
NO_ENERGY_PRICE = Finding("real-time energy without a price", "MWh")
NO_RESERVE_PRICE = Finding("real-time reserve without a price", "MWh")
NO_RESERVE_AWARDS = Finding("no real-time reserve awards in the SCED file")
NO_AWARD_PRICE = Finding("awards without a price", "MWh")
PRICES_DISAGREE = Finding("reserve prices disagree within an hour", "hours", False)
NEGATIVE_BASE_POINT = Finding("negative Base Point on a generation resource", "rows", False)
ROWS_DISAGREE = Finding("two different rows for one time; the last is used", "rows", False)
HOUR_OUTSIDE_DAY = Finding("awards for an hour that the day does not have", "rows")
NOT_STORAGE = Finding(
    "in the master list, but not of type PWRSTR or ESR in the files", makes_partial=False
)
MASTER_LIST_DIFFERS = Finding(
    "the master list has another settlement point or QSE than the day-ahead file, and it is used",
    makes_partial=False,
)
LOAD_UNKNOWN = Finding("its load in the master list is in none of the day's load files")

# The store holds a finding as its text alone, so that is the key to the code of its note. A text
# that is not here names a column, or comes from another release, and gets `_OTHER_CODE`.
_OTHER_CODE = "data-check"
_FILE_TITLES = (
    "day-ahead",
    "day-ahead load",
    "energy bid award",
    "SCED",
    "SCED load",
    "real-time price",
    "real-time reserve price",
)
_CODES = {
    **{missing_file_finding(title).text: "missing-file" for title in _FILE_TITLES},
    NO_SASM_FILE.text: "no-sasm-file",
    NO_FILES.text: "days-without-files",
    NO_SETTLEMENT_POINT.text: "no-settlement-point",
    NO_QSE.text: "no-qse",
    NO_LOAD.text: "unpaired-battery",
    DOUBTFUL_LOAD.text: "doubtful-load-pair",
    DAY_AHEAD_GAP.text: "day-ahead-gap",
    LOAD_DAY_AHEAD_GAP.text: "load-day-ahead-gap",
    PURCHASES_GAP.text: "purchases-gap",
    TWO_PRICES.text: "conflicting-real-time-prices",
    FILES_DIFFER.text: "conflicting-ercot-files",
    REISSUED.text: "reissue-used",
    READ_BY_OLD_RELEASE.text: "read-by-old-release",
    NOT_IN_DAY_AHEAD.text: "not-in-day-ahead",
    SCED_GAP.text: "sced-gap",
    LOAD_SCED_GAP.text: "load-sced-gap",
    NO_TELEMETRY.text: "no-telemetry",
    NO_ENERGY_PRICE.text: "no-energy-price",
    NO_RESERVE_PRICE.text: "no-reserve-price",
    NO_RESERVE_AWARDS.text: "no-reserve-awards",
    NO_AWARD_PRICE.text: "no-award-price",
    PRICES_DISAGREE.text: "conflicting-reserve-prices",
    NEGATIVE_BASE_POINT.text: "negative-base-point",
    ROWS_DISAGREE.text: "conflicting-rows",
    HOUR_OUTSIDE_DAY.text: "hour-outside-day",
    NOT_STORAGE.text: "not-storage",
    MASTER_LIST_DIFFERS.text: "master-list-differs",
    LOAD_UNKNOWN.text: "unknown-load",
}
_INFO_FINDINGS = (REISSUED.text, NO_SASM_FILE.text)


class CheckLog:
    """Collects the data-quality findings on one ERCOT operating day, as rows of `ercot_checks`."""

    def __init__(self) -> None:
        self._frames = [SCHEMA.to_frame()]

    def add(
        self,
        finding: Finding,
        rows: pl.DataFrame | None = None,
        amount: pl.Expr | None = None,
        detail: str | None = None,
    ) -> None:
        """Record a gap or oddity in ERCOT's data for each resource in `rows`, or else for the day.

        `amount` aggregates a resource's rows to the finding's unit, and is 1 by default. A resource
        whose amount is 0 is not recorded.
        """
        rows = pl.DataFrame({"resource": [None]}) if rows is None else rows
        if rows.is_empty():
            return
        if "resource" not in rows:
            rows = rows.with_columns(resource=None)
        found = rows.group_by("resource").agg(amount=pl.lit(1) if amount is None else amount)
        facts = {
            "finding": pl.lit(finding.text),
            "unit": pl.lit(finding.unit),
            "makes_partial": pl.lit(finding.makes_partial),
            "detail": pl.lit(detail),
        }
        found = found.filter(pl.col("amount") > 1e-9).with_columns(**facts)
        self._frames.append(found.select(SCHEMA.names()).cast(SCHEMA))

    def to_frame(self) -> pl.DataFrame:
        """The gaps and oddities found in an ERCOT day's data, a row for each kind and resource."""
        return pl.concat(self._frames).sort("finding", "resource", "detail")


def summarise_checks(checks: pl.DataFrame) -> Iterator[Note]:
    """Summarise ERCOT data checks as a note for each kind of gap, with the days and batteries hit.

    `checks` has rows of the table `ercot_checks`.
    """
    for (finding, unit), rows in sorted(
        checks.partition_by("finding", "unit", as_dict=True).items()
    ):
        names = rows["resource"].drop_nulls().unique().sort()
        parts = [format_count(rows["day"].n_unique(), "day")]
        if len(names):
            examples = ", ".join(names[:3])
            if len(names) > 3:
                examples += ", …"
            parts.append(f"{format_count(len(names), 'resource')} ({examples})")
        if unit != "days":
            parts.append(f"{rows['amount'].sum():,.6g} {unit}")
        parts += [f"such as {detail}" for detail in rows["detail"].drop_nulls().head(1)]
        text = f"{finding[0].upper()}{finding[1:]}: {', '.join(parts)}."
        level = Level.INFO if finding in _INFO_FINDINGS else Level.WARNING
        yield Note(_CODES.get(finding, _OTHER_CODE), text, level=level, explanation=_cure(finding))


def _cure(finding_text: str) -> str:
    """What the user can do about a finding, if anything. Only the command line has `--pairs`."""
    cures = {
        NO_LOAD.text: (
            "--pairs FILE.csv writes the pairs. Set their Load_Resource, and give it as "
            f"{option_name('master_list')}."
        ),
        DOUBTFUL_LOAD.text: "See ercot_days.load_evidence, or --pairs.",
        TWO_PRICES.text: "The file saved last counts. Where it gives both, there is no price.",
        FILES_DIFFER.text: "To choose one, put CORRECTION in its name.",
        MASTER_LIST_DIFFERS.text: (
            "Purchases and prices are matched by these. Blank them to use ERCOT's."
        ),
        READ_BY_OLD_RELEASE.text: "Give their files again.",
    }
    return cures.get(finding_text, "")
