"""The roster of a day's batteries: their settlement points, capacities and scheduling entities."""

from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from fcrlab.notes import Note
from fcrlab.reading.files import InputFile
from fcrlab.reading.layout import Layout, quote_cell
from fcrlab.reading.numbers import parse_numbers
from fcrlab.reading.reader import read_tables
from fcrlab.reading.table import Table

BATTERY_ATTRIBUTES = ("settlement_point", "qse", "capacity_mw")
MASTER_SCHEMA = pl.Schema(
    {
        "resource": pl.String(),
        "settlement_point": pl.String(),
        "qse": pl.String(),
        "capacity_mw": pl.Float64(),
        "load_resource": pl.String(),
    }
)
BATTERY_KINDS = ("day_ahead", "day_ahead_esr", "sced", "sced_esr", "sasm")

NO_LOAD = "NONE"  # in a master list: do not pair this battery
PAIRS_COLUMNS = ("Resource_Name", "Load_Resource", "Certainty", "Evidence", "Days")
_MASTER_LIST = Layout(
    "a master list of batteries",
    required={"resource": ["Resource_Name"], "settlement_point": ["Settlement_Point"]},
    optional={
        "capacity_mw": ["Max_Capacity_MW"],
        "qse": ["QSE"],
        "load_resource": ["Load_Resource"],
    },
    key_is_name=True,
)
_PAIRS = Layout(
    "a list of pairs",
    {"resource": ["Resource_Name"], "load_resource": ["Load_Resource"]},
    {"capacity_mw": ["Max_Capacity_MW"], "qse": ["QSE"]},
    key_is_name=True,
)


class MasterList(NamedTuple):
    """The user's own table of batteries, which overrides ERCOT's files, and notes on reading it."""

    rows: pl.DataFrame
    notes: list[Note]


def read_master_list(member: InputFile) -> MasterList:
    """Read and check the user's own table of ERCOT batteries, or of battery and load pairs."""
    table = read_tables(member, [_MASTER_LIST, _PAIRS])[0]
    names = (table.text(name).str.to_uppercase() for name in MASTER_SCHEMA if name != "capacity_mw")
    rows = parse_numbers(table, "capacity_mw").with_columns(names).select(MASTER_SCHEMA.names())
    check_resource_names(table)
    table.refuse("capacity_mw", rows["capacity_mw"] < 0, "is a negative capacity.")
    is_shared = rows.select(pl.col("resource").n_unique().over("load_resource") > 1).to_series()
    table.refuse(
        "load_resource",
        is_shared & (rows["load_resource"] != NO_LOAD).fill_null(False),
        "is the load of two batteries. Give it to one.",
    )
    known = {*table.headers.values(), *PAIRS_COLUMNS, ""}
    unused = ", ".join(quote_cell(cell) for cell in table.cells if cell not in known)
    used = ", ".join(
        texts[0] for texts in (*_MASTER_LIST.required.values(), *_MASTER_LIST.optional.values())
    )
    notes = []
    if unused:
        notes.append(
            Note(
                "unused-master-list-columns",
                f"Not used of the master list: {unused}.",
                explanation=f"These are read: {used}.",
            )
        )
    return MasterList(table.without_repeats(rows, ["resource"], MASTER_SCHEMA.names()[1:]), notes)


def check_resource_names(table: Table) -> None:
    """Refuse an input table in which an ERCOT resource name is blank or is not printable ASCII."""
    is_name = table.text("resource").str.contains(r"^[ -~]+$").fill_null(False)
    table.refuse("resource", ~is_name, "is no resource name.")


def build_day_roster(frames: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """List the batteries in a day's ERCOT files, with each one's settlement point, QSE and MW."""
    empty = MASTER_SCHEMA.to_frame().select(
        "resource", *BATTERY_ATTRIBUTES, type=pl.lit("", pl.String)
    )
    parts = [
        frames[kind].select(pl.col(f"^({'|'.join(empty.columns)})$"))
        for kind in BATTERY_KINDS
        if len(frames.get(kind, ()))
    ]
    rows = pl.concat([empty, *parts], how="diagonal")
    names = pl.col("settlement_point", "qse").drop_nulls().first()
    is_esr = (pl.col("type") == "ESR").any().alias("is_esr")
    return (
        rows.group_by("resource").agg(names, pl.col("capacity_mw").max(), is_esr).sort("resource")
    )


def complete_roster(
    roster: pl.DataFrame, master: pl.DataFrame, other_days: pl.DataFrame
) -> pl.DataFrame:
    """Fill in a day's list of ERCOT batteries from the user's master list and from other days.

    The master list comes first, then the day's own files, and then those of other days.
    """
    rows = roster.join(master, "resource", "left", suffix="_listed", maintain_order="left")
    rows = rows.join(other_days, "resource", "left", suffix="_elsewhere", maintain_order="left")
    listed_mw = pl.col("capacity_mw_listed")
    return rows.select(
        "resource",
        "is_esr",
        "load_resource",
        *(
            pl.coalesce(f"{name}_listed", name, f"{name}_elsewhere").alias(name)
            for name in BATTERY_ATTRIBUTES[:2]
        ),
        capacity_mw=pl.when(listed_mw > 0).then(listed_mw).otherwise("capacity_mw"),
        # A list may be older than the day, and these change.
        day_qse=pl.coalesce("qse", "qse_listed"),
        day_mw="capacity_mw",
    )


def names_to_keep(roster: pl.DataFrame) -> set[str]:
    """The names of the ERCOT settlement points and loads that a list of batteries may use.

    These select the rows of the files that do not say which rows are batteries'. A load that is
    only guessed from a battery's site is named without its unit number.
    """
    non_esrs = roster.filter(~pl.col("is_esr"))["resource"]
    named = {
        name
        for column in roster.select("settlement_point", "load_resource")
        for name in column.drop_nulls()
    }
    return named | {f"{site}_LD" for name in non_esrs for site in candidate_sites(name)}


def candidate_sites(resource: str) -> list[str]:
    """The site names that an ERCOT resource's name may begin with, longest first.

    A site's name may have underscores too, so `A_B_BESS1` gives `A_B` and `A`.
    """
    words = resource.split("_")
    return ["_".join(words[:count]) for count in range(len(words) - 1, 0, -1)]


def load_stem(name: pl.Expr) -> pl.Expr:
    """An expression for an ERCOT load's name without its unit number: `X_LD1` gives `X_LD`."""
    return name.str.replace(r"\d+$", "")
