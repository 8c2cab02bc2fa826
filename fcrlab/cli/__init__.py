"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import gc
import os
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn

from cyclopts import App, CycloptsError, Parameter, UnusedCliTokensError

import fcrlab
from fcrlab.cli import belgium, decide, ercot, fetch, nordic, prequal, serve, store
from fcrlab.errors import InputError, RunError

app = App(
    name="fcrlab",
    help="What a battery earns in reserve markets, and which battery to build.",
    help_format="plaintext",
    version=lambda: fcrlab.__version__,
    default_parameter=Parameter(negative=()),
    suppress_keyboard_interrupt=False,
    result_action="return_value",
)
_COMMANDS: Sequence[Callable[..., int | None]] = (
    *(nordic.estimate, nordic.run, store.sql),
    *(decide.invest, decide.report, decide.export),
    *(fetch.fetch, serve.serve, store.load, store.rebuild),
    *(belgium.belgium, ercot.ercot),
)
for order, command in enumerate(_COMMANDS):
    app.command(command, sort_key=order)
app.command(prequal.app)


def execute(arguments: Sequence[str]) -> int:
    """Run a command, and return its exit code."""
    try:
        code = app(arguments, exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        error.verbose = False
        if isinstance(error, UnusedCliTokensError):
            error.msg = f"{' '.join(error.unused_tokens or ())!r} needs an option before it."
        return _failed(
            f"{error}\nSee `fcrlab {' '.join([*(error.command_chain or ()), '--help'])}`.", 2
        )
    except InputError as error:
        return _failed(str(error), 2)
    except RunError as error:
        return _failed(str(error), 1)
    except KeyboardInterrupt:
        print("\nInterrupted. What was finished is kept; run again to go on.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as in `fcrlab sql ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return int(code or 0)


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # Prefect and numba make millions of lasting objects, which the collector would keep scanning.
    gc.set_threshold(200_000)
    code = execute(sys.argv[1:])
    gc.freeze()
    sys.exit(code)


def _failed(message: str, code: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return code
