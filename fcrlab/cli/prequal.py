"""`fcrlab prequal plan`, `rehearse` and `check`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import App, Parameter

from fcrlab.cli.flags import (
    HomeOption,
    JsonOption,
    NoStoreOption,
    number,
    option,
    optional_number,
    optional_rate,
    output_file,
    output_folder,
)

if TYPE_CHECKING:
    from fcrlab.prequal.stored import Application

app = App(name="prequal", help="Plan, rehearse and judge the Nordic TSOs' prequalification tests.")


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class UnitOptions:
    capacity: Annotated[str, option("MW", "The full response applied for.")]
    product: Annotated[
        Literal["n", "d-up", "d-down"] | None, option("NAME", "Default: n, or what the logs show.")
    ] = None
    static: Annotated[bool, option("", "Static FCR-D, not dynamic.")] = False
    stepped: Annotated[bool, option("", "The response comes in steps, not continuously.")] = False
    steps: Annotated[
        int | None, option("N", "How many steps the controller has. Implies --stepped.")
    ] = None
    with_fcr_n: Annotated[str, option("MW", "FCR-N delivered beside dynamic FCR-D.")] = "0"
    power: Annotated[str | None, option("MW", "The battery's rated power.")] = None
    energy: Annotated[
        str | None,
        option("MWH", "The battery's rated energy. Without it, the reservoir is unlimited."),
    ] = None
    efficiency: Annotated[str, option("SHARE", "Round trip. Default: 0.9.")] = "0.9"
    soc_min: Annotated[str, option("SHARE", "Lowest state of charge. Default: 0.2.")] = "0.2"
    soc_max: Annotated[str, option("SHARE", "Highest state of charge. Default: 0.8.")] = "0.8"
    nem_share: Annotated[
        str, option("SHARE", "Power for energy management, 34-50% of FCR-N. Default: 34%.")
    ] = "0.34"
    endurance_hours: Annotated[
        str, option("HOURS", "FCR-N energy reserved each way, 1-1.25. Default: 1.")
    ] = "1"
    edition: Annotated[
        Literal[2025, 2023], option("YEAR", "Of the requirements. Default: 2025.")
    ] = 2025

    def application(self, *, all_conditions: bool = False) -> "Application":
        from fcrlab.prequal.stored import Application

        return Application(
            number("--capacity", self.capacity),
            self.product,
            self.static,
            self.stepped,
            self.steps,
            number("--with-fcr-n", self.with_fcr_n),
            optional_number("--power", self.power),
            optional_number("--energy", self.energy),
            number("--efficiency", self.efficiency, share=True),
            number("--soc-min", self.soc_min, share=True),
            number("--soc-max", self.soc_max, share=True),
            number("--nem-share", self.nem_share, share=True),
            number("--endurance-hours", self.endurance_hours),
            all_conditions,
            self.edition,
        )


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class ResultOptions:
    report: Annotated[str | None, option("FILE.html", "Also write the plots.")] = None
    label: Annotated[str | None, option("TEXT", "A name to store the verdicts under.")] = None
    no_store: NoStoreOption = False
    home: HomeOption = None
    json: JsonOption = False


_DEFAULTS = ResultOptions()


@app.command(sort_key=0)
def plan(
    *,
    unit: UnitOptions,
    out: Annotated[
        str, option("DIR", "Where to write the signals. Default: prequal-signals.")
    ] = "prequal-signals",
    json: JsonOption = False,
) -> None:
    """List the tests that a unit needs, and write each one's frequency signal as CSV."""
    from fcrlab.cli.output import to_json
    from fcrlab.cli.prequal_output import describe_plan, print_plan
    from fcrlab.prequal.stored import write_signals

    offer = unit.application().offer()
    described = describe_plan(offer, write_signals(offer, output_folder("--out", out)))
    if json:
        print(to_json(described))
    else:
        print_plan(offer, described)


@app.command(sort_key=1)
def rehearse(
    *,
    unit: UnitOptions,
    delay: Annotated[str, option("SECONDS", "Before the unit reacts. Default: 0.2.")] = "0.2",
    lag: Annotated[str, option("SECONDS", "Its time constant. Default: 0.5.")] = "0.5",
    ramp_limit: Annotated[str | None, option("MW_PER_S", "Its fastest change of power.")] = None,
    gain_error: Annotated[str, option("SHARE", "-0.05 or -5% is 5% too little. Default: 0.")] = "0",
    mode_shift_lag: Annotated[
        str | None, option("SECONDS", "The lag of a high-performance mode for FCR-D.")
    ] = None,
    out: Annotated[
        str, option("DIR", "Where to write the logs. Default: prequal-logs.")
    ] = "prequal-logs",
    result: ResultOptions = _DEFAULTS,
) -> int:
    """Run the tests on a model unit, write its logs in the TSOs' format, and judge them."""
    from dataclasses import replace

    from fcrlab.prequal.stored import write_rehearsal
    from fcrlab.prequal.unit import Unit

    model = Unit(
        number("--delay", delay),
        number("--lag", lag),
        optional_number("--ramp-limit", ramp_limit),
        optional_rate("--gain-error", gain_error) or 0.0,
        optional_number("--mode-shift-lag", mode_shift_lag),
    )
    application = replace(unit.application(), product=unit.product or "n")
    logs = write_rehearsal(application, model, output_folder("--out", out))
    result = replace(result, label=result.label or f"rehearsal in {out}")
    return _judge([str(path) for path in logs], application, result, f"The logs are in {out}.")


@app.command(sort_key=2)
def check(
    path: Annotated[tuple[str, ...], Parameter(help="Logs, or folders of logs.")],
    /,
    *,
    unit: UnitOptions,
    all_conditions: Annotated[
        bool, option("", "Ask for a log at each operating condition.")
    ] = False,
    result: ResultOptions = _DEFAULTS,
) -> int:
    """Judge test logs. Exits with 0 for a pass, 1 for a fail or a missing test, 2 for bad input."""
    return _judge(path, unit.application(all_conditions=all_conditions), result)


def _judge(
    logs: Sequence[str], application: "Application", given: ResultOptions, *notes: str
) -> int:
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.cli.pipeline import run_flow
    from fcrlab.cli.prequal_output import print_assessment
    from fcrlab.prequal import stored as prequal
    from fcrlab.store.home import Home
    from fcrlab.store.loading import check_usable

    report = output_file("--report", given.report, ".html") if given.report else None
    result, _ = prequal.check(logs, application)
    if not given.no_store:
        check_usable(home := Home.at(given.home))
        parameters = {
            "logs": logs,
            "application": application,
            "label": given.label,
            "home": str(home.path),
        }
        with showing_progress():
            result = run_flow("fcrlab.flows.prequal.prequal", parameters)
    if given.json:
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
