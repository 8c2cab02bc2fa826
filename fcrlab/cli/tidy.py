"""`fcrlab list` and `fcrlab drop`."""

from typing import TYPE_CHECKING, Annotated

from fcrlab.cli.flags import JsonFlag, flag
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.notes import Note
from fcrlab.options.model import HomeOption

if TYPE_CHECKING:
    import polars as pl

_MAX_ROWS = 50
_TITLES = {"ercot": "ERCOT", "other_prices": "Day-ahead, aFRR and mFRR prices"}


def list_(*, home_option: HomeOption, json: JsonFlag = False) -> None:
    """Prints the stored prices, frequency traces and results, and their size on disk."""
    from fcrlab.cli.output import print_notes, to_json
    from fcrlab.report.inventory import list_store_contents
    from fcrlab.store.home import Home

    notes: list[Note] = []
    sections = list_store_contents(home := Home.at(home_option.home), notes)
    if json:
        print(to_json({name: rows.to_dicts() for name, rows in sections.items()}))
    else:
        print(f"{home.path}: {sum(sections['bytes']['bytes']) / 1e6:,.1f} MB. Times are Oslo's.")
        for name, rows in sections.items():
            _print_section(_TITLES.get(name) or name.capitalize(), rows)
    print_notes(notes)


def drop(
    *,
    scenario_filter: ScenarioFilter,
    stale: Annotated[
        bool, flag("", "Only what is stale. With no other choice, that of every market.")
    ] = False,
    yes: Annotated[bool, flag("", "Do it. Without this, it only shows what would go.")] = False,
    home_option: HomeOption,
    json: JsonFlag = False,
) -> None:
    """Drops the scenarios and plans that the flags select. Prices and frequency stay."""
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.dropping import drop_scenarios, find_entries_to_drop
    from fcrlab.store.home import Home

    notes: list[Note] = []
    with showing_progress():
        action = drop_scenarios if yes else find_entries_to_drop
        found = action(Home.at(home_option.home), scenario_filter, stale, notes)
    if json:
        keys = {kind.head: rows.select(kind.key).to_dicts() for kind, rows in found.items()}
        print(to_json({"dropped": yes} | keys))
    elif not found:
        print("There is nothing to drop.")
    else:
        names = {kind: kind.review.entries if kind.review else kind.head for kind in found}
        counts = ", ".join(f"{len(rows):,} of the {names[kind]}" for kind, rows in found.items())
        print(f"Dropped {counts}." if yes else f"This would drop {counts}. Add --yes to do it.")
        for kind, rows in found.items():
            if kind.head == "scenarios":
                study = ("source", "area", "year", "rules")
                rows = rows.group_by(study).len("scenarios").sort(study)
            _print_section(names[kind][0].upper() + names[kind][1:], rows)
    print_notes(notes)


def _print_section(title: str, rows: "pl.DataFrame") -> None:
    import polars.selectors as cs

    from fcrlab.cli.output import print_frame

    if len(rows):
        if len(rows) > _MAX_ROWS:
            title += f": the first {_MAX_ROWS} of {len(rows):,}; --json gives all"
        print(f"\n{title}\n")
        print_frame(rows.head(_MAX_ROWS).with_columns(cs.datetime().dt.to_string("%Y-%m-%d %H:%M")))
