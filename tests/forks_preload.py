"""What every forked process has already done. Nothing here may start a thread, as Polars would."""

import prefect.main  # noqa: F401
from helpers import remember_traces

import fcrlab.cli.commands
import fcrlab.flows.nordic
import fcrlab.library  # noqa: F401
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.rules import FcrRules
from fcrlab.nordic.battery.simulation import simulate_batteries
from fcrlab.nordic.frequency import synthetic

remember_traces()
for _seed in (42, 43):
    simulate_batteries(synthetic.synthetic_trace("medium", _seed)[:3600], [(Battery(), FcrRules())])
