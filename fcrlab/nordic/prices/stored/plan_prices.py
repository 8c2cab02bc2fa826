"""Get a plan's prices: each market's from the files that have it, and else from the store."""

from collections.abc import Iterator, Sequence
from itertools import product

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices import sample
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.prices.files import PriceFile, merge_file_prices, read_files_or_sample
from fcrlab.nordic.prices.hourly_prices import HourlyPrices, is_stray_hour
from fcrlab.nordic.prices.market_prices import (
    DAY_AHEAD_SETTLEMENT,
    IMBALANCE_SETTLEMENT,
    MarketPrices,
    build_market_prices,
    needs_balancing_prices,
)
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.series import (
    BALANCING,
    DAY_AHEAD,
    FAMILIES,
    FCR,
    FRR,
    IMBALANCE,
    KEY,
    REGULATING_DOWN,
    REGULATING_UP,
    SPOT,
    PriceFamily,
    count_replaced,
    merge_prices,
    price_column,
    volume_column,
)
from fcrlab.nordic.prices.stored.sourcing import FoundPrices
from fcrlab.nordic.prices.stored.years import list_holdings, read_stored_prices, stored_fcr_prices
from fcrlab.nordic.products import ACTIVATION_MARKET, DAY_AHEAD_MARKET, FRR_MARKETS, products_in
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name
from fcrlab.store.home import Home

_BALANCING = "balancing"
_Period = tuple[int, str, HourlyPrices | None]  # a year, an area, and its FCR prices


def read_given_day_ahead(
    paths: tuple[str, ...], hints: FileHints, notes: list[Note]
) -> list[PriceFile]:
    """Read the files that were given as day-ahead prices, and refuse them if they have none."""
    if not paths:
        return []
    files, file_notes = read_files_or_sample(paths, hints._replace(product=SPOT), DAY_AHEAD)
    if not any(DAY_AHEAD.among(file.parts) for file in files):
        raise InputError(f"{option_name('spot')}: {', '.join(paths)} has no day-ahead prices.")
    notes += file_notes
    return files


def note_replaced_day_ahead(others: list[PriceFile], spot_files: list[PriceFile]) -> list[Note]:
    """A note for the user if `spot_files` override day-ahead prices in the other price files."""
    before, after = (merge_file_prices(files, DAY_AHEAD) for files in (others, others + spot_files))
    if lost := count_replaced(before, after, DAY_AHEAD):
        finding = (
            f"{lost:,} day-ahead prices of {option_name('prices')} give way to "
            f"{option_name('spot')}."
        )
        return [Note("day-ahead-replaced", finding)]
    return []


def find_market_prices(
    home: Home,
    found: FoundPrices,
    years: Sequence[int],
    areas: Sequence[str],
    choices: Sequence[str],
    settlements: Sequence[str],
    *,
    is_fcr_given: bool,
) -> list[MarketPrices]:
    """Look up the reserve and energy prices that a study needs, in the user's files or the store.

    There is one `MarketPrices` for each bidding zone, year, settlement and combination of markets
    in `choices`, such as `fcr+day-ahead`. If FCR prices were `found`, the areas and years are
    theirs. Each market's prices of the weeks before come from the same place as its others: the
    user's files, or the store.
    """
    finder = _PriceFinder(home, found, are_markets_chosen=bool(choices), is_fcr_given=is_fcr_given)
    if not (found.prices or found.files or years) and finder.only_sample_has(areas, choices):
        return [
            sample.sample_market_prices(*each, None)
            for each in product(areas, choices, settlements)
        ]
    periods: list[_Period] = [(fcr.year, fcr.area, fcr) for fcr in found.prices]
    periods = periods or [
        (year, area, None) for area in areas for year in years or finder.years(area, choices[0])
    ]
    choices = choices or [finder.default_markets(periods)]
    prices = [
        finder.market_prices(year, area, choice, settlement, fcr)
        for (year, area, fcr), choice, settlement in product(periods, choices, settlements)
    ]
    found.notes[:] = dict.fromkeys(found.notes)
    return prices


def stored_market_prices(
    home: Home, source: str, year: int, area: str, markets: str, settlement: str
) -> Iterator[MarketPrices]:
    """Every `MarketPrices` that stored prices allow for a zone, year and markets, fullest first."""
    fcr = stored_fcr_prices(home, source, year, area) if "fcr" in markets.split("+") else None
    rows = {family: _stored_rows(home, family, year, area) for family in FAMILIES}
    return build_market_prices(year, area, markets, settlement, fcr, rows)


def _stored_rows(home: Home, family: PriceFamily, year: int | None, area: str) -> pl.DataFrame:
    """The stored prices of one family: in a year and the one before, or in all years.

    Those of reserves have the other areas too, for the market depth.
    """
    holdings = (
        holding
        for holding in list_holdings(home, family)
        if year in (holding.year, holding.year + 1, None)
        and (family.held_by != "area" or holding.holder == area)
    )
    parts = (read_stored_prices(home, holding) for holding in holdings)
    return pl.concat([merge_prices([], family), *(part for part in parts if part is not None)])


class _PriceFinder:
    """Finds each market's prices in the user's files, or else in the store."""

    def __init__(
        self, home: Home, found: FoundPrices, *, are_markets_chosen: bool, is_fcr_given: bool
    ) -> None:
        self._home, self._notes = home, found.notes
        self._are_markets_chosen, self._is_fcr_given = are_markets_chosen, is_fcr_given
        self._given = {family: merge_file_prices(found.files, family) for family in FAMILIES}

    def market_prices(
        self, year: int, area: str, markets: str, settlement: str, fcr: HourlyPrices | None
    ) -> MarketPrices:
        """The prices of these markets in an area and year. A market without any is refused."""
        needs_balancing = needs_balancing_prices(markets, settlement)
        if fcr and self._needs_generated_prices(markets != "fcr" or needs_balancing, fcr):
            return sample.sample_market_prices(area, markets, settlement, fcr)
        names = markets.split("+")
        parts = (
            self.rows(name, year, area, with_other_zones=True)
            for name in names
            if name in FRR_MARKETS
        )
        rows = {
            FCR: self._given[FCR],
            FRR: pl.concat([merge_prices([], FRR), *parts], how="diagonal"),
            DAY_AHEAD: self.rows(DAY_AHEAD_MARKET, year, area),
            BALANCING: self.rows(_BALANCING, year, area)
            if needs_balancing
            else merge_prices([], BALANCING),
        }
        if "fcr" in names and not self._is_fcr_given:  # the files are then downloads, if any
            rows[FCR] = merge_prices([_stored_rows(self._home, FCR, year, area), rows[FCR]])
        prices = next(build_market_prices(year, area, markets, settlement, fcr, rows), None)
        required = [_BALANCING] if needs_balancing else []
        if needs_balancing or self.was_given(DAY_AHEAD_MARKET):
            required.append(DAY_AHEAD_MARKET)
        for name in dict.fromkeys([*required, *names] if needs_balancing else [*names, *required]):
            if not prices or not _has_any(prices, name):
                raise self.missing_prices_error(name, year, area, prices, markets)
        assert prices
        return prices

    def only_sample_has(self, areas: Sequence[str], choices: Sequence[str]) -> bool:
        """Whether the sample has these areas, and the store none of these markets in them."""
        markets = {name for choice in choices for name in choice.split("+")}
        return set(areas) <= set(sample.SAMPLE_AREAS) and not any(
            len(self.rows(market, None, area)) for market, area in product(markets, areas)
        )

    def _needs_generated_prices(self, needs_more: bool, fcr: HourlyPrices) -> bool:
        """Whether a plan beside these FCR prices takes the sample's for every other market.

        Generated prices never meet real ones. Norway's FCR file may, as it always could.
        """
        has_real_files = any(len(rows) for family, rows in self._given.items() if family != FCR)
        if sample.has_generated_fcr(fcr):
            if has_real_files:
                raise InputError(
                    f"The made-up sample of {fcr.area} is not mixed with real prices. Leave out "
                    f"{option_name('spot')}, or get real FCR prices with {option_name('prices')} "
                    f"or {option_name('year')}."
                )
            return True
        is_sample = fcr.source == SAMPLE and fcr.area in sample.SAMPLE_AREAS
        return is_sample and self._are_markets_chosen and needs_more and not has_real_files

    def default_markets(self, periods: Sequence[_Period]) -> str:
        """The markets to plan in if none are chosen: FCR, and day-ahead if every period has it.

        One choice for all, or the years would be cases of their own.
        """
        lacking = [
            f"{area} {year}"
            for year, area, fcr in periods
            if not (
                self.was_given(DAY_AHEAD_MARKET)
                or self.market_prices(year, area, "fcr", DAY_AHEAD_SETTLEMENT, fcr).has_day_ahead
            )
        ]
        if 0 < len(lacking) < len(periods):
            subject = ", ".join(lacking)
            finding = f"{subject} lacks day-ahead prices, so all is planned in FCR alone."
            self._notes.append(Note("planned-without-day-ahead", finding, subject))
        return "fcr" if lacking else f"fcr+{DAY_AHEAD_MARKET}"

    def was_given(self, market: str) -> bool:
        """Whether the user's files have prices of this market."""
        return bool(len(_select_market(market, self._given[_family(market)])))

    def rows(
        self, market: str, year: int | None, area: str, *, with_other_zones: bool = False
    ) -> pl.DataFrame:
        """A market's prices in an area: in a year and the one before, or in all years."""
        family, is_given = _family(market), self.was_given(market)
        rows = self._given[family] if is_given else _stored_rows(self._home, family, year, area)
        rows = _select_market(market, rows if with_other_zones else rows.filter(area=area))
        rows = rows.filter(~is_stray_hour("area"))
        if year and not is_given and len(of_year := rows.filter(year=year, area=area)):
            whose = ", ".join(of_year["source"].unique().sort())
            finding = f"the {market} prices are the store's ({whose})."
            self._notes.append(Note("stored-prices-used", finding, f"{area} {year}", Level.INFO))
        return rows.filter(pl.col("year").is_in([year - 1, year])) if year else rows

    def years(self, area: str, choice: str) -> list[int]:
        """The years in which an area has prices of the market that leads this choice."""
        market = DAY_AHEAD_MARKET if DAY_AHEAD_MARKET in choice else choice.split("+")[0]
        market = _BALANCING if market == ACTIVATION_MARKET else market
        if years := self.rows(market, None, area)["year"].unique().sort().to_list():
            return years
        raise self.missing_prices_error(market, None, area, None, choice)

    def missing_prices_error(
        self, market: str, year: int | None, area: str, prices: MarketPrices | None, markets: str
    ) -> InputError:
        """The error for a market that has no prices, which says how to get them."""
        lack = f"There are no {market} prices for {area}"
        if year:
            lack += f" in {year}"
        if prices and market == _BALANCING and prices.has_quarters_of(REGULATING_UP).any():
            return InputError(
                f"There are no imbalance prices for {area} in {year}. eSett has them."
            )
        if prices and len(self.rows(market, year, area).filter(year=year)):
            return InputError(f"{lack} on the days that the other prices cover.")
        if self.was_given(market):
            given = _select_market(market, self._given[_family(market)])
            given = given.filter(~is_stray_hour("area"))
            held = given.select(pl.format("{} {}", "area", "year")).to_series().unique().sort()
            return InputError(f"{lack}. The files have them for {', '.join(held)}.")
        flag, names = (
            option_name("spot" if market == DAY_AHEAD_MARKET else "prices"),
            markets.split("+"),
        )
        needed_by = next((name for name in (market, ACTIVATION_MARKET) if name in names), None)
        cure = (
            f"leave {needed_by} out of {option_name('markets')}"
            if needed_by
            else f"leave out {option_name('settlement')}"
        )
        return InputError(
            f"{lack}. Give a file with {flag}, store them with `fcrlab ingest` or "
            f"`fcrlab fetch`, or {cure}."
        )


def _has_any(prices: MarketPrices, market: str) -> bool:
    if market != _BALANCING:
        return prices.is_known(market).any()
    needed = [IMBALANCE] if prices.settlement == IMBALANCE_SETTLEMENT else []
    return prices.has_quarters_of(REGULATING_UP, REGULATING_DOWN, *needed).any()


def _family(market: str) -> PriceFamily:
    return {DAY_AHEAD_MARKET: DAY_AHEAD, _BALANCING: BALANCING, ACTIVATION_MARKET: BALANCING}.get(
        market, FRR
    )


def _select_market(market: str, rows: pl.DataFrame) -> pl.DataFrame:
    """A family's rows and columns of one market."""
    if _family(market).is_energy:
        return rows
    names = [reserve.name for reserve in products_in(market)]
    values = pl.col(*map(price_column, names), *map(volume_column, names))
    return rows.select(*KEY, values).filter(pl.any_horizontal(values.is_not_null()))
