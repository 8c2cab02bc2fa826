"""`fcrlab estimate` and `fcrlab run`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from fcrlab.cli.flags import Flags, JsonFlag, output_file
from fcrlab.errors import InputError
from fcrlab.formatting import format_count
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.study.options import Study
from fcrlab.options.declaration import PATH, Option
from fcrlab.options.model import ExecutionOptions, HomeOption
from fcrlab.options.naming import option_name
from fcrlab.progress import progress_reporter

if TYPE_CHECKING:
    from fcrlab.nordic.study.results import SweepResult
    from fcrlab.store.home import Home


class Sweep(ExecutionOptions, Study):
    """The parameters of the flow `sweep`: the batteries, prices and markets, and where to run."""

    invest: Annotated[
        Assumptions | None,
        Option("The options of `invest`, to end the sweep with an appraisal.", ""),
    ] = None


class RunOptions(Sweep):
    """The options of `fcrlab run`, which are all that a study file may hold."""

    report: Annotated[
        str | None, Option("End by writing the study's report to this HTML file.", metavar=PATH)
    ] = None


def estimate(
    *,
    study: Annotated[Study, Flags(without=("hourly",))],
    where: HomeOption,
    json: JsonFlag = False,
) -> None:
    """Print one battery's revenue, without Prefect and without storing anything."""
    from fcrlab.cli.nordic_output import print_result
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.nordic.study.stored import estimates as stored
    from fcrlab.store.home import Home

    if json and len(study.rule_sets()) + len(study.planned) > 1:
        raise InputError("--json gives one scenario, so give one value for --rules and --strategy.")
    with showing_progress():
        result = stored.estimate(study.model_copy(update={"hourly": False}), Home.at(where.home))
    if not json:
        print_result(result)
    elif len(result.scenarios) == 1:
        print(to_json(result.scenarios.row(0, named=True)))
    else:
        years = ", ".join(map(str, result.scenarios["year"]))
        raise InputError(f"--json gives one year, but the prices have {years}. Add --year.")
    print_notes(result.notes)


def run(*, sweep: Annotated[RunOptions, Flags(file="study")], json: JsonFlag = False) -> None:
    """Run the pipeline on every combination of the values given, and store the results.

    Numbers take lists (1,2,4) and inclusive ranges (0.5:4:0.5), and names take lists. The run is
    their cross product. What is already stored and up to date is not computed again.
    """
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.cli.pipeline import run_flow
    from fcrlab.store.home import Home

    sweep.check_options_take_effect()
    home, report_path = Home.at(sweep.home), None
    if sweep.report is not None:
        report_path = output_file(option_name("report"), sweep.report, ".html", ".htm")
    parameters = {
        name: value for name, value in sweep if name in Sweep.model_fields.keys() - {"home"}
    }
    with showing_progress():
        result = run_flow(
            home, lambda: _check(sweep, home), lambda: _sweep_flow(sweep, home), **parameters
        )

    # Not earlier, because Prefect's server would wait for these.
    from fcrlab.cli.appraisal_output import print_appraisal
    from fcrlab.cli.nordic_output import print_next_steps, print_result

    if json:
        print(to_json(result.scenarios.to_dicts()))
    else:
        print_result(result)
        if result.appraisal:
            print()
            print_appraisal(result.appraisal)
    print_notes(result.notes)
    if report_path:
        with showing_progress():
            _write_report(report_path, home, result)
        print(f"\nWrote {report_path}", file=sys.stderr if json else sys.stdout)
    if not json:
        print_next_steps(result, home, sweep.home, has_report=bool(report_path))


def _write_report(path: Path, home: "Home", result: "SweepResult") -> None:
    """Write the report on this study alone, whatever else the store holds."""
    from fcrlab.nordic.study.scenario_filter import ScenarioFilter
    from fcrlab.report.revenue import write_report

    scenario_filter = ScenarioFilter.of({"scenario_id": result.scenarios["scenario_id"]})
    appraisals = [result.appraisal.invest_id] if result.appraisal else []
    write_report(path, home, scenario_filter, appraisals)


def _check(sweep: Sweep, home: "Home") -> None:
    from fcrlab.investment.outlook import read_outlook_cases
    from fcrlab.nordic.prices.day_ahead import read_day_ahead_files
    from fcrlab.nordic.prices.hourly_prices import count_area_years
    from fcrlab.nordic.study.stored.scenarios import check_area_was_meant, read_inputs

    found, _ = read_inputs(sweep, home)
    check_area_was_meant(sweep, found)
    size = sweep.check_size(count_area_years(found.prices))
    if sweep.invest and sweep.invest.spot:
        read_day_ahead_files(sweep.invest.spot, sweep.invest.date_order or sweep.date_order)
    if sweep.invest:
        read_outlook_cases(sweep.invest, [])
    progress_reporter().say(f"{format_count(size, 'scenario')}.")


def _sweep_flow(sweep: Sweep, home: "Home") -> "Callable[..., SweepResult]":
    """The flow, with what can be made ready in the seconds that Prefect's server takes."""
    from fcrlab.flows import nordic
    from fcrlab.library import Battery, simulate
    from fcrlab.nordic.frequency.stored import TraceCache

    simulate([50] * 3600, Battery())  # loads the kernel, or compiles it
    if not sweep.frequency:
        TraceCache(home).start_in_background(sweep.profile[0], sweep.seed[0])
    return nordic.sweep
