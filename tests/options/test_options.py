"""Each option is declared once, and means the same as a flag, in a file, in Python and in a flow."""

import inspect
from pathlib import Path
from typing import Annotated, get_args

import numpy as np
import pytest
from helpers import query, statnett_csv, write
from pydantic import TypeAdapter

import fcrlab
from fcrlab import InputError
from fcrlab.belgium.asset import ACTIVATION_HOURS
from fcrlab.belgium.options import ActivationTime, BelgianStudy
from fcrlab.cli import SUMMARIES
from fcrlab.cli.commands import COMMANDS
from fcrlab.cli.nordic import Sweep
from fcrlab.ercot.options import ErcotStudy
from fcrlab.nordic.frequency.profiles import PROFILES, ProfileName
from fcrlab.nordic.prices.areas import AREAS, Area
from fcrlab.nordic.prices.fcr_prices import FcrPrices
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.scenario import PARAMETERS
from fcrlab.nordic.study.scenarios import list_scenarios
from fcrlab.options.declaration import Option
from fcrlab.options.model import ExecutionOptions
from fcrlab.store.schema import table_definitions


@pytest.mark.slow
def test_each_flow_takes_its_models_options_with_their_types_defaults_and_help():
    from fcrlab.flows.belgium import belgium
    from fcrlab.flows.ercot import ercot
    from fcrlab.flows.nordic import sweep

    def form(annotation):
        schema = TypeAdapter(annotation).json_schema()
        if schema.get("anyOf", [{}])[-1] == {"type": "string"}:  # an axis also takes text
            schema = schema["anyOf"][0] | {"items": schema["anyOf"][0]["items"]["anyOf"][0]}
        else:
            assert schema.get("items", {}).get("type") not in ("number", "integer")
        return schema

    def of_model(annotation):
        return TypeAdapter(annotation).json_schema()

    for flow, model in ((sweep, Sweep), (belgium, BelgianStudy), (ercot, ErcotStudy)):
        fields = model.model_fields | ExecutionOptions.model_fields
        parameters = inspect.signature(flow.fn).parameters
        assert {name: (form(p.annotation), p.default) for name, p in parameters.items()} == {
            name: (of_model(field.annotation), field.default) for name, field in fields.items()
        }
        assert all(
            field_schema["description"] for field_schema in flow.parameters.properties.values()
        )


def test_the_choices_are_those_that_the_models_know():
    assert (get_args(Area), get_args(ProfileName)) == (AREAS, tuple(PROFILES))
    assert get_args(ActivationTime) == tuple(ACTIVATION_HOURS)
    assert list(SUMMARIES) == list(COMMANDS)
    assert {column.name for column in table_definitions()["scenarios"].columns} >= set(PARAMETERS)


def test_a_new_option_is_an_axis_and_changes_no_id_at_its_default():
    class Later(Study):
        later_eur: Annotated[tuple[float, ...], Option("Wear.")] = (0.0,)

    markets = [FcrPrices("sample", 2024, "NO1", None)]
    [old] = list_scenarios(Study(), markets, ["medium"])["scenario_id"]
    study = Later(later_eur="0:10:5")
    new = list_scenarios(study, markets, ["medium"])
    assert new["later_eur"].to_list() == [0, 5, 10] and study.check_size(1) == 3
    assert new["scenario_id"][0] == old and new["scenario_id"].n_unique() == 3


def test_values_are_taken_as_python_users_have_them():
    study = Study(
        prices=Path("a.csv"),
        power_mw=np.array([1, 2, 2]),
        energy_mwh=np.float32(4),
        seed=range(2),
        area="no1, se3",
        efficiency=["88%", 0.9],
        soc_min=-0.0,
    )
    assert (study.prices, study.power_mw, study.energy_mwh) == (("a.csv",), (1, 2), (4,))
    assert (study.seed, study.area, study.efficiency) == ((0, 1), ("NO1", "SE3"), (0.88, 0.9))
    assert repr(study.soc_min) == "(0.0,)"


@pytest.mark.parametrize(
    ("name", "flag", "value", "words"),
    [
        ("power_mw", "--power", 500, "{} must be between 0.1 and 100 MW, not 500."),
        ("power_mw", "--power", "lots", "{}: 'lots' is not a number"),
        ("area", "--area", "NO9", "{}: 'NO9' is unknown. Choose from NO1,"),
        ("seed", "--seed", 1.5, "{} takes whole numbers, not 1.5."),
        ("year", "--year", 1999, "{} must be from 2000"),
        ("timezone", "--timezone", "UTC", "{} is for the stamps of"),
        ("products", "--products", "x", "{}: 'x' is unknown"),
    ],
)
def test_an_error_names_what_the_user_typed(cli, name, flag, value, words):
    assert words.format(flag) in cli.refused("run", flag, value)
    write(Path("s.toml"), f"{name} = {value!r}")
    assert words.format(f"{name} in s.toml") in cli.refused("run", "--study", "s.toml")
    with pytest.raises(InputError) as raised:
        fcrlab.estimate(**{name: value})
    assert str(raised.value).startswith(words.format(name))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("belgium --up 1 --availability 120%", "--availability must be between 0 and 1"),
        ("belgium --up -1", "--up must be between 0 and 10,000 MW"),
        ("belgium --up 1 --unavailable soon", "--unavailable: 'soon' is not a period"),
        ("ercot --method net", "--method: 'net' is unknown. Choose from settled, gross."),
        ("prequal plan --capacity 0", "--capacity must be between 0.01 and 1,000 MW"),
        (
            "prequal plan --capacity 1 --power 2",
            "--power describes a battery, so give its --energy",
        ),
        ("prequal rehearse --capacity 1 --delay 400", "--delay must be between 0 and 300 seconds"),
        ("prequal plan --capacity 1,5", "--capacity takes one value, not 2. Write decimals"),
        ("estimate --prices=", "--prices is given as empty text"),
        ("invest --fixed-cost -1", "--fixed-cost must be at least 0 EUR"),
        ("invest --end-of-life 100%", "--end-of-life is 1.0. Input should be less than 1"),
        ("estimate --soc-min 0.5 --soc-max 0.5", "--soc-min (0.5) must be below --soc-max"),
    ],
)
def test_so_it_does_in_every_command(cli, arguments, words):
    assert words in cli.refused(*arguments.split())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("powr_mw = 1", "Unknown option powr_mw in s.toml. The nearest is power_mw."),
        ("energy = 1", "The nearest is energy_mwh."),
        ("no-hourly = true", "The nearest is hourly."),
        ("[invest]\ndiscount = 0.1", "invest.discount in s.toml. The nearest is discount_rate."),
        ("[invest]\ndiscount_rate = 8", "invest.discount_rate in s.toml must be between 0 and 0.5"),
        ("power_mw = true", "power_mw in s.toml takes a value, not True."),
        ("power_mw = []", "power_mw in s.toml needs at least one value."),
        ("power_mw = nan", "power_mw in s.toml"),
        ("efficiency = 88", "not 88. If you mean 88%, write 0.88."),
        ('prices = []\n[invest]\nspot = "gone.csv"', "gone.csv does not exist"),
        (
            "[invest]\nspot = 1\nspot_eur_per_mwh = 2",
            "or invest.spot_eur_per_mwh in s.toml, not both",
        ),
        ("area = NO1", "s.toml cannot be read as TOML"),
    ],
)
def test_a_mistake_in_a_study_file_is_named(cli, text, words):
    write(Path("s.toml"), text)
    assert words in cli.refused("run", "--study", "s.toml")
    assert not cli.home.exists()


def test_a_study_file_stores_the_same_ids_as_its_flags_and_flags_win(cli, prefect_api, tmp_path):
    write(tmp_path / "case/p.csv", statnett_csv())
    write(
        tmp_path / "case/s.toml",
        'prices = "p.csv"\npower_mw = [1, 2]\nenergy_mwh = "2:3"\nrules = "nordic"\nefficiency = 0.8\n'
        'frequency = "unused.csv"\ncap_to_market = true\nhourly = false\nhome = "store"\n'
        "[invest]\nscale_part_years = true\nspot = 40",
    )
    flags = ["--efficiency", "88%", "--profile", "medium"]
    from_file = cli.json("run", "--study", "case/s.toml", *flags, "--hourly", "--no-cap-to-market")
    flags += ["--prices", "case/p.csv", "--power", "1,2", "--energy", "2,3", "--rules", "nordic"]
    assert from_file == cli.json("run", *flags)
    assert [row["efficiency"] for row in from_file] == [0.88] * 4
    assert query(tmp_path / "case/store", "SELECT spot_eur_per_mwh FROM investments") == [(40,)]
