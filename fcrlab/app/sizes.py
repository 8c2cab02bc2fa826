"""The sizes that the Nordic calculator compares with the chosen battery, and the best of them."""

import math
from contextlib import suppress

from fcrlab.app.form import Form
from fcrlab.errors import InputError
from fcrlab.formatting import join_with_and
from fcrlab.investment.sizing import EDGES, SIZE_COLUMNS
from fcrlab.nordic.study.options import Study
from fcrlab.options.model import declared_options
from fcrlab.options.naming import option_name
from fcrlab.report.page import format_eur
from fcrlab.report.report_data import ReportData

# The values of each axis, by the name of its option in a study.
Sizes = dict[str, list[float]]

PLAN_SIZES_INPUT = "plan_sizes"
SIZE_INPUTS = {
    "other_power_mw": "Other powers, MW",
    "other_energy_mwh": "Other energies, MWh",
    "other_duration_hours": "Other durations, hours",
}
_MAX_SIZES = 100
# Times the chosen size. A plan takes seconds for each.
_FACTORS, _PLANNED_FACTORS = (0.5, 0.75, 1.5, 2), (0.5, 2)


def ask_sizes(form: Form) -> Sizes:
    """Show the inputs for the sizes to compare, and return the axes that were typed."""
    form.keep(PLAN_SIZES_INPUT)
    sizes = {}
    for name, label in SIZE_INPUTS.items():
        option = name.removeprefix("other_")
        if values := form.ask_numbers(name, label, Study, option, if_empty="As in 1; 2; 4"):
            sizes[option] = values
    if sizes.keys() >= {"energy_mwh", "duration_hours"}:
        energies, durations = map(option_name, ("other_energy_mwh", "other_duration_hours"))
        form.refuse(f"Give {durations} or {energies}, not both.")
    return sizes


def complete_sizes(study: Study, typed: Sizes) -> Sizes:
    """The two axes to compare, each with the chosen battery's value first.

    If none was typed, they lie round the chosen size.
    """
    [power_mw], [energy_mwh] = study.power_mw, study.energy_mwh
    chosen = {"power_mw": power_mw, "energy_mwh": energy_mwh}
    if "duration_hours" in typed:
        chosen = {"power_mw": power_mw, "duration_hours": _duration_of(power_mw, energy_mwh)}
    others = typed or {name: _nearby(study, name) for name in SIZE_COLUMNS}
    sizes = {
        name: list(dict.fromkeys([value, *others.get(name, [])])) for name, value in chosen.items()
    }
    if (count := math.prod(map(len, sizes.values()))) > _MAX_SIZES:
        raise InputError(
            f"{option_name(f'other_{next(iter(typed))}')} makes {count:,} sizes, and the page "
            f"compares at most {_MAX_SIZES}. Use the study file for more."
        )
    return sizes


def study_of_sizes(form: Form, sizes: Sizes) -> Study:
    """The form's study, swept over these sizes."""
    given = {name: value for name, value in form.given(Study).items() if name not in SIZE_COLUMNS}
    return Study.of(given | sizes)


def describe_best_size(compared: ReportData, chosen_size: str) -> str:
    """Sentences on the size with the highest NPV, and on whether a better one may lie beyond."""
    best, count = compared.best, len(compared.batteries)
    npv_eur = compared.batteries["npv_p50_eur"][0]
    name = f"this one, {best.size}" if best.size == chosen_size else best.size
    text = f"The best of the {count} sizes compared is {name}, with an NPV of {format_eur(npv_eur)}"
    if compared.appraisal and (case := compared.appraisal.assumptions.outlook_case):
        text += f" in the {case} case"
    text += ". So none of them earns its cost of capital." if npv_eur < 0 else "."
    edges = compared.batteries.select(**EDGES).row(0, named=True)
    if any(edges.values()):
        text += (
            f" It lies at the edge of them, with {join_with_and(filter(edges.get, edges))}, so a "
            "size beyond them may be better still. Add some under “Sizes to compare”."
        )
    return text


def _nearby(study: Study, name: str) -> list[float]:
    [chosen], limits = getattr(study, name), declared_options(Study)[name].number
    nearby = (
        round(chosen * factor, 2) for factor in (_PLANNED_FACTORS if study.planned else _FACTORS)
    )
    return [size for size in nearby if (limits.low or 0) <= size <= (limits.high or size)]


def _duration_of(power_mw: float, energy_mwh: float) -> float:
    """The duration that gives exactly this energy, so that the battery is among the sizes."""
    hours = energy_mwh / power_mw
    for candidate in (round(hours, 9), hours, math.nextafter(hours, 0), math.nextafter(hours, 99)):
        with suppress(InputError):
            [battery] = Study.of({"power_mw": power_mw, "duration_hours": candidate}).batteries()
            if battery.energy_mwh == energy_mwh:
                return candidate
    raise InputError(
        f"{option_name('other_duration_hours')} cannot be set beside this battery's {hours:.6g} "
        f"hours. Give {option_name('other_energy_mwh')} instead."
    )
