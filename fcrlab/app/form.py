"""The input form of a page: widgets made from the models of options, and their messages."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from typing import Any, TypeVar

import streamlit as st

from fcrlab.app import commands
from fcrlab.app.file_order import find_needed_archives, offer_archive
from fcrlab.app.rendering import page_section, show_error
from fcrlab.app.saved_inputs import SavedInputs, write_address
from fcrlab.app.typed_numbers import (
    as_percent_text,
    format_number,
    parse_number,
    parse_numbers,
    quote,
    to_option_value,
)
from fcrlab.app.upload_box import UploadBox, find_name_clash
from fcrlab.app.uploads import Uploads
from fcrlab.errors import InputError, RunError
from fcrlab.formatting import column_heading
from fcrlab.notes import Level, Note
from fcrlab.options.declaration import OptionSpec, flag_for
from fcrlab.options.model import Options, declared_options
from fcrlab.options.naming import use_option_names
from fcrlab.options.numbers import SHARE
from fcrlab.reading.read_cache import read_cache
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
YES, NO = "yes", "no"


class Form:
    """The input form of a page in the app: a widget for each option, and the values entered.

    A `model` here is a class of options, such as a study's. Every input's value is also kept as
    text in `saved`, which is how it outlasts a reload and how a study file sets it.
    """

    def __init__(self, key: str) -> None:
        self._key, self.uploads, self.saved = key, Uploads.for_session(), SavedInputs.for_page(key)
        self._given: dict[type[Options], OptionValues] = {}
        self._labels: dict[str, str] = {}
        self._errors: list[str] = []
        # Where a message goes if it has these words.
        self._error_slots: dict[str, Any] = {}
        self._boxes: list[UploadBox] = []
        self._shown: set[str] = set()
        # What a page's own widgets were set to, by name. They may not take it.
        self._restored: dict[str, Any] = {}
        self._notice_slot: Any = None
        self._address_slot: Any = None
        self._offered_archives: set[str] = set()

    def given(self, model: type[Options]) -> OptionValues:
        """The non-default values entered in the app's form for the options class `model`.

        They are as one would type them after a flag.
        """
        return self._given.setdefault(model, {})

    def name_options(self, *models: type[Options], **labels: str) -> None:
        """Have messages call these models' options by their labels, even where they are hidden."""
        headings = {name: column_heading(name) for model in models for name in model.model_fields}
        self._labels |= {name: f"“{label}”" for name, label in (headings | labels).items()}

    def persistent(self, name: str) -> OptionValues:
        """The Streamlit arguments that make a radio or a select box keep its value.

        It then outlasts a visit to another page, and a reload.
        """
        arguments = self._bind(name, _encode_choice, usual="")
        if arguments["key"] not in st.session_state and name in self.saved.texts:
            value = _decode_choice(self.saved.texts[name])
            st.session_state[arguments["key"]] = self._restored[name] = value
        return arguments

    def keep(self, *names: str) -> None:
        """Keep the saved values of inputs that will be shown later, or once a file is uploaded."""
        self._shown.update(names)

    def ask(
        self,
        model: type[Options],
        *names: str,
        if_empty: str | None = None,
        as_text: bool = False,
    ) -> None:
        """Show an input widget for each named option of the class `model`, and record its value.

        With the placeholder text `if_empty`, a number starts empty, so that entering the default
        differs from entering nothing. With `as_text`, a share is typed rather than set with a
        slider, and an option that has several values takes a list.
        """
        for name in names:
            spec, default = declared_options(model)[name], model.model_fields[name].default
            default = next(iter(default), None) if isinstance(default, tuple) else default
            default = None if if_empty else default
            label = column_heading(name)
            if spec.kind is bool:
                value: Any = self.switch(name, label, default=bool(default), help=spec.help)
            elif spec.choices:
                first = None if default is None else str(default)
                chosen = self.choose(name, label, list(spec.choices), first, help=spec.help)
                value = spec.choices.get(chosen or "")
            elif spec.kind not in (int, float):
                value = self._ask_text(name, label, default or "", spec.help, if_empty)
            elif spec.number.unit == SHARE and default is not None and not as_text:
                value = self._ask_share(spec, label, default)
            else:
                is_list = as_text and spec.is_many
                values = self.ask_numbers(name, label, model, name, default, if_empty, is_list)
                value = values if is_list else next(iter(values), None)
            if value not in (default, None, "", []):
                value = as_percent_text(value) if spec.number.is_fraction else value
            self.take(model, name, value, default)

    def ask_numbers(
        self,
        name: str,
        label: str,
        model: type[Options],
        option: str,
        default: float | None = None,
        if_empty: str | None = None,
        is_list: bool = True,
    ) -> list[float]:
        """Show an input for numbers with the unit and range of a model's `option`, and read it.

        If the text is faulty, that is shown beside the input, and there are no numbers.
        """
        spec = declared_options(model)[option]
        number, text = spec.number, spec.option.help if spec.number.is_fraction else spec.help
        usual = "" if default is None else format_number(default, in_percent=number.is_fraction)
        if number.is_fraction and not label.endswith("%"):
            label += ", %"
        if is_list:
            text += " Part several values with semicolons."
        typed = self._ask_text(name, label, usual, text, if_empty)
        self._labels[name] = f"“{label}”"
        label = self._add_error_slot(name, label)
        try:
            if is_list:
                values = parse_numbers(typed, label, number, are_whole=spec.kind is int)
            else:
                values = [parse_number(typed, label, number)] if typed else []
            return [to_option_value(model, spec, name, label, value) for value in values]
        except InputError as error:
            self.refuse(str(error))
            return []

    def choose(
        self,
        name: str,
        label: str,
        options: Sequence[str],
        default: str | None,
        widget: Callable[..., Any] = st.selectbox,
        **settings: Any,
    ) -> str | None:
        """Show a select box or a radio, and return what is chosen."""
        value = self.saved.texts.get(name, default)
        if value not in (*options, default, ""):
            value = default
            self._reject(name, label, f"Choose from {', '.join(options)}.")
        arguments = self._bind(name, lambda chosen: chosen or "", default or "", (options, default))
        first = options.index(default) if default else None
        if value and arguments["key"] not in st.session_state:
            st.session_state[arguments["key"]] = value
        chosen: str | None = widget(label, options, first, **arguments, **settings)
        return chosen

    def choose_several(
        self, name: str, label: str, options: Sequence[str], default: Sequence[str], **settings: Any
    ) -> list[str]:
        """Show a select box for any number of the options, and return them in their order."""
        usual = "; ".join(default)
        values = self.saved.texts.get(name, usual).replace(";", " ").split()
        if not set(values) <= set(options):
            values = list(default)
            self._reject(name, label, f"Choose from {', '.join(options)}.")
        arguments = self._bind(name, "; ".join, usual, options)
        chosen = st.multiselect(
            label, options, list(dict.fromkeys(values)), **arguments, **settings
        )
        return [option for option in options if option in chosen]

    def switch(
        self,
        name: str,
        label: str,
        widget: Callable[..., bool] = st.checkbox,
        *,
        default: bool = False,
        **settings: Any,
    ) -> bool:
        """Show a checkbox or a toggle, and return whether it is on."""
        usual = YES if default else NO
        if self.saved.texts.get(name, usual) not in (YES, NO):
            self._reject(name, label, f"It is {YES} or {NO}.")
        arguments = self._bind(name, lambda is_on: YES if is_on else NO, usual)
        return widget(label, self.saved.texts.get(name, usual) == YES, **arguments, **settings)

    def take(self, model: type[Options], name: str, value: Any, default: Any = None) -> None:
        """Record the `value` of the input widget just shown, as option `name` of the class `model`.

        An empty or `default` value is left out. The widget's label must be the option's heading.
        """
        self._add_error_slot(name, column_heading(name))
        if value not in (default, None, "", []):
            self.given(model)[name] = value

    def upload(
        self, model: type[Options], name: str, label: str, text: str, topic: str = ""
    ) -> None:
        """Show a file uploader in the app's form, and record the files' paths as option `name`.

        A message goes beside it if it names the uploader, one of its files or its `topic`.
        """
        is_many = declared_options(model)[name].is_many
        box = UploadBox(self.uploads, self.saved, f"{self._key}_{name}", name, label)
        self._boxes.append(box)
        self._shown.add(name)
        paths = box.show(text, is_many=is_many)
        self._labels[name] = f"“{label}”"
        values = list(map(str, paths))
        self.take(model, name, values if is_many else next(iter(values), None))
        words = filter(None, [topic, *(path.name for path in paths)])
        self._error_slots |= dict.fromkeys(words, self._error_slots[self._labels[name]])
        if twice := find_name_clash(self._boxes):
            self.refuse(f"Two files are called {twice}. Remove one, or rename it.")

    def refuse(self, message: str) -> None:
        """Show an error beside the input that it names. The page then gives no result."""
        self._errors.append(message)
        self.show_beside_input(message)

    def show_beside_input(self, message: str) -> None:
        """Show a message beside the input or upload that it names first, if it names any."""
        if named := [words for words in self._error_slots if words in message]:
            first = min(named, key=lambda words: (message.index(words), -len(words)))
            show_error(message, self._error_slots[first])

    def options(self, model: type[M], **more: Any) -> M:
        """Build and check an instance of the options class `model` from the app's input form.

        Keyword arguments in `more` add to the values entered, or override them.
        """
        if self._errors:
            raise InputError(self._errors[0])
        return model.of(self.given(model) | more)

    @contextmanager
    def showing_errors(self) -> Iterator[None]:
        """A context that shows an error in the app in place of the result, and beside its input.

        The form's notices come at the place where the context begins.
        """
        self._notice_slot = st.container()
        self._address_slot = st.container(key="address").empty()
        write_address(self._address_slot)
        try:
            with (
                use_option_names(lambda name: self._labels.get(name) or flag_for(name)),
                read_cache(self.uploads.read),
            ):
                yield
        except (InputError, RunError) as error:
            show_error(f"No result. {error}")
            self.show_beside_input(str(error))
        self.show_notices()

    def show_notices(self) -> None:
        """Say which saved values and files are not used. All inputs must have been shown.

        A page that takes long calls this before it computes. Otherwise it is done at the end.
        """
        slot, self._notice_slot, saved = self._notice_slot, None, self.saved
        if slot is None:
            return
        for name, value in self._restored.items():
            if st.session_state.get(self._bind(name, str)["key"]) != value:
                self._reject(name, column_heading(name), "That is not among its choices.")
        for name in sorted(saved.texts.keys() - self._shown) if saved.origin else ():
            why = "With the other inputs as they are, it has no effect."
            if name not in self._labels:
                why = "This page does not show such an input."
            self._reject(name, self._labels.get(name, name).strip("“”"), why, "It is not used.")
        saved.origin, saved.shown = None, self._shown
        write_address(self._address_slot)
        with slot:
            with page_section("notices") as page:
                page.warnings(filter(None, (box.describe_missing() for box in self._boxes)))
                page.notes(saved.notices)
            if saved.notices:
                st.button("Dismiss these notes", on_click=saved.notices.clear)

    def command(self, words: str, *models: type[Options], home: Home) -> str:
        """The shell command that does the same as the values entered in the app's form.

        It starts with `words`, followed by the flags for each options class in `models`. If it
        needs the uploads in one archive, the button that downloads that is shown here.
        """
        values = {model: self.typed_values(model, home) for model in models}
        return commands.format_command(words, values, home)

    def typed_values(self, model: type[Options], home: Home) -> OptionValues:
        """The values entered for the options class `model`, as a user with the files gives them."""

        def typed(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(typed, value))
            return self.uploads.strip_folders(value) if isinstance(value, str) else value

        values = dict(self.given(model))
        for archive in find_needed_archives(self.options(model), home):
            values |= {name: [archive.name] for name in archive.options}
            if archive.name not in self._offered_archives:
                self._offered_archives.add(archive.name)
                offer_archive(archive)
        return {name: typed(value) for name, value in values.items()}

    def _bind(
        self, name: str, to_text: Callable[[Any], str], usual: str | None = None, variant: Any = ""
    ) -> OptionValues:
        """The Streamlit arguments that save a widget's value as text, unless it is the `usual`.

        A widget starts afresh when its `variant` changes, as when it gets other options.
        """
        key = f"{self._key}-{name}-{self.saved.generation}-{variant}"
        self._shown.add(name)

        def save() -> None:
            self.saved.texts[name] = to_text(st.session_state[key])
            if self.saved.texts[name] == usual:
                del self.saved.texts[name]

        return {"key": key, "on_change": save}

    def _add_error_slot(self, name: str, label: str) -> str:
        """Make room for a message under the widget just shown, and return the widget's name."""
        quoted = self._labels.setdefault(name, f"“{label}”")
        if quoted not in self._error_slots:
            self._error_slots[quoted] = st.empty()
        return quoted

    def _reject(
        self, name: str, label: str, why: str, effect: str = "The input's default is used."
    ) -> None:
        """Drop a saved value that its input cannot take, with a notice."""
        text, origin = self.saved.texts.pop(name, ""), self.saved.origin or "An earlier choice"
        self.saved.notices.append(f"{origin} gives {quote(label)} as {quote(text)}. {why} {effect}")

    def _ask_text(self, name: str, label: str, usual: str, text: str, if_empty: str | None) -> str:
        value, placeholder = self.saved.texts.get(name, usual), if_empty or usual or None
        arguments = self._bind(name, lambda typed: typed.strip() or usual, usual)
        return st.text_input(label, value, help=text, placeholder=placeholder, **arguments).strip()

    def _ask_share(self, spec: OptionSpec, label: str, default: float) -> float:
        low, high, usual = (
            format_number(share or 0, in_percent=True)
            for share in (spec.number.low, spec.number.high, default)
        )
        percent = None
        with suppress(InputError):
            percent = parse_number(self.saved.texts.get(spec.name, usual), label, spec.number)
        if percent is None or not Decimal(low) <= percent <= Decimal(high):
            percent = Decimal(usual)
            self._reject(spec.name, label, f"It must be between {low}% and {high}%.")
        arguments = self._bind(spec.name, format_number, usual)
        arguments["help"] = spec.option.help
        chosen = st.slider(label, float(low), float(high), float(percent), 0.5, "%f", **arguments)
        return float(Decimal(repr(chosen)) / 100)


def _encode_choice(value: Any) -> str:
    return json.dumps(value) if value and not isinstance(value, str) else value or ""


def _decode_choice(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        value = json.loads(text)
        if isinstance(value, list) and all(isinstance(item, str | int) for item in value):
            return value
    return text
