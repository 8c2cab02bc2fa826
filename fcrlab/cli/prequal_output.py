"""Print a prequalification's test plan and its assessment."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fcrlab.cli.output import print_facts, print_table
from fcrlab.prequal.judge import Assessment, judge_reservation
from fcrlab.prequal.offer import Offer
from fcrlab.prequal.plan import plan_tests
from fcrlab.prequal.reservoir import start_share
from fcrlab.prequal.signals import MANAGEMENT_TEST, StepSignal


def describe_plan(offer: Offer, paths: Sequence[Path]) -> dict[str, Any]:
    """The plan of FCR prequalification tests for a unit's offered capacity, as data for JSON.

    `paths` are the frequency signal files, one for each test.
    """
    battery, planned = offer.storage if offer.limited_reservoir else None, plan_tests(offer)
    tests = [
        {
            "test": test.name,
            "minutes": round(test.signal.seconds / 60, 1),
            "conditions": test.conditions,
            "signal": str(path),
        }
        for test, path in zip(planned, paths, strict=True)
    ]
    management = [
        {"step": move.name, "hz": move.hz, "minutes": move.seconds / 60, "until": move.until}
        for _, signal, _ in planned
        if isinstance(signal, StepSignal) and signal.test == MANAGEMENT_TEST
        for move in signal.moves
    ]
    return {
        "product": offer.product.name,
        "capacity_mw": offer.capacity_mw,
        "limited_reservoir": offer.limited_reservoir,
        "reserved_mw": round(battery.reserved_mw, 6) if battery else None,
        "reserved_mwh": round(battery.reserved_mwh, 6) if battery else None,
        "sample_seconds": offer.sample_seconds,
        "tests": tests,
        "energy_management": management,
    }


def print_plan(offer: Offer, description: dict[str, Any]) -> None:
    """Print a prequalification test plan: its tests, logging rules and reservations.

    `description` is from `describe_plan`.
    """
    print(f"{offer.capacity_mw:g} MW of {offer.title}, {offer.edition.year} edition\n")
    rows = [
        (test["test"], test["minutes"], test["signal"], "; ".join(test["conditions"]))
        for test in description["tests"]
    ]
    print_table(("test", "minutes", "signal", "operating conditions"), rows)
    if steps := description["energy_management"]:
        print()
        headers = ("energy management", "Hz", "minutes", "hold longer, if need be, until")
        print_table(headers, [tuple(step.values()) for step in steps])
    edition = offer.edition
    logging = f"every {offer.sample_seconds:g} s or faster"
    if edition.allows_on_change:
        logging += ", or on change"
    logging += "; to 5 mHz, and 0.01 MW"
    if edition.resolution_share:
        logging += f" or {edition.resolution_share:.3%} of the meter's range"
    facts = [
        (
            "Conditions",
            "one is enough if you can show that load and droop do not change the response",
        ),
        ("Logging", logging),
    ]
    if offer.is_stepped:
        facts.append(("Steps", f"the controller needs at least {offer.min_steps}"))
    if offer.limited_reservoir and (battery := offer.storage):
        start_soc = battery.soc_min + start_share(offer.product) * (
            battery.soc_max - battery.soc_min
        )
        fits = all(requirement.verdict != "fail" for requirement in judge_reservation(offer))
        facts += [
            (
                "Reservoir",
                f"limited: reserve {battery.reserved_mw:.4g} MW and {battery.reserved_mwh:.4g} MWh",
            ),
            (
                "",
                (
                    f"with {battery.usable_mwh:.4g} MWh usable, it "
                    f"{'fits' if fits else 'is TOO SMALL'}"
                ),
            ),
            ("", f"begin the energy management test at {start_soc:.0%} of the rated energy"),
        ]
    elif offer.storage:
        facts.append(("Reservoir", "not limited"))
    else:
        facts.append(("Reservoir", "taken as not limited; give --energy for a battery"))
    print()
    print_facts(facts)


def print_assessment(result: Assessment) -> None:
    """Print a prequalification's table of requirements, its verdict and the capacity allowed."""
    offer = result.offer
    print(f"{offer.capacity_mw:g} MW of {offer.title}, {offer.edition.year} edition\n")
    names = [(requirement.test, requirement.name) for requirement in result.requirements]
    headers = ["test", "requirement", "value", "limit", "margin", "unit", "verdict", "section"]
    rows = [
        [requirement.row()[header] for header in headers] for requirement in result.requirements
    ]
    if len(set(names)) < len(names):
        headers.append("log")
        for row, requirement, name in zip(rows, result.requirements, names, strict=True):
            row.append(requirement.log if names.count(name) > 1 else "")
    print_table(headers, rows)
    counts = ", ".join(
        f"{result.count(verdict)} {verdict}" for verdict in ("pass", "fail", "not tested")
    )
    print()
    print_facts(
        [
            ("Verdict", f"{result.verdict.upper()} ({counts})"),
            (
                "Reduction",
                f"steady state {result.steady_state_factor:g}, dynamic {result.dynamic_factor:g}",
            ),
            ("Capacity", result.conclusion()),
            ("Sections", f"of {offer.edition.document}"),
            ("", "This is a rehearsal: the TSO decides."),
        ]
    )
