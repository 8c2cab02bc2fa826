"""The function behind each command."""

import inspect

from cyclopts import App

from fcrlab.cli import (
    belgium,
    bids,
    decide,
    ercot,
    fetch,
    init,
    nordic,
    prequal,
    serve,
    store,
    tidy,
)
from fcrlab.cli.flags import Command, with_flags

COMMANDS: dict[str, Command | tuple[Command, ...]] = {
    "init": init.init,
    "estimate": nordic.estimate,
    "run": nordic.run,
    "bids": bids.bids,
    "sql": store.sql,
    "invest": decide.invest,
    "report": decide.report,
    "export": decide.export,
    "app": serve.app,
    "fetch": fetch.fetch,
    "ingest": fetch.ingest,
    "serve": serve.serve,
    "list": tidy.list_,
    "drop": tidy.drop,
    "load": store.load,
    "rebuild": store.rebuild,
    "belgium": belgium.belgium,
    "ercot": ercot.ercot,
    "prequal": (prequal.plan, prequal.rehearse, prequal.check),
}


def register_command(app: App) -> None:
    """Attach to a command-line command the function that runs it, or else its subcommands.

    In the help, the function's docstring follows the command's summary.
    """
    command = COMMANDS[app.name[0]]
    if isinstance(command, tuple):
        for order, subcommand in enumerate(command):
            app.command(with_flags(subcommand), sort_key=order)
    else:
        app.help = f"{app.help}\n\n{inspect.getdoc(command) or ''}"
        app.default(with_flags(command))
