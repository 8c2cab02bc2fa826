"""The deployments in `prefect.yaml`, for serving from this process."""

from collections.abc import Mapping
from importlib import import_module
from importlib.resources import files
from typing import Any

import yaml
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType


def build_deployments(defaults: Mapping[str, Any]) -> list[RunnerDeployment]:
    """Build the Prefect deployments that `prefect.yaml` declares, to serve from this process.

    `defaults` are parameter values. Each deployment gets those that its flow takes.
    """
    deployments = []
    for entry in yaml.safe_load((files(__name__) / "prefect.yaml").read_text())["deployments"]:
        module, _, name = entry["entrypoint"].rpartition(".")
        flow = getattr(import_module(module), name)
        schedules = [Cron(s["cron"], timezone=s["timezone"]) for s in entry.get("schedules", [])]
        deployment = flow.to_deployment(
            entry["name"],
            schedules=schedules,
            paused=entry["paused"],
            parameters={k: v for k, v in defaults.items() if k in flow.parameters.properties},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployments.append(deployment)
    return deployments
