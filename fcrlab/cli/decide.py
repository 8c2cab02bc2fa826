"""`fcrlab invest`, `report` and `export`, which work on stored results."""

from typing import Annotated

from fcrlab.cli.flags import Flags, JsonFlag, flag, output_file
from fcrlab.errors import InputError
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.notes import Note
from fcrlab.options.model import HomeOption
from fcrlab.options.numbers import split_list

Appraisals = Annotated[
    tuple[str, ...],
    flag(
        "LABEL|ID",
        "The appraisal for the headline. Give it again for others to compare. Default: the latest, "
        "beside the rest.",
    ),
]


def invest(
    *,
    assumptions: Annotated[Assumptions, Flags(file="assumptions")],
    label: Annotated[str, flag("TEXT", "A name to store the appraisal under.")] = "",
    scenario_filter: ScenarioFilter,
    home_option: HomeOption,
    json: JsonFlag = False,
) -> None:
    """Appraises the stored Nordic scenarios, and stores the result with its assumptions."""
    from fcrlab.catalog import ARTIFACT_TYPES
    from fcrlab.cli.appraisal_output import print_appraisal
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.investment import stored
    from fcrlab.investment.appraisal import compare_cases
    from fcrlab.store.home import Home

    with showing_progress():
        result = stored.invest(
            Home.at(home_option.home), ARTIFACT_TYPES, scenario_filter, assumptions, label
        )
    if json:
        batteries = result.batteries.to_dicts()
        print(
            to_json(
                {
                    "assumptions": result.assumptions.model_dump(),
                    "best": batteries[0],
                    "batteries": batteries,
                    "scenarios": result.scenarios.to_dicts(),
                    "by_price_year": result.by_price_year.to_dicts(),
                    "cases": compare_cases(result).to_dicts() if assumptions.outlook else [],
                }
            )
        )
    else:
        print_appraisal(result)
    print_notes(result.notes)


def report(
    *,
    out: Annotated[
        str, flag("FILE.html", "The file to write. Default: report.html.")
    ] = "report.html",
    label: Annotated[str, flag("TEXT", "The report's title.")] = "",
    appraisal: Appraisals = (),
    scenario_filter: ScenarioFilter,
    home_option: HomeOption,
) -> None:
    """Writes one HTML file on the stored results, which opens without a network."""
    from fcrlab.cli.output import print_notes, showing_progress
    from fcrlab.report.revenue import write_report
    from fcrlab.store.home import Home

    path = output_file("--out", out, ".html", ".htm")
    with showing_progress():
        notes = write_report(path, Home.at(home_option.home), scenario_filter, appraisal, label)
    print(f"Wrote {path}")
    print_notes(notes)


def export(
    *,
    out: Annotated[
        str,
        flag(
            "FILE", "The file to write, ending in .xlsx, .csv or .parquet. Default: results.xlsx."
        ),
    ] = "results.xlsx",
    table: Annotated[
        tuple[str, ...],
        flag(
            "NAME",
            "summary, monthly, hourly, or any table. Default: summary; in a workbook, what fits.",
        ),
    ] = (),
    appraisal: Appraisals = (),
    scenario_filter: ScenarioFilter,
    home_option: HomeOption,
) -> None:
    """Writes stored results as a workbook, or one table as CSV or parquet."""
    from fcrlab.catalog import ARTIFACT_TYPES
    from fcrlab.cli.output import print_notes, showing_progress
    from fcrlab.report.export import Exporter, gather_for_export
    from fcrlab.store.home import Home
    from fcrlab.store.querying import read_connection

    path = output_file("--out", out, ".xlsx", ".csv", ".parquet")
    tables, is_workbook = (
        tuple(dict.fromkeys(word for text in table for word in split_list(text))),
        path.suffix.lower() == ".xlsx",
    )
    if len(tables) > 1 and not is_workbook:
        raise InputError(
            f"A {path.suffix} file holds one table. Export them one by one, or as .xlsx."
        )
    notes: list[Note] = []
    with (
        showing_progress(),
        read_connection(Home.at(home_option.home), ARTIFACT_TYPES, notes) as connection,
    ):
        exporter = Exporter(
            gather_for_export(connection, tables, scenario_filter, notes, appraisal)
        )
        name = tables[0] if tables else "summary"
        counts = (
            exporter.write_workbook(tables, path)
            if is_workbook
            else {name: exporter.write_table(name, path)}
        )
    print(f"Wrote {path}: " + ", ".join(f"{name} ({count:,})" for name, count in counts.items()))
    print_notes(notes)
