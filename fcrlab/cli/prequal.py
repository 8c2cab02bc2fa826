"""`fcrlab prequal plan`, `rehearse` and `check`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from fcrlab.cli.flags import Flags, JsonFlag, NoStoreFlag, flag, output_file, output_folder
from fcrlab.notes import Level, Note
from fcrlab.options.declaration import Option
from fcrlab.options.model import HomeOption
from fcrlab.prequal.options import Application, Unit

if TYPE_CHECKING:
    from fcrlab.prequal.judge import Assessment

_LOG_OPTIONS = ("all_conditions", "date_order")
_PlanApplication = Annotated[Application, Flags(without=(*_LOG_OPTIONS, "meter_lag_seconds"))]
_RehearsalApplication = Annotated[Application, Flags(without=_LOG_OPTIONS)]


class VerdictOptions(HomeOption):
    """The flags that say where a check's verdict is stored and its plots are written."""

    report: Annotated[str | None, Option("Also write the plots.", metavar="FILE.html")] = None
    label: Annotated[str | None, Option("A name to store the verdicts under.", metavar="TEXT")] = (
        None
    )


def plan(
    *,
    application: _PlanApplication,
    out: Annotated[
        str, flag("DIR", "Where to write the signals. Default: prequal-signals.")
    ] = "prequal-signals",
    json: JsonFlag = False,
) -> None:
    """List the tests that a unit needs, and write each one's frequency signal as CSV."""
    from fcrlab.cli.output import to_json
    from fcrlab.cli.prequal_output import describe_plan, print_plan
    from fcrlab.prequal.application import build_offer
    from fcrlab.prequal.stored import write_signals

    offer = build_offer(application)
    description = describe_plan(offer, write_signals(offer, output_folder("--out", out)))
    if json:
        print(to_json(description))
    else:
        print_plan(offer, description)


def rehearse(
    *,
    application: _RehearsalApplication,
    unit: Unit,
    out: Annotated[
        str, flag("DIR", "Where to write the logs. Default: prequal-logs.")
    ] = "prequal-logs",
    verdicts: VerdictOptions,
    no_store: NoStoreFlag = False,
    json: JsonFlag = False,
) -> int:
    """Run the tests on a model unit, write its logs in the TSOs' format, and judge them."""
    from fcrlab.prequal.application import build_offer
    from fcrlab.prequal.stored import write_rehearsal

    shifts_mode = application.shifts_mode or unit.shifted_lag_seconds is not None
    resolved = {"product": application.product or "n", "shifts_mode": shifts_mode}
    application = application.model_copy(update=resolved)
    paths = write_rehearsal(build_offer(application), unit, output_folder("--out", out))
    logs = tuple(map(str, paths))
    if not (verdicts.label or no_store):
        verdicts = verdicts.model_copy(update={"label": f"rehearsal in {out}"})
    note = Note("logs-written", f"The logs are in {out}.", out, Level.INFO)
    return _judge_and_print(logs, application, verdicts, no_store, json, note)


def check(
    path: Annotated[tuple[str, ...], Parameter(help="Logs, or folders of logs.")],
    /,
    *,
    application: Application,
    verdicts: VerdictOptions,
    no_store: NoStoreFlag = False,
    json: JsonFlag = False,
) -> int:
    """Judge test logs. Exits with 0 for a pass, 1 for a fail or a missing test, 2 for bad input."""
    return _judge_and_print(path, application, verdicts, no_store, json)


def _import_flow() -> "Callable[..., Assessment]":
    from fcrlab.flows.prequal import prequal

    return prequal


def _judge_and_print(
    logs: tuple[str, ...],
    application: Application,
    verdicts: VerdictOptions,
    no_store: bool,
    json: bool,
    *notes: Note,
) -> int:
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.cli.pipeline import note_unused_flags, run_flow
    from fcrlab.cli.prequal_output import print_assessment
    from fcrlab.prequal.application import check_logs
    from fcrlab.store.home import Home

    report = output_file("--report", verdicts.report, ".html") if verdicts.report else None
    if no_store:
        result, _ = check_logs(logs, application)
        notes += (*note_unused_flags(verdicts, "label", "home"),)
    else:
        home = Home.at(verdicts.home)
        parameters = {"logs": logs, "application": application, "label": verdicts.label}
        with showing_progress():
            result = run_flow(
                home, lambda: check_logs(logs, application), _import_flow, **parameters
            )
    if json:
        rows = [requirement.row() for requirement in result.requirements]
        print(to_json(result.summary() | {"requirements": rows, "notes": result.notes}))
    else:
        print_assessment(result)
    if report:
        from fcrlab.report.prequal import write_report

        write_report(result, report)
        notes += (Note("plots-written", f"The plots are in {report}.", str(report), Level.INFO),)
    print_notes([*result.notes, *notes])
    return 0 if result.verdict == "pass" else 1
