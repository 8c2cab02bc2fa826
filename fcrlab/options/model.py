"""The base of each kind of study's options, and the options that all of them share."""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from importlib.util import find_spec
from typing import Annotated, Any, Self, get_type_hints

from pydantic import (
    BaseModel,
    ConfigDict,
    GetJsonSchemaHandler,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fcrlab.errors import InputError
from fcrlab.options.declaration import PATH, Option, OptionSpec
from fcrlab.options.naming import option_name


class Options(BaseModel):
    """The pydantic base class for a set of user options, such as those of one command.

    Each field carries an `Option`. Bad values raise `InputError`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **given: Any) -> None:
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise _to_input_error(declared_options(type(self)), error.errors()[0]) from None

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        """Prefect's form finds the help of a model that is one parameter here."""
        json_schema = handler(schema)
        for name, field_schema in (
            handler.resolve_ref_schema(json_schema).get("properties", {}).items()
        ):
            field_schema["description"] = declared_options(cls)[name].form_help
        return json_schema

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """Build and check user options from a mapping of single values, lists or command-line text.

        The fields' own types do not show that these are allowed, so this also satisfies mypy.
        """
        return cls(**given)

    @field_validator("*", mode="before")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Any:
        return declared_options(cls)[str(info.field_name)].read(given)

    @field_validator("*")
    @classmethod
    def _drop_repeats(cls, value: Any, info: ValidationInfo) -> Any:
        is_series = declared_options(cls)[str(info.field_name)].option.is_series
        return tuple(dict.fromkeys(value)) if isinstance(value, tuple) and not is_series else value


class HomeOption(Options):
    """The option that names the store's folder, for every command that uses the store."""

    home: Annotated[
        str | None,
        Option("The store's folder. Default: FCRLAB_HOME, or ./fcrlab-data.", metavar=PATH),
    ] = None


class ExecutionOptions(HomeOption):
    """The options for where a flow runs: the store's folder, and a Dask cluster if any."""

    cluster: Annotated[
        str | None,
        Option("Compute on this Dask scheduler, or on `local` processes.", metavar="ADDRESS"),
    ] = None

    @model_validator(mode="after")
    def _check_dask_is_installed(self) -> Self:
        if self.cluster and not find_spec("prefect_dask"):
            raise InputError(
                f'{option_name("cluster")} needs the cluster extra: pip install ".[cluster]" '
                "in the source."
            )
        return self


@cache
def declared_options(model: type[Options]) -> dict[str, OptionSpec]:
    """The type, range, help and flag of each option in the options class `model`, by name."""
    hints = get_type_hints(model, include_extras=True)
    return {name: OptionSpec.of(name, hints[name]) for name in model.model_fields}


def _to_input_error(options: Mapping[str, OptionSpec], fault: Mapping[str, Any]) -> InputError:
    if isinstance(input_error := fault.get("ctx", {}).get("error"), InputError):
        return input_error
    name, value = str(fault["loc"][0]), fault["input"]
    match fault["type"]:
        case "extra_forbidden":
            # People try the flag's name first.
            names = {spec.flag[2:]: key for key, spec in options.items() if spec.flag}
            names |= {key: key for key in options}
            [nearest] = get_close_matches(name.lower(), names, 1, 0)
            return InputError(
                f"Unknown option {option_name(name)}. The nearest is {names[nearest]}. "
                f"The options are {', '.join(options)}."
            )
        case "missing":
            return InputError(f"{option_name(name)} is needed.")
        case "greater_than_equal" | "less_than_equal":
            return options[name].number.refusal(name, value)
        case "literal_error":
            choices = ", ".join(options[name].choices)
            return InputError(f"{option_name(name)}: {value!r} is unknown. Choose from {choices}.")
        case "int_from_float":
            return InputError(f"{option_name(name)} takes whole numbers, not {value}.")
    return InputError(f"{option_name(name)} is {value!r}. {fault['msg']}.")
