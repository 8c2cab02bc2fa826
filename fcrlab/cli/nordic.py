"""`fcrlab estimate` and `fcrlab run`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from fcrlab.cli.flags import Flags, JsonFlag
from fcrlab.errors import InputError
from fcrlab.formatting import format_count
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.study.options import Study
from fcrlab.options.declaration import Option
from fcrlab.options.model import ExecutionOptions, HomeOption
from fcrlab.progress import progress_reporter

if TYPE_CHECKING:
    from fcrlab.nordic.study.results import SweepResult
    from fcrlab.store.home import Home


class Sweep(ExecutionOptions, Study):
    """The options of `fcrlab run`: the batteries, prices and markets to sweep, and where to run."""

    invest: Annotated[Assumptions | None, Option("Assumptions to appraise the sweep on.", "")] = (
        None
    )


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


def run(*, sweep: Annotated[Sweep, Flags(file="study")], json: JsonFlag = False) -> None:
    """Run the pipeline on every combination of the values given, and store the results.

    Numbers take lists (1,2,4) and inclusive ranges (0.5:4:0.5), and names take lists. The run is
    their cross product. What is already stored and up to date is not computed again.
    """
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.cli.pipeline import run_flow
    from fcrlab.store.home import Home

    sweep.check_options_take_effect()
    home = Home.at(sweep.home)
    with showing_progress():
        result = run_flow(
            home, lambda: _check(sweep, home), lambda: _sweep_flow(sweep, home), sweep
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
    if not json:
        print_next_steps(result, home, sweep.home)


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
