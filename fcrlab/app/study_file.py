"""The Nordic calculator's study file: the one that it gives, and one that fills its inputs.

An uploaded study file is only text. Of a path in it, the file's name is shown, and nothing is read.
"""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, TypeVar

import streamlit as st

from fcrlab.app.commands import format_toml
from fcrlab.app.form import NO, STORED, UPLOAD, YES, Form
from fcrlab.app.nordic_inputs import STUDY_INPUTS
from fcrlab.app.rendering import show_error
from fcrlab.app.sizes import PLAN_SIZES_INPUT, Sizes
from fcrlab.app.typed_numbers import format_number, quote
from fcrlab.app.upload_box import NAME_SEPARATOR
from fcrlab.app.uploads import base_name
from fcrlab.errors import InputError
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.outlook_file import normalise_case
from fcrlab.investment.sizing import SIZE_COLUMNS
from fcrlab.nordic.planning.config import FIXED
from fcrlab.nordic.study.options import Study
from fcrlab.options.declaration import PATH, OptionSpec
from fcrlab.options.files import check_placement, parse_toml, without_group_tables
from fcrlab.options.model import Options, declared_options
from fcrlab.options.naming import use_option_names
from fcrlab.store.home import Home

M = TypeVar("M", bound=Options)
_KEY = "nordic-study-file"
_SIZE_AXES = (*SIZE_COLUMNS, "duration_hours")
# What the page does in place of the keys of `fcrlab run` that it has no input for.
_INSTEAD = {
    "frequency": "The page has no measured frequency, and uses the synthetic one of “Profile”.",
    "timezone": "It is for measured frequency, which the page does not have.",
    "hourly": "The page always keeps every hour.",
    "report": "The page writes no file. Run the study for its report.",
    "home": "The page reads the store that the app was started on.",
    "cluster": "The page computes on this machine.",
}


def format_study_file(form: Form, sizes: Sizes, home: Home) -> str:
    """The text of the study file that repeats the page, with the other sizes commented out."""
    study = form.typed_values(Study, home)
    lines = [
        f"# {form.command('fcrlab run --study study.toml', home=home)}",
        *format_toml({name: value for name, value in study.items() if name not in SIZE_COLUMNS}),
    ]
    if any(len(values) > 1 for values in sizes.values()):
        lines.append("\n# To compare the other sizes too, remove the # before them.")
    for name, values in sizes.items():
        chosen, *others = (repr(value).removesuffix(".0") for value in values)
        # A key may stand only once, so the others are a line inside the list.
        listed = f"[\n  {chosen},\n  # {', '.join(others)},\n]"
        lines.append(f"{name} = {listed if others else chosen}")
    return "\n".join([*lines, "\n[invest]", *format_toml(form.typed_values(Assumptions, home))])


def ask_study_file(form: Form) -> None:
    """Show the uploader for a study file, and fill the form from a file that is new in it."""
    text = "A TOML file, as for fcrlab run --study. It takes the place of all the inputs."
    with st.expander("Load a study file", key=f"{_KEY}-section"):
        file = st.file_uploader("Study file", key=_KEY, help=text)
        if not file or st.session_state.get(f"{_KEY}-loaded") == file.file_id:
            return
        name = base_name(file.name)
        try:
            texts, notices = read_study_file(file.getvalue(), name)
        except InputError as error:
            show_error(str(error))
            # The figures would be those of the earlier inputs, and could pass for the file's.
            form.refuse(f"{name} was not loaded. Correct it, or remove it. {error}")
        else:
            form.saved.replace(texts, name, [f"The inputs were set from {name}.", *notices])
            st.session_state[f"{_KEY}-loaded"] = file.file_id


def read_study_file(content: bytes, file_name: str) -> tuple[dict[str, str], list[str]]:
    """Read a study file as the texts of the page's inputs, with notices on all that they lack."""
    values = without_group_tables(Study, parse_toml(content, file_name))
    check_placement(values, Study, "invest", Assumptions)
    invest, notices = values.pop("invest", None), []
    if invest is None:
        notices.append(f"{file_name} has no table [invest], so the default costs are used.")
    elif not isinstance(invest, Mapping):
        raise InputError(f"invest in {file_name} must be a table, written as [invest].")
    invest = without_group_tables(Assumptions, invest or {})
    if isinstance(flat := _flat_price(invest.get("spot")), Real):
        invest["spot"] = flat  # as text, it would be looked for on disk

    for key in (key for key in _INSTEAD if key in values):
        notices.append(f"The key {quote(key)} is not used. {_INSTEAD[key]}")
        del values[key]
    study = _check(Study, values, file_name)
    assumptions = _check(Assumptions, invest, file_name)

    texts = dict(_assumption_texts(assumptions))
    for name, text in _study_texts(study, notices):
        if name in texts and name != "spot" and texts[name] != text:
            notices.append(f"The page has one {name}, and uses {text} for all files.")
        texts[name] = text if name != "spot" else _file_names([*study.spot, *assumptions.spot])
    if (assumptions if study.planned else study).spot:
        notices.append(
            "The page has one set of day-ahead files, which it uses both for a plan's trades and "
            "to value the energy."
        )
    return texts | _size_texts(study, notices), notices


def _flat_price(spot: Any) -> Any:
    """The number that stands in place of day-ahead files, if one does."""
    spot = spot[0] if isinstance(spot, list) and len(spot) == 1 else spot
    try:
        return float(spot) if isinstance(spot, str) else spot
    except ValueError:
        return None


def _check(model: type[M], values: Mapping[str, Any], file_name: str) -> M:
    with use_option_names(lambda name: f"{name} in {file_name}"):
        return model.of(values)


def _assumption_texts(assumptions: Assumptions) -> Iterator[tuple[str, str]]:
    for name, spec in declared_options(Assumptions).items():
        if name in assumptions.model_fields_set and (value := getattr(assumptions, name)) != ():
            yield name, normalise_case(value) if name == "outlook_case" else _as_text(spec, value)


def _study_texts(study: Study, notices: list[str]) -> Iterator[tuple[str, str]]:
    if study.prices or study.year:
        yield "source", UPLOAD if study.prices else STORED
    if study.year and not study.prices:  # or the page would take any area that is stored
        yield "area", study.area[0]
    for name, spec in declared_options(Study).items():
        value = getattr(study, name)
        if name not in study.model_fields_set.intersection(STUDY_INPUTS) or name in _SIZE_AXES:
            continue
        # A plan is under the Nordic rules without that input.
        if value == () or ((name, value) == ("rules", ("nordic",)) and study.strategy[0] != FIXED):
            continue
        if spec.is_many and name not in ("year", "prices", "spot"):
            if len(value) > 1:
                notices.append(
                    f"{name} has {len(value):,} values, and the page uses only the first, "
                    f"{_as_text(spec, value[0])}. Run the study to sweep them all."
                )
            value = value[0]
        yield name, value.replace("+", "; ") if name == "markets" else _as_text(spec, value)


def _size_texts(study: Study, notices: list[str]) -> dict[str, str]:
    """The study's first size as the battery, and all its sizes as those to compare."""
    first, axes = study.batteries()[0], study.axes()
    texts = {name: format_number(getattr(first, name)) for name in SIZE_COLUMNS}
    sizes = {name: axes[name] for name in _SIZE_AXES if name in axes}
    if any(len(values) > 1 for values in sizes.values()):
        for name, values in sizes.items():
            if len(values) > 1 or name == "duration_hours":
                texts[f"other_{name}"] = "; ".join(map(format_number, values))
        texts[PLAN_SIZES_INPUT] = YES
        notices.append(
            f"The study has several sizes. The figures are those of the first, "
            f"{first.power_mw:g} MW / {first.energy_mwh:g} MWh, and all are compared with it."
        )
    return texts


def _as_text(spec: OptionSpec, value: Any) -> str:
    items = value if isinstance(value, tuple) else (value,)
    if spec.option.metavar.startswith(PATH):
        return _file_names(items)
    if spec.kind is bool:
        return YES if value else NO
    if spec.kind in (int, float):
        return "; ".join(format_number(item, in_percent=spec.number.is_fraction) for item in items)
    return str(value)


def _file_names(paths: Sequence[str]) -> str:
    return NAME_SEPARATOR.join(base_name(path) or "." for path in paths)
