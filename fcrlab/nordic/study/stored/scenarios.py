"""Stored scenarios: their artifact type, a study's inputs, and reading a sweep's results back."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.frequency import stored as frequency
from fcrlab.nordic.planning.config import FIXED, FORESIGHT
from fcrlab.nordic.prices.files import read_files_or_sample
from fcrlab.nordic.prices.hourly_prices import HourlyPrices, count_area_years
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.sample import regenerate_prices
from fcrlab.nordic.prices.series import FCR
from fcrlab.nordic.prices.stored import plan_prices, sourcing
from fcrlab.nordic.prices.stored import years as prices
from fcrlab.nordic.study import queries
from fcrlab.nordic.study.coverage import with_coverage
from fcrlab.nordic.study.market_share import with_fixed_bid_shares
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.plan_notes import FORESIGHT_NOTE
from fcrlab.nordic.study.results import SweepResult
from fcrlab.nordic.study.scenario import Scenario
from fcrlab.nordic.study.scenario_notes import scenario_notes
from fcrlab.nordic.study.scenarios import SweepRequest, list_scenarios, uses_prices
from fcrlab.nordic.study.stored import plans
from fcrlab.notes import Note, arrange_notes
from fcrlab.options.naming import option_name
from fcrlab.store.artifact_types import ArtifactType, QueryNote, StalenessCheck
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.home import Home

SCENARIOS = ArtifactType(
    "results",
    ("scenario_id",),
    ("scenarios", "monthly", "hourly", "bids"),
    review=StalenessCheck(
        queries.why_stale,
        "scenarios",
        "`fcrlab run --year` redoes them on the stored prices; `fcrlab drop --stale` removes them.",
    ),
    caveat=QueryNote(f"FROM scenarios WHERE strategy = '{FORESIGHT}' LIMIT 1", FORESIGHT_NOTE),
    upgrades=(
        (2, queries.coverage_of_format_1),
        (3, plans.plan_ids_of_format_2),
        (3, queries.market_shares_of_format_2),
    ),
)


def read_inputs(
    study: Study, home: Home
) -> tuple[sourcing.FoundPrices, frequency.MeasuredFiles | None]:
    """Find and check a study's prices and any measured frequency. Nothing is written."""
    found = _find_prices(study, home)
    study.check_size(count_area_years(found.prices))
    if not study.frequency:
        return found, None
    return found, frequency.read_measured_files(
        study.frequency, study.timezone, study.date_order, home
    )


def _find_prices(study: Study, home: Home) -> sourcing.FoundPrices:
    hints, has_fixed = FileHints(study.area, date_order=study.date_order), FIXED in study.strategy
    spot_notes: list[Note] = []
    spot_files = plan_prices.read_given_day_ahead(
        study.spot if study.planned else (), hints, spot_notes
    )
    if has_fixed or any("fcr" in choice.split("+") for choice in study.markets or ["fcr"]):
        found = sourcing.find_fcr_prices(
            home, study.prices, study.year, study.area, study.date_order
        )
    else:
        files, notes = read_files_or_sample(study.prices, hints, None) if study.prices else ([], [])
        found = sourcing.FoundPrices([], files, list(notes))
    if not study.planned:
        return found
    found.notes += spot_notes + plan_prices.note_replaced_day_ahead(found.files, spot_files)
    found.files = [*found.files, *spot_files]
    planned = plan_prices.find_market_prices(
        home,
        found,
        study.year,
        study.area,
        study.markets,
        study.settlement,
        is_fcr_given=bool(study.prices),
    )
    return replace(found, prices=[*found.prices, *planned] if has_fixed else [*planned])


def _stored_versions(home: Home, used: HourlyPrices) -> list[HourlyPrices]:
    """The store's prices for the same scenarios, in each way that they can be read."""
    fcr = prices.stored_fcr_prices(home, *used.key)
    versions: list[HourlyPrices] = [fcr] if fcr else []
    if not isinstance(used, MarketPrices):
        return versions + regenerate_prices(used.source, used.area, None, "", fcr)
    versions = [*plan_prices.stored_market_prices(home, *used.plan_key)]
    return versions + regenerate_prices(used.source, used.area, used.markets, used.settlement, fcr)


def check_area_was_meant(study: Study, found: sourcing.FoundPrices) -> None:
    """Raise an error if a price file states no bidding zone and the user gave none either.

    The default area must not claim such a file. A flow cannot tell whether its area was the
    default.
    """
    unplaced = [
        file.name
        for file in found.files
        if "area" in file.hints_used and (study.planned or FCR.among(file.parts))
    ]
    if unplaced and (study.prices or study.spot) and "area" not in study.model_fields_set:
        raise InputError(f"{unplaced[0]} states no bidding zone. Give {option_name('area')}.")


def ingest_study(study: Study, home: Home) -> SweepRequest:
    """Store a study's inputs, and list its scenarios. The caller holds the home's lock."""
    found, measured = read_inputs(study, home)
    profiles: Sequence[str] = study.profile
    notes = [
        *study.unused_option_notes(),
        *found.notes,
        *prices.store_price_files(found.files, home),
    ]
    if measured:
        measured.save()
        profiles, notes = [measured.profile], notes + measured.notes
    return SweepRequest(list_scenarios(study, found.prices, profiles), found.prices, notes)


def read_sweep_result(home: Home, request: SweepRequest, computed: int) -> SweepResult:
    """Read the stored results of a sweep's battery scenarios, with the notes that qualify them."""
    index, ids = ArtifactIndex(home, SCENARIOS), request.scenarios.select("scenario_id")
    stored = read_scenario_rows(index, ids.to_series())
    parts, notes = [], list(request.notes)
    for used in request.prices:
        in_store, why_stale = _stored_versions(home, used), None
        if not any(version.find_days(used.content_hash, len(used.hours)) for version in in_store):
            why_stale = queries.PRICES_CHANGED.format(used.area, used.year)
        if in_store and all(version.content_hash != used.content_hash for version in in_store):
            result = "This result, which is marked stale," if why_stale else "This result"
            notes.append(
                Note(
                    "store-has-more-prices",
                    "the store has prices for hours or products that these files lack.",
                    used.title,
                    explanation=f"{result} has replaced any of the same options. "
                    f"{option_name('year')} without {option_name('prices')} uses all the hours.",
                )
            )
        marks = {"is_stale": pl.lit(bool(why_stale)), "why_stale": pl.lit(why_stale, pl.String)}
        rows = with_fixed_bid_shares(stored.filter(uses_prices(used)), used)
        parts.append(with_coverage(rows, used).with_columns(**marks))
    scenarios = ids.join(pl.concat(parts), "scenario_id", maintain_order="left")
    first = Scenario.from_row(scenarios.row(0, named=True))
    months = index.rows("monthly", [scenarios["scenario_id"][0]], verify=False)
    traces = ArtifactIndex(home, frequency.FREQUENCY)
    summary = traces.rows(keys=[f"{first.profile}/{first.seed}"], verify=False)
    notes += scenario_notes(scenarios, request.prices)
    return SweepResult(scenarios, months, summary, arrange_notes(notes), computed)


def read_scenario_rows(index: ArtifactIndex, ids: pl.Series | None = None) -> pl.DataFrame:
    """Read all stored battery scenarios, or those with `ids`, in the current format's columns."""
    from fcrlab.store.migration import with_defaults  # with DuckDB, which an estimate does without

    rows = with_defaults("scenarios", index.rows(keys=ids, verify=False))
    return plans.with_plan_ids(rows) if len(rows) else rows
