"""Who publishes each market's prices, and the series in which they can be downloaded."""

from datetime import UTC, date, datetime
from typing import NamedTuple

from fcrlab.errors import InputError
from fcrlab.nordic.clock import year_start
from fcrlab.nordic.prices.areas import BALANCING_MARKET, NORWAY, SOURCES, SWEDEN
from fcrlab.nordic.prices.reader.publishers import FINGRID_DATASETS
from fcrlab.nordic.prices.series import BALANCING, FAMILY_OF, SPOT, PriceFamily
from fcrlab.nordic.products import DAY_AHEAD_MARKET, products_in

# The publishers of one day at a time, and the first that each has.
FIRST_DAYS = {"elprisetjustnu": date(2022, 11, 1), "hvakosterstrommen": date(2021, 12, 1)}
# Energinet closed one day-ahead dataset and began another when the market went to quarter hours.
_HOURLY_DATASET, _QUARTERLY_DATASET = "Elspotprices", "DayAheadPrices"
_QUARTER_HOURS_FROM = datetime(2025, 9, 30, 22, tzinfo=UTC)
_FIRST_WHOLE_YEAR_OF_NORDIC_AFRR = 2023


class PriceSeries(NamedTuple):
    """One download of prices: a publisher's year of one market.

    `area` is empty if the publisher gives all of its areas at once.
    """

    source: str
    market: str
    year: int
    area: str = ""
    dataset: str = ""

    @property
    def products(self) -> list[str]:
        """The names of the products, such as FCR-N, that this download has prices for."""
        if self.market == DAY_AHEAD_MARKET:
            return [SPOT]
        if self.market == BALANCING_MARKET:
            return list(BALANCING.products)
        return [product.name for product in products_in(self.market)]

    @property
    def family(self) -> PriceFamily:
        """The group of products that this download's prices are stored with, such as FCR."""
        return FAMILY_OF[self.products[0]]

    @property
    def period(self) -> tuple[datetime, datetime]:
        """The UTC start and end of this price download: its year, as far as the dataset reaches."""
        start, end = year_start(self.year), year_start(self.year + 1)
        if self.dataset == _HOURLY_DATASET:
            return start, min(end, _QUARTER_HOURS_FROM)
        if self.dataset == _QUARTERLY_DATASET:
            return max(start, _QUARTER_HOURS_FROM), end
        return start, end

    @property
    def is_by_day(self) -> bool:
        """Whether these prices must be downloaded from their publisher one day at a time."""
        return self.source in FIRST_DAYS

    @property
    def title(self) -> str:
        """The name of this price download in a message, as in `2024 (afrr, NO1)`."""
        market = "" if self.market == "fcr" else self.market
        details = ", ".join(filter(None, (market, self.area, self.dataset)))
        return f"{self.year} ({details})" if details else str(self.year)


def series_for_area(market: str, area: str, year: int) -> list[PriceSeries]:
    """The downloads that give an area's prices in one market and year."""
    if market == DAY_AHEAD_MARKET:
        return _day_ahead_series(area, year)
    if market == BALANCING_MARKET:
        return [PriceSeries("esett", market, year, area)]
    if market not in ("fcr", "afrr", "mfrr"):
        raise InputError(f"{market} prices cannot be fetched. Store a file with `fcrlab ingest`.")
    if market == "mfrr" and area in NORWAY:
        raise InputError(
            f"mFRR prices for {area} cannot be fetched. Save them from the Nordic TSOs' platform, "
            "nucs.net, and use `fcrlab ingest`."
        )
    # The Nordic auction prices every zone and hour, but Mimer has only those in which a bid won.
    if market == "afrr" and area in SWEDEN and year >= _FIRST_WHOLE_YEAR_OF_NORDIC_AFRR:
        return [PriceSeries("energinet", market, year, area)]
    if market == "fcr" or area not in (*NORWAY, "DK2"):
        return series_from_source(SOURCES[area][0], market, year)
    return [PriceSeries("energinet", market, year, area)]


def _day_ahead_series(area: str, year: int) -> list[PriceSeries]:
    if area in ("DK2", "SE3", "SE4", "NO2"):
        both = (
            PriceSeries("energinet", DAY_AHEAD_MARKET, year, area, dataset)
            for dataset in (_HOURLY_DATASET, _QUARTERLY_DATASET)
        )
        return [series for series in both if series.period[0] < series.period[1]]
    daily = "elprisetjustnu" if area in SWEDEN else "hvakosterstrommen"
    return [PriceSeries("elering" if area == "FI" else daily, DAY_AHEAD_MARKET, year, area)]


def series_from_source(source: str, market: str, year: int) -> list[PriceSeries]:
    """The downloads that give one publisher's reserve prices in a market and year."""
    whole = PriceSeries(source, market, year)
    if source != "fingrid":
        return [whole]
    ids = (number for product in whole.products for number in FINGRID_DATASETS.get(product, ()))
    return [whole._replace(dataset=str(number)) for number in ids]
