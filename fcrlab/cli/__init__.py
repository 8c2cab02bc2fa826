"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import errno
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from cyclopts import App, CycloptsError, Parameter, UnusedCliTokensError

from fcrlab.errors import InputError, RunError
from fcrlab.version import version

# They stand here so that `--help` can list the commands without importing their options.
SUMMARIES = {
    "init": "Write a study file with settings fit for a decision, and an example outlook.",
    "estimate": "One battery's revenue, printed at once. Stores nothing.",
    "run": "Simulate every combination of the options given, and store the results in DuckDB.",
    "bids": "One day's offers with limit prices, auction by auction. Submits nothing.",
    "sql": "Read-only SQL on the results. Times are shown in Europe/Oslo.",
    "invest": "Appraise the stored Nordic scenarios: NPV, IRR, debt and the best size.",
    "report": "Write the stored results as one HTML file that opens offline.",
    "export": "Write the stored results as a workbook, or one table as CSV or parquet.",
    "app": "The calculators and the stored results, in a browser.",
    "fetch": "Download prices, auction results or measured frequency into the store.",
    "ingest": "Check price files and store them, without simulating.",
    "serve": "Serve the deployments until Ctrl-C, on your Prefect server or on one that it starts.",
    "list": "What the store holds, and how fresh it is.",
    "drop": "Remove Nordic scenarios, and the appraisals that rest on them.",
    "load": "Load results that are waiting in parquet into DuckDB.",
    "rebuild": "Remake fcrlab's tables in DuckDB from parquet. Tables of your own are kept.",
    "belgium": "FCR remuneration in Belgium, by Elia's model. Lists and ranges work as in `run`.",
    "ercot": "What each Texas battery earned, over the days in the store or those chosen.",
    "prequal": "Plan, rehearse and judge the Nordic TSOs' prequalification tests.",
}


def _build_app(arguments: Sequence[str]) -> App:
    app = App(
        name="fcrlab",
        help="What a battery earns in reserve markets, and which battery to build.",
        help_format="plaintext",
        version=version,
        default_parameter=Parameter(negative=()),
        suppress_keyboard_interrupt=False,
        result_action="return_value",
    )
    for order, (name, summary) in enumerate(SUMMARIES.items()):
        command = App(name=name, help=summary, sort_key=order)
        if name in arguments:
            from fcrlab.cli.commands import register_command

            register_command(command)
        app.command(command)
    return app


def execute(arguments: Sequence[str]) -> int:
    """Run one `fcrlab` command line, and return its exit code."""
    try:
        code = _build_app(arguments)(arguments, exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        error.verbose = False
        if isinstance(error, UnusedCliTokensError):
            error.msg = f"{' '.join(error.unused_tokens or ())!r} needs an option before it."
        return _print_error(
            f"{error}\nSee `fcrlab {' '.join([*(error.command_chain or ()), '--help'])}`.", 2
        )
    except InputError as error:
        return _print_error(str(error), 2)
    except RunError as error:
        return _print_error(str(error), 1)
    except KeyboardInterrupt:
        print("\nInterrupted. What was finished is kept; run again to go on.", file=sys.stderr)
        return 130
    except OSError as error:  # as in writing the output, or a temporary file
        if _is_output_closed(error):  # as in `fcrlab sql ... | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        return _print_error(f"{error}. Free some space, and run again.", 1)
    return int(code or 0)


def main() -> NoReturn:
    """Run the `fcrlab` program on the process's arguments, and exit with the command's code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # On Windows, redirected output would be in a code page that lacks many letters.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    # Prefect and numba make millions of lasting objects, which the collector would keep scanning.
    gc.set_threshold(200_000)
    # Nothing here multiplies large matrices, and the library's idle threads would spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    code = execute(sys.argv[1:])
    gc.freeze()
    sys.exit(code)


def _is_output_closed(error: OSError) -> bool:
    if error.errno != errno.EINVAL:
        return isinstance(error, BrokenPipeError)
    # Windows gives this for a closed pipe, but also for faults that must not pass as success.
    try:
        print(flush=True)
    except OSError:
        return True
    return False


def _print_error(message: str, code: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return code
