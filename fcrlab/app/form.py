"""Widgets made from the models of options, and the command that gives the same options."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from html import escape
from typing import Any, TypeVar

import streamlit as st

from fcrlab.app.rendering import show_error, show_html
from fcrlab.app.uploads import Uploads
from fcrlab.errors import InputError, RunError
from fcrlab.formatting import column_heading
from fcrlab.notes import Level, Note
from fcrlab.options.declaration import flag_for
from fcrlab.options.model import Options, declared_options
from fcrlab.options.naming import use_option_names
from fcrlab.options.numbers import SHARE
from fcrlab.reading.read_cache import read_cache
from fcrlab.shell import join_words
from fcrlab.store.home import Home

OptionValues = dict[str, Any]
M = TypeVar("M", bound=Options)
SAMPLE, UPLOAD, STORED = SOURCES = "The made-up sample", "Your files", "From the store"
APP_SAMPLE_NOTE = Note(
    "sample-prices",
    "These are SAMPLE prices, which are made up.",
    level=Level.CRITICAL,
    explanation=f"For real ones, choose “{UPLOAD}”.",
)
_STEPS = {"EUR": 10_000.0, "MW": 0.5, "MWh": 0.5}


class Form:
    """The input form of a page in the app: a widget for each option, and the values entered.

    A `model` here is a class of options, such as a study's. The widgets set no ranges: that class
    refuses a bad value, in the same words as on the command line.
    """

    def __init__(self, key: str) -> None:
        self._key, self.uploads = key, Uploads.for_session()
        self._given: dict[type[Options], OptionValues] = {}
        self._labels: dict[str, str] = {}
        self._errors: list[str] = []
        # Where a message goes if it has these words.
        self._error_slots: dict[str, Any] = {}

    def given(self, model: type[Options]) -> OptionValues:
        """The non-default values entered in the app's form for the options class `model`.

        They are as one would type them.
        """
        return self._given.setdefault(model, {})

    def persistent(self, name: str) -> OptionValues:
        """The Streamlit arguments that make a widget keep its value when the user changes page."""
        return {"key": f"{self._key}-{name}", "persist_state": "session"}

    def ask(self, model: type[Options], *names: str, if_empty: str | None = None) -> None:
        """Show an input widget for each named option of the class `model`, and record its value.

        With the placeholder text `if_empty`, a number starts empty, so that entering the default
        differs from entering nothing.
        """
        for name in names:
            default = None if if_empty else model.model_fields[name].default
            default = next(iter(default), None) if isinstance(default, tuple) else default
            self.take(model, name, self._widget(model, name, default, if_empty), default)

    def take(self, model: type[Options], name: str, value: Any, default: Any = None) -> None:
        """Record the `value` of the input widget just shown, as option `name` of the class `model`.

        An empty or `default` value is left out. The widget's label must be the option's heading.
        """
        self._error_slots[self._labels.setdefault(name, f"“{column_heading(name)}”")] = st.empty()
        if value not in (default, None, "", []):
            self.given(model)[name] = value

    def upload(self, model: type[Options], name: str, label: str, text: str) -> None:
        """Show a file uploader in the app's form, and record the files' paths as option `name`."""
        group = f"{self._key}_{name}"
        clear = partial(self.uploads.keep, group, [])
        files = st.file_uploader(label, None, True, f"{group}-files", text, clear)
        if files:
            self.uploads.keep(group, files)
        paths = self.uploads.held(group)
        if paths and not files:  # Streamlit empties the widget on a visit to another page
            show_html(f"<p>In use: {escape(', '.join(map(str, paths)))}</p>")
            st.button("Remove", f"{group}-remove", on_click=clear)
        self._labels[name] = f"“{label}”"
        self.take(model, name, list(map(str, paths)))
        beside = self._error_slots[self._labels[name]]
        self._error_slots = dict.fromkeys((path.name for path in paths), beside) | self._error_slots
        for twice, count in Counter(path.name for path in paths).most_common(1):
            if count > 1:
                self._errors.append(f"Two files are called {twice}. Remove one, or rename it.")

    def options(self, model: type[M], **more: Any) -> M:
        """Build and check an instance of the options class `model` from the app's input form.

        Keyword arguments in `more` add to the values entered, or override them.
        """
        if self._errors:
            raise InputError(self._errors[0])
        return model.of(self.given(model) | more)

    @contextmanager
    def showing_errors(self) -> Iterator[None]:
        """A context that shows an error in the app in place of the result, and beside its input."""
        try:
            with (
                use_option_names(lambda name: self._labels.get(name) or flag_for(name)),
                read_cache(self.uploads.read),
            ):
                yield
        except (InputError, RunError) as error:
            show_error(f"No result. {error}")
            for words in (words for words in self._error_slots if words in str(error)):
                show_error(str(error), self._error_slots[words])
                break

    def command(self, words: str, *models: type[Options], home: Home) -> str:
        """The shell command that does the same as the values entered in the app's form.

        It starts with `words`, followed by the flags for each options class in `models`.
        """
        parts = []
        for model in models:
            for name, value in self._typed_values(model).items():
                for item in value if isinstance(value, list) else [value]:
                    parts.append(declared_options(model)[name].flag)
                    if item is not True:
                        parts.append(str(item))
        if home != Home.at():
            parts += ["--home", str(home.path)]
        return f"{words} {join_words(parts)}".strip()

    def toml(self, model: type[Options]) -> list[str]:
        """The values entered in the app's form for the options class `model`, as lines of TOML.

        Each value is written as in JSON.
        """
        given = self._typed_values(model)
        return [
            f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in given.items()
        ]

    def _typed_values(self, model: type[Options]) -> OptionValues:
        def typed(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(typed, value))
            if isinstance(value, float) and value.is_integer():
                return int(value)
            return self.uploads.strip_folders(value) if isinstance(value, str) else value

        return {name: typed(value) for name, value in self.given(model).items()}

    def _widget(self, model: type[Options], name: str, default: Any, if_empty: str | None) -> Any:
        declared, label = declared_options(model)[name], column_heading(name)
        number, common = declared.number, self.persistent(name)
        common["help"] = declared.option.help if number.is_fraction else declared.help
        if declared.kind is bool:
            return st.checkbox(label, default, **common)
        if declared.choices:
            first = None if default is None else list(declared.choices).index(default)
            return st.selectbox(label, declared.choices, first, **common)
        if declared.kind is int:
            return st.number_input(label, value=default, step=1, **common)
        if declared.kind is not float:
            return st.text_input(label, default or "", **common).strip()
        if not number.is_fraction:
            step = _STEPS.get(number.unit, 1.0)
            value = None if default is None else float(default)
            return st.number_input(
                label, value=value, step=step, format="%f", placeholder=if_empty, **common
            )
        default_pct = round(100.0 * default, 6)
        if number.unit == SHARE:
            low, high = (round(100.0 * (end or 0), 6) for end in (number.low, number.high))
            percent = st.slider(label, low, high, default_pct, 0.5, "%f", **common)
        else:
            percent = st.number_input(label, value=default_pct, step=0.5, format="%f", **common)
        return default if percent == default_pct else f"{percent:.10g}%"
