"""One day's offers, from the prices in files or in the store. The store is only read."""

import math
from dataclasses import replace
from datetime import timedelta

from fcrlab.errors import InputError
from fcrlab.formatting import format_count
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.planning.awards import read_awards
from fcrlab.nordic.planning.config import BIDDING
from fcrlab.nordic.planning.forecast import FORECAST_DAYS
from fcrlab.nordic.planning.offers import next_offers
from fcrlab.nordic.prices.areas import SOURCES
from fcrlab.nordic.prices.market_prices import HISTORY_DAYS, MarketPrices
from fcrlab.nordic.prices.stored.years import stored_fcr_prices
from fcrlab.nordic.products import ACTIVATION_MARKET
from fcrlab.nordic.study.offer_options import OfferStudy
from fcrlab.nordic.study.results import DayOffers
from fcrlab.nordic.study.scenario import Scenario
from fcrlab.nordic.study.scenario_notes import sample_notes
from fcrlab.nordic.study.scenarios import list_scenarios
from fcrlab.nordic.study.stored.scenarios import check_area_was_meant, read_inputs
from fcrlab.notes import Level, Note, arrange_notes
from fcrlab.options.naming import option_name
from fcrlab.reading.files import as_paths
from fcrlab.store.home import Home

# A study may have these. They only concern the replay, a fixed bid, or the years of a backtest.
_NOT_FOR_OFFERS = (
    *("year", "profile", "seed", "frequency", "timezone", "rules", "products", "hourly"),
    *("activation_margin", "spread_eur_per_mwh", "settlement"),
)


def make_offers(given: OfferStudy, home: Home) -> DayOffers:
    """A battery's offers for the next auction of one day, as the `bidding` strategy makes them."""
    notes: list[Note] = []
    study = _keep_what_counts(given, notes)
    prices = _find_history(study, home, notes)
    rows = list_scenarios(study, [prices], study.profile)
    config = Scenario.from_row(rows.row(0, named=True)).dispatch_config
    if study.soc is not None:
        battery = config.battery
        if not battery.soc_min <= study.soc <= battery.soc_max:
            raise InputError(
                f"{option_name('soc')} must lie between {option_name('soc_min')} and "
                f"{option_name('soc_max')}, {battery.soc_min:g} and {battery.soc_max:g}, and "
                f"not at {study.soc:g}."
            )
        start_mwh = (study.soc - battery.soc_min) * battery.energy_mwh
        if not math.isclose(start_mwh, config.usable_mwh / 2):
            config = replace(config, start_mwh=start_mwh)
    awards = read_awards(as_paths(study.awards), notes, study.date_order) if study.awards else None
    offers = next_offers(config, prices, awards, notes).with_columns(local_time())
    return DayOffers(offers, arrange_notes([*notes, *sample_notes(rows)]))


def _keep_what_counts(given: OfferStudy, notes: list[Note]) -> OfferStudy:
    """The study without the options that cannot change an offer, which get a note."""
    if BIDDING not in given.strategy:
        raise InputError(
            f"Offers are those of {option_name('strategy')} {BIDDING}. Give that, or none."
        )
    given.check_options_take_effect()
    unused = [name for name in _NOT_FOR_OFFERS if name in given.model_fields_set]
    notes += [
        Note("unused-option", "no effect on the offers.", option_name(name), Level.INFO)
        for name in unused
    ]
    kept = given.model_fields_set.intersection(OfferStudy.model_fields) - {*unused, "strategy"}
    values = {name: getattr(given, name) for name in kept}
    if any(ACTIVATION_MARKET in choice for choice in given.markets):
        finding = (
            "mFRR energy is offered 45 minutes before each quarter, so it is not in this table."
        )
        notes.append(Note("activation-not-offered", finding, level=Level.INFO))
        values["markets"] = [
            choice.removesuffix(f"+{ACTIVATION_MARKET}") for choice in given.markets
        ]
        if ACTIVATION_MARKET in values["markets"]:
            raise InputError(f"{finding} Add another market to {option_name('markets')}.")
    study = OfferStudy.of(values)
    for name, choices in study.axes().items():
        if len(choices) > 1:
            raise InputError(
                f"Offers are for one battery, so give one value for {option_name(name)}, "
                f"not {len(choices):,}."
            )
    return study


def _find_history(study: OfferStudy, home: Home, notes: list[Note]) -> MarketPrices:
    """The day to make offers for, with no price of its own, and with the weeks before it."""
    [area], year = study.area, (study.day - timedelta(days=1)).year
    needed = (
        f"Offers for {study.day} need each market's prices on at least {FORECAST_DAYS} of the "
        f"{HISTORY_DAYS} days before, and on one of the last {FORECAST_DAYS}."
    )
    # Asked for a year that it lacks, the store would download it. Without a year, it is the sample.
    is_stored = any(stored_fcr_prices(home, source, year, area) for source in SOURCES[area])
    years = (year,) if is_stored and not study.prices else ()
    found, _ = read_inputs(study.model_copy(update={"year": years}), home)
    check_area_was_meant(study, found)
    planned = [
        prices
        for prices in found.prices
        if isinstance(prices, MarketPrices) and prices.year == year
    ]
    if not planned:
        raise InputError(
            f"{needed} There are none for {area} in {year}. Give {option_name('prices')}, or store "
            "them with `fcrlab ingest` or `fcrlab fetch`."
        )
    notes += found.notes
    prices = planned[0].before_auctions_of(study.day)
    history = replace(prices, hours=prices.history)
    for market in prices.market_names:
        days = (
            history.hours.filter(history.is_known(market))
            .select(local_time().dt.date())
            .to_series()
            .unique()
            .sort()
        )
        if (
            not len(days)
            or (study.day - days[-1]).days > FORECAST_DAYS
            or len(days) < FORECAST_DAYS
        ):
            last = f", the last on {days[-1]}" if len(days) else ""
            raise InputError(
                f"{needed} {market} in {area} has {format_count(len(days), 'day')} in those "
                f"{HISTORY_DAYS}{last}."
            )
        if len(days) < HISTORY_DAYS:
            finding = (
                f"only {len(days)} of the {HISTORY_DAYS} days before have prices, the last on "
                f"{days[-1]}."
            )
            notes.append(Note("short-history", finding, market))
    return prices
