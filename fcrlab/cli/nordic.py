"""`fcrlab estimate` and `fcrlab run`."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from fcrlab.cli import flags as options
from fcrlab.cli.flags import ClusterOption, HomeOption, JsonOption, Texts, option
from fcrlab.errors import InputError

if TYPE_CHECKING:
    from fcrlab.nordic.study.options import Study


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    prices: Annotated[
        Texts,
        option("PATH", "A price file or folder; may be repeated. Default: a made-up sample."),
    ] = ()
    year: Annotated[
        Texts,
        option(
            "YEAR",
            (
                "Default: every year in the files. Without --prices, "
                "it is taken from the store, or downloaded."
            ),
        ),
    ] = ()
    area: Annotated[Texts, option("AREA", "NO1-NO5, SE1-SE4 or DK2. Default: NO1.")] = ()
    power: Annotated[Texts, option("MW", "Rated power. Default: 1.")] = ()
    energy: Annotated[Texts, option("MWH", "Rated energy. Default: 2.")] = ()
    efficiency: Annotated[
        Texts, option("SHARE", "Round trip, as 0.9, 90 or 90%. Default: 0.9.")
    ] = ()
    soc_min: Annotated[Texts, option("SHARE", "Lowest state of charge. Default: 0.2.")] = ()
    soc_max: Annotated[Texts, option("SHARE", "Highest state of charge. Default: 0.8.")] = ()
    profile: Annotated[
        Texts, option("NAME", "Synthetic frequency: high, medium or low. Default: medium.")
    ] = ()
    seed: Annotated[
        Texts,
        option("N", "Of the synthetic frequency, or the draw of measured days. Default: 42."),
    ] = ()
    frequency: Annotated[
        Texts, option("PATH", "Measured frequency instead: a file or folder; may be repeated.")
    ] = ()
    timezone: Annotated[
        str | None, option("ZONE", "Of frequency stamps that have no offset, as in Europe/Oslo.")
    ] = None
    rules: Annotated[
        Texts,
        option("NAME", "simple sells all the power; nordic, what the TSOs allow. Default: simple."),
    ] = ()
    products: Annotated[
        Texts,
        option("MIX", "Nordic rules: n, d-up, d-down, d, or MW as in n=0.3,d-up=0.5. Default: n."),
    ] = ()
    nem_share: Annotated[
        Texts,
        option(
            "SHARE",
            "Nordic rules: power for energy management, 34-50% of the FCR-N bid. Default: 34%.",
        ),
    ] = ()
    endurance_hours: Annotated[
        Texts, option("HOURS", "Nordic rules: FCR-N energy reserved each way, 1-1.25. Default: 1.")
    ] = ()
    cap_to_market: Annotated[
        bool, option("", "Never sell more than the area bought in that hour.")
    ] = False

    def axes(self) -> dict[str, Sequence[Any]]:
        """The values of each axis that was given."""
        if self.frequency and self.profile:
            raise InputError("Give --profile for synthetic frequency or --frequency, not both.")
        if self.timezone and not self.frequency:
            raise InputError("--timezone is for the stamps of --frequency, which was not given.")
        axes: dict[str, Sequence[Any]] = {
            "year": options.whole_numbers("--year", self.year),
            "area": [word.upper() for word in options.words(self.area)],
            "power_mw": options.numbers("--power", self.power),
            "energy_mwh": options.numbers("--energy", self.energy),
            "efficiency": options.numbers("--efficiency", self.efficiency, share=True),
            "soc_min": options.numbers("--soc-min", self.soc_min, share=True),
            "soc_max": options.numbers("--soc-max", self.soc_max, share=True),
            "profile": [word.lower() for word in options.words(self.profile)],
            "seed": options.whole_numbers("--seed", self.seed),
            "rules": [word.lower() for word in options.words(self.rules)],
            "products": [mix for text in self.products for mix in _mixes(text)],
            "nem_share": options.numbers("--nem-share", self.nem_share, share=True),
            "endurance_hours": options.numbers("--endurance-hours", self.endurance_hours),
        }
        return {name: values for name, values in axes.items() if values}

    def study(self, *, hourly: bool) -> "Study":
        from fcrlab.nordic.study.options import Study

        return Study(
            prices=self.prices,
            frequency=self.frequency,
            timezone=self.timezone,
            cap_to_market=self.cap_to_market,
            hourly=hourly,
            **self.axes(),
        )


_DEFAULTS = StudyOptions()


def estimate(
    *, given: StudyOptions = _DEFAULTS, home: HomeOption = None, json: JsonOption = False
) -> None:
    """One battery's revenue, printed at once. Stores nothing."""
    from fcrlab.cli.nordic_output import print_outcome
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.nordic.prices import stored as prices
    from fcrlab.nordic.study import stored as outcome
    from fcrlab.store.home import Home

    for name, values in given.axes().items():
        if len(values) > 1 and (json or name != "rules"):
            raise InputError(
                f"`estimate` takes one value for {name}, not {len(values):,}. Write decimals with "
                "a point, and use `fcrlab run` for lists and ranges."
            )
    study, store = given.study(hourly=False), Home.at(home)
    with showing_progress():
        selection = prices.select(study, store)
        if json and len(selection.markets) > 1:
            years = ", ".join(str(market.year) for market in selection.markets)
            raise InputError(f"--json gives one year, but the prices have {years}. Add --year.")
        result = outcome.estimate(study, store, selection)
    if json:
        print(to_json(result.scenarios.row(0, named=True)))
    else:
        print_outcome(result)
    print_notes(result.notes)


def run(
    *,
    given: StudyOptions = _DEFAULTS,
    no_hourly: Annotated[bool, option("", "Keep totals and months only.")] = False,
    cluster: ClusterOption = None,
    home: HomeOption = None,
    json: JsonOption = False,
) -> None:
    """The pipeline: ingest, frequency, simulate, load into DuckDB.

    Numbers take lists (1,2,4) and inclusive ranges (0.5:4:0.5), and names take lists. The run is
    their cross product. What is already stored and up to date is not computed again.
    """
    from fcrlab.cli.nordic_output import print_next_steps, print_outcome
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.cli.pipeline import run_flow
    from fcrlab.nordic.study.preflight import load_compiled_code, preflight
    from fcrlab.store.home import Home

    study, store = given.study(hourly=not no_hourly), Home.at(home)
    options.check_cluster(cluster)
    with showing_progress() as terminal:
        size = preflight(study, store)
        terminal.say(f"{size:,} scenario{'s' * (size != 1)}.")
        parameters = asdict(study) | {"cluster": cluster, "home": str(store.path)}
        result = run_flow("fcrlab.flows.nordic.sweep", parameters, load_compiled_code)
    if json:
        print(to_json(result.scenarios.to_dicts()))
    else:
        print_outcome(result)
    print_notes(result.notes)
    if not json:
        print_next_steps(result, store, home)


def _mixes(text: str) -> list[str]:
    """Split a list of mixes, where `n=0.3,d-up=0.5` is one. A repeated product begins another."""
    mixes: list[list[str]] = []
    for group in text.lower().split(";"):
        sold: set[str] | None = None
        for word in options.words([group]):
            name = re.split(r"\s*=", word)[0] if "=" in word else None
            if name is None or sold is None or name in sold:
                mixes.append([])
                sold = None if name is None else set()
            mixes[-1].append(word)
            if sold is not None and name is not None:
                sold.add(name)
    return [",".join(mix) for mix in mixes]
