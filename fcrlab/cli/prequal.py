"""`fcrlab prequal plan`, `rehearse` and `check`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from fcrlab.cli.flags import Flags, JsonFlag, NoStoreFlag, flag, output_file, output_folder
from fcrlab.options.declaration import Option
from fcrlab.options.model import HomeOption
from fcrlab.prequal.options import Application, Unit

if TYPE_CHECKING:
    from fcrlab.prequal.judge import Assessment

_OF_LOGS = ("all_conditions", "date_order")
_Planned = Annotated[Application, Flags(without=(*_OF_LOGS, "meter_lag_seconds"))]
_Rehearsed = Annotated[Application, Flags(without=_OF_LOGS)]


class Verdicts(HomeOption):
    report: Annotated[str | None, Option("Also write the plots.", metavar="FILE.html")] = None
    label: Annotated[str | None, Option("A name to store the verdicts under.", metavar="TEXT")] = (
        None
    )


def plan(
    *,
    application: _Planned,
    out: Annotated[
        str, flag("DIR", "Where to write the signals. Default: prequal-signals.")
    ] = "prequal-signals",
    json: JsonFlag = False,
) -> None:
    """List the tests that a unit needs, and write each one's frequency signal as CSV."""
    from fcrlab.cli.output import to_json
    from fcrlab.cli.prequal_output import describe_plan, print_plan
    from fcrlab.prequal.application import offer_of
    from fcrlab.prequal.stored import write_signals

    offer = offer_of(application)
    described = describe_plan(offer, write_signals(offer, output_folder("--out", out)))
    if json:
        print(to_json(described))
    else:
        print_plan(offer, described)


def rehearse(
    *,
    application: _Rehearsed,
    unit: Unit,
    out: Annotated[
        str, flag("DIR", "Where to write the logs. Default: prequal-logs.")
    ] = "prequal-logs",
    verdicts: Verdicts,
    no_store: NoStoreFlag = False,
    json: JsonFlag = False,
) -> int:
    """Run the tests on a model unit, write its logs in the TSOs' format, and judge them."""
    from fcrlab.prequal.application import offer_of
    from fcrlab.prequal.stored import write_rehearsal

    shifts_mode = application.shifts_mode or unit.shifted_lag_seconds is not None
    settled = {"product": application.product or "n", "shifts_mode": shifts_mode}
    application = application.model_copy(update=settled)
    paths = write_rehearsal(offer_of(application), unit, output_folder("--out", out))
    logs = tuple(map(str, paths))
    if not (verdicts.label or no_store):
        verdicts = verdicts.model_copy(update={"label": f"rehearsal in {out}"})
    return _judge(logs, application, verdicts, no_store, json, f"The logs are in {out}.")


def check(
    path: Annotated[tuple[str, ...], Parameter(help="Logs, or folders of logs.")],
    /,
    *,
    application: Application,
    verdicts: Verdicts,
    no_store: NoStoreFlag = False,
    json: JsonFlag = False,
) -> int:
    """Judge test logs. Exits with 0 for a pass, 1 for a fail or a missing test, 2 for bad input."""
    return _judge(path, application, verdicts, no_store, json)


def _flow() -> "Callable[..., Assessment]":
    from fcrlab.flows.prequal import prequal

    return prequal


def _judge(
    logs: tuple[str, ...],
    application: Application,
    verdicts: Verdicts,
    no_store: bool,
    json: bool,
    *notes: str,
) -> int:
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.cli.pipeline import note_unused_flags, run_flow
    from fcrlab.cli.prequal_output import print_assessment
    from fcrlab.prequal.application import check as judged
    from fcrlab.store.home import Home

    report = output_file("--report", verdicts.report, ".html") if verdicts.report else None
    if no_store:
        result, _ = judged(logs, application)
        notes += (*note_unused_flags(verdicts, "label", "home"),)
    else:
        home = Home.at(verdicts.home)
        given = {"logs": logs, "application": application, "label": verdicts.label}
        with showing_progress():
            result = run_flow(home, lambda: judged(logs, application), _flow, **given)
    if json:
        rows = [each.row() for each in result.requirements]
        print(to_json(result.summary() | {"requirements": rows, "notes": result.notes}))
    else:
        print_assessment(result)
    if report:
        from fcrlab.report.prequal import write_report

        write_report(result, report)
        notes = (*notes, f"The plots are in {report}.")
    print_notes([*result.notes, *notes])
    return 0 if result.verdict == "pass" else 1
