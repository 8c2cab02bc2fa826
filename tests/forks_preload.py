"""What every forked process has already done. Nothing here may start a thread, as Polars would."""

import prefect.main  # noqa: F401
from helpers import remember_traces

import fcrlab.cli.commands
import fcrlab.flows.nordic
import fcrlab.library  # noqa: F401
from fcrlab.nordic.battery import kernel
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.rules import Rules
from fcrlab.nordic.frequency import synthetic

remember_traces()
_sold, _levels = Rules().control(Battery())
for _seed in (42, 43):
    kernel.run(synthetic.synthetic_trace("medium", _seed)[:3600], _sold, [_levels])
