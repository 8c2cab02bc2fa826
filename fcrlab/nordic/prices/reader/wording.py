"""What the words of a header, a cell, a title or a file's name say about a price."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import lru_cache

from fcrlab.nordic.prices.areas import AREAS
from fcrlab.nordic.prices.series import FAMILY_OF, IMBALANCE, SPOT
from fcrlab.nordic.products import PRODUCTS
from fcrlab.reading.layout import normalise_header

REGULATING = "regulating"  # the market of activated mFRR energy
_NONE: frozenset[str] = frozenset()
# Each product's name without its direction, such as fcr_d or afrr, which is how files name it.
RESERVE_STEMS = {
    product.name: product.name.removesuffix(f"_{product.direction}") for product in PRODUCTS
}
_RESERVE_WORDS = {stem: normalise_header(stem) for stem in RESERVE_STEMS.values()}
# Markets whose files look like ours, and whose prices are not stored, with their names.
OTHER_MARKETS = {
    word: title
    for word, title in {"intraday": "intraday", "ffr": "FFR"}.items()
    if word not in _RESERVE_WORDS.values()
}


@dataclass(frozen=True)
class Meaning:
    """What a header or label in a price file says about the price: market, currency, zone, etc.

    Each such facet has every value that the words give it, so a contradiction shows.
    """

    role: frozenset[str] = _NONE
    market: frozenset[str] = _NONE
    direction: frozenset[str] = _NONE
    currency: frozenset[str] = _NONE
    per: frozenset[str] = _NONE
    zone: frozenset[str] = _NONE
    clock: frozenset[str] = _NONE
    mark: frozenset[str] = _NONE

    @classmethod
    def of(cls, tags: Iterable[tuple[str, str]]) -> "Meaning":
        """Build the meaning of a price file's label from pairs of an attribute and its value."""
        tags = list(tags)
        return cls(*(frozenset(v for facet, v in tags if facet == f.name) for f in fields(cls)))

    @property
    def products(self) -> set[str]:
        """The names of the market products that a price file's header or label could stand for.

        FCR-D, aFRR and mFRR are two each, until a direction is named.
        """
        return {
            product
            for product in FAMILY_OF
            for market in self.market
            if product == market
            or any(product == f"{market}_{way}" for way in self.direction or ("up", "down"))
        }


_WORDS = {
    "role": {
        "price": "price prices pris priser priset hinta hinnat preis",
        "value": "value values verdi värde",
        "volume": "volume volumes volym volum quantity purchased procured määrä määrät volymer",
        "stamp": "timestamp datetime mtu ts period periode interval start from fra "
        "tidspunkt tidpunkt alku",
        "time": "time tid hour hours timme aika tunti",
        "date": "date dato datum day dag päivä pvm",
        "end": "end ending to til till stop slut loppu lopetus",
        "area": "area zone bzn region område omrade omraade sone mapcode alue mba",
        "country": "country land",
        "unit": "unit units enhet enhed yksikkö yksikko",
        "currency": "currency valuta valuutta",
        "product": "product service",
        "direction": "direction riktning retning suunta",
        "timezone": "timezone tz tidszon tidssone tidszone aikavyöhyke",
        "minute": "minute minut minutt",
        "dataset": "datasetid",
        "auction": "auctiontype auctionround",
        "sequence": "sequence",
    },
    "market": {
        **_RESERVE_WORDS,
        SPOT: "dayahead spot da",
        IMBALANCE: "imbalance",
        REGULATING: "regulating",
        **{word: word for word in OTHER_MARKETS},
    },
    "direction": {
        "up": "up upp opp op uppåt ylös ylos upward upwards",
        "down": "down ned ner nedåt alas downward downwards",
    },
    "currency": {
        "EUR": "eur euro euros",
        "kroner": "kr kroner kronor",
        "øre": "øre öre ore",
        **{code: code.lower() for code in ["NOK", "SEK", "DKK", "USD", "GBP", "PLN", "CHF", "CZK"]},
    },
    "per": {"MWh": "mwh mwhe", "kWh": "kwh ckwh", "MW": "mw mwperh mwperhour", "kW": "kw"},
    "zone": {
        **{area: area.lower() for area in (*AREAS, "DK1")},
        **{f"SE{number}": f"se{number} sn{number}" for number in range(1, 5)},
        "FI": "fi finland suomi",
        "Norway": "norway norge",
        "Sweden": "sweden sverige",
        "Denmark": "denmark danmark",
    },
    "clock": {
        "UTC": "utc gmt",
        "Europe/Oslo": "cet cest dk oslo stockholm copenhagen",
        "Europe/Helsinki": "eet eest helsinki",
        **{f"Etc/GMT-{hours}": f"utcplus{hours}" for hours in (1, 2, 3)},
        "local": "local lokal",
    },
    "mark": {
        "cents": "cent cents ct snt ckwh",
        "capacity": "capacity cap cm kapasiteetti kapacitet kapacitets",
        "activation": "activation eam",
        "balancing": "balancing regulating",
        "energy": "energy energia",
        "copy": "ditto",  # of a column that should only repeat another
        "total": "total",
        "": "per in i of el electricity elec strøm power market clearing marginal hourly "
        "regulation reserve reserves nordic nordpool delivery bidding name code europe the "
        "säätö hankinta markkina markkinat markkinoilla markkinoilta "
        "reglering marknad marknaden marknads upphandlad upphandlade på",
    },
}
_TAGS: dict[str, list[tuple[str, str]]] = {}
for _facet, _values in _WORDS.items():
    for _value, _words in _values.items():
        for _word in _words.split():
            _TAGS.setdefault(_word, []).append((_facet, _value))
_MAX_WORD_LENGTH = max(map(len, _TAGS))

_FOREIGN_ZONES = re.compile(
    r"(?<![^\W_])(DE[-_]LU|DE|GER|EE|LT|LV|NL|BE|FR|PL|AT|GB|UK|CH|SYS"
    r"|(?i:germany|estonia|latvia|lithuania|netherlands|belgium|france|poland))(?![^\W\d_])"
)
# A battery's size says nothing of a price's unit, nor the hour of an export of the rows' clock.
_IRRELEVANT = re.compile(
    r"(?<![^\W_])\d{1,3}([.,]\d+)?\s?[mk]wh?(?![^\W_])|\d:\d\d\s*(utc|gmt|cest|cet|eest|eet)"
)
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), f" {word} ")
    for pattern, word in {
        "€": "eur",
        r"\$": "usd",
        "£": "gbp",
        r"(?:utc|gmt) ?\+ ?0?([1-3])(?::?00)?\b": r"utcplus\1",
        r"finnish time|suomen aikaa?|eastern european time": "time eet",
        r"(swedish|norwegian|danish|central european) time|(svensk|norsk|dansk) tid": "time cet",
        r"frequency containment reserves? (for|-) normal( operation)?": "fcrn",
        r"frequency containment reserves? (for|-) disturbances?": "fcrd",
        r"automatic frequency restoration reserves?": "afrr",
        r"manual frequency restoration reserves?": "mfrr",
        # Fingrid's datasets, in Finnish and Swedish
        r"(taajuusohjattu )?käyttöreservi": "fcrn",
        r"(taajuusohjattu )?häiriöreservi": "fcrd",
        r"frekvens(styrd normaldrifts?reserv|hållningsreserv för normaldrift)(en)?": "fcrn",
        r"frekvens(styrd (drift)?störningsreserv(en)?|hållningsreserv för störning(ar)?)": "fcrd",
        r"automaattinen taajuuden ?(hallinta|palautus)reservi": "afrr",
        r"automatisk frekvens(återställnings|reglerings|hållnings)reserv": "afrr",
        r"manuaalinen taajuuden ?palautusreservi|manuell frekvensåterställningsreserv": "mfrr",
        r"säätökapasiteetti|reglerkapacitets?": "mfrr capacity",
        r"säätösähkö|regu?ler(krafts?|(ings)?(?=pris))": "regulating",
        r"(tunti|tim)(?=markkin|marknad)": "hourly",
        r", (capacity|kapasiteetti|kapacitet),(?= *\w+$)": "volume",
        # These tell one market from another, so they count inside any word.
        r"intra[\W_]?da[gy]|päivänsisäi[a-zä]+|elbas|xbid|ida[123](?!\d)": "intraday",
        r"(?<![^\W_])(continuous|sidc|ida|id[123]|id(?=[\W_]prices))(?![^\W_])": "intraday",
        r"(?<![^\W_])id[\W_]*au[ck]tions?": "intraday",
        # Not a column or a title that gives an auction's identifier
        r"(?!^auction[\W_]id$)au[ck]tions?[\W_]+id(?![^\W_]| ?[:=#])": "intraday",
        r"imbl[\W_]*purchase": "imbalance ditto",
        r"imbl[\W_]*sales|imbalance|ubalan[sc]e|obalans|tase(poikkeama|sähkö)n?": "imbalance",
        r"activat(ion|ed)|aktiver(ings?|ade?|et|t)|aktivoi(tu|nti)": "activation",
        r"balancing|esett|balance(?=[\W_]*market)": "balancing",
        r"regulating|(?:(?<=up)|(?<=down))[\W_]*reg(?=[\W_]*price)": "regulating",
        r"marketextra": "market",  # which auction it is, `auctions_named` tells
        # Energinet's and Mimer's names for scheduled activation
        r"(?<=mfrr)_?(sa|marginal_?price)(?=_?(up|down)_?(eur|dkk)$)|(?<=volym )sa\b": "activation",
    }.items()
]


# Nord Pool's older files name Norway's zones after towns. Molde has Trondheim's price.
_TOWNS = {
    "oslo": "NO1",
    "krsand": "NO2",
    "kristiansand": "NO2",
    "trheim": "NO3",
    "trondheim": "NO3",
    "molde": "NO3 ditto",
    "tromsø": "NO4",
    "tromso": "NO4",
    "bergen": "NO5",
}
# The zones' Energy Identification Codes (EIC)
_ZONE_OF_EIC = {
    "10YNO-1--------2": "NO1",
    "10YNO-2--------T": "NO2",
    "10YNO-3--------J": "NO3",
    "10YNO-4--------9": "NO4",
    "10Y1001A1001A48H": "NO5",
    "10Y1001A1001A44P": "SE1",
    "10Y1001A1001A45N": "SE2",
    "10Y1001A1001A46L": "SE3",
    "10Y1001A1001A47J": "SE4",
    "10YDK-1--------W": "DK1",
    "10YDK-2--------M": "DK2",
    "10YFI-1--------U": "FI",
}
_AUCTIONS = {
    name: re.compile(pattern, re.IGNORECASE)
    for name, pattern in {
        "D-2": r"((?<![^\W_])d[-−–]?2|reserves[\W_]*(d[\W_]?2|(two|2)days?))(?![^\W_])",
        "weekly": r"primaryreserves[\W_]*week",
        "D-1": r"(?<![^\W_])d[-−–]?1(?![^\W_])",
        "early": r"d-?1[\W_]*early|early[\W_]*auction",
        "late": r"d-?1[\W_]*late|late[\W_]*auction",
        "first": r"(first|första)[\W_]*au[ck]tion|(au[ck]tion|round)[ _-]?1(?!\d)",
        "second": r"(second|andra)[\W_]*au[ck]tion|(au[ck]tion|round)[ _-]?2(?!\d)",
        "extra": r"market[\W_]*extra(?![a-z])|extra[\W_]*auction",
    }.items()
}


def auctions_named(text: str) -> list[str]:
    """The individual reserve auctions, such as `D-2`, named in a price file's title or name."""
    return [name for name, pattern in _AUCTIONS.items() if pattern.search(text)]


def parse_header(text: str) -> Meaning | None:
    """What a price table's column header says about the prices, or None if a word is unknown.

    Unlike in `parse_label`, a town stands for its bidding zone.
    """
    return parse_label(_TOWNS.get(normalise_header(text), text))


def unknown_words(text: str) -> list[str]:
    """The words in a header that the price reader does not know."""
    words = re.findall(r"[^\W_]+", _normalise_spelling(text))
    return [
        word for word in words if len(word) > 1 and _split_into_words(word.casefold()[:100]) is None
    ]


def parse_label(text: str) -> Meaning | None:
    """What a price table's header or cell says about the prices, or None if a word is unknown."""
    words = (
        _split_into_words(normalise_header(_normalise_spelling(text))) if len(text) < 160 else None
    )
    return None if words is None else Meaning.of(tag for word in words for tag in _TAGS[word])


def parse_free_text(text: str) -> Meaning:
    """What a price file's title or name says about the prices, ignoring unknown words."""
    abroad = [("zone", name) for name in _FOREIGN_ZONES.findall(text)]
    text = _IRRELEVANT.sub(" ", _normalise_spelling(text).casefold())
    text = re.sub(
        r"(fcr)[\W_]([nd])(?![^\W_])|(day)[\W_](ahead)|\b(c)\W(kwh)", r"\1\2\3\4\5\6", text
    )
    text = re.sub(r"(no|se|dk)_(\d)(?!\d)", r"\1\2", text)
    tokens = (token for token in re.split(r"[\W_]+|\d{4,}", text) if len(token) < 100)
    words = (word for token in tokens for word in _split_into_words(token) or ())
    return Meaning.of([*abroad, *(tag for word in words for tag in _TAGS[word])])


def parse_zone(cell: str) -> str | None:
    """The bidding zone or country that a price table's cell names, or None if it is neither.

    A zone that fcrlab does not cover is returned as it is written.
    """
    text = re.sub(r"(?i)^(BZN|SCA|MBA)\W+", "", cell.strip())
    code = {"NO": "Norway", "SE": "Sweden", "DK": "Denmark"}.get(text.upper())
    zones = (parse_header(code or _ZONE_OF_EIC.get(text, text)) or Meaning()).zone
    if len(zones) == 1:
        return min(zones)
    if re.fullmatch(r"\d\dY[A-Z\d-]{13}|NO2[\W_]?NSL|(NO[12]|DK1)A", text):  # or a cable's own zone
        return text
    is_slip = re.match(r"(?i)(NO|SE|SN|DK|FI)[\W_]*\d|.\d", text)
    return text if re.match(r"[^\W\d_]{2}", text) and not is_slip else None


@lru_cache(1024)
def _normalise_spelling(text: str) -> str:
    for pattern, word in _SPELLINGS:
        text = pattern.sub(word, text)
    return text


@lru_cache(4096)
def _split_into_words(letters: str) -> tuple[str, ...] | None:
    """Known words that spell this, longest first. So case and spacing never matter."""
    for length in range(min(len(letters), _MAX_WORD_LENGTH), 0, -1):
        if letters[:length] in _TAGS and (rest := _split_into_words(letters[length:])) is not None:
            return letters[:length], *rest
    return None if letters else ()
