"""Real processes that start at once, forked from one that has done the slow imports.

That process reads Prefect's settings when it starts, so use the `forked` fixture.
"""

import multiprocessing
import os
import pkgutil
import runpy
import signal
import sys
import time
from contextlib import contextmanager
from pathlib import Path

CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
if CAN_FORK:
    _CONTEXT = multiprocessing.get_context("forkserver")
    _CONTEXT.set_forkserver_preload(["forks_preload"])


@contextmanager
def forked(log, module, *arguments, cwd=None, sabotage=None):
    """`python -m module`, writing to the file `log`.

    With `sabotage` as (function, text, count, signal), the process signals itself at the function's
    `count`th call whose arguments hold the text.
    """
    words = [module, *map(str, arguments)]
    process = _CONTEXT.Process(
        target=_main, args=(words, log, cwd or Path.cwd(), dict(os.environ), sabotage)
    )
    log.touch()
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def exit_code(process, seconds=300):
    process.join(seconds)
    assert process.exitcode is not None, "gave up waiting"
    return process.exitcode


def _main(words, log, cwd, environment, sabotage):
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with log.open("w") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    if sabotage:
        _sabotage(*sabotage)
    sys.argv = words
    runpy.run_module(words[0], run_name="__main__")


def _sabotage(target, text, count, number):
    module, name = target.rsplit(".", 1)
    owner = pkgutil.resolve_name(module)
    original, seen = getattr(owner, name), []

    def sabotaged(*args, **kwargs):
        if text in repr(args):
            seen.append(1)
            if len(seen) == count:
                os.kill(os.getpid(), number)
                time.sleep(1)
        return original(*args, **kwargs)

    setattr(owner, name, sabotaged)
