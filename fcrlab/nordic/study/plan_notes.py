"""Notes on planned scenarios: what a reader must know before trusting their figures."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fcrlab.formatting import format_count
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.planning.config import BIDDING, FORESIGHT
from fcrlab.nordic.prices.market_prices import IMBALANCE_SETTLEMENT, MarketPrices, quarter_columns
from fcrlab.nordic.prices.series import IMBALANCE, REGULATING_DOWN, REGULATING_UP
from fcrlab.nordic.products import ACTIVATION_MARKET, DAY_AHEAD_MARKET, FRR_MARKETS
from fcrlab.nordic.study.market_share import price_assumption_notes
from fcrlab.nordic.study.scenario import Scenario, ScenarioResult
from fcrlab.nordic.study.scenarios import IS_PLANNED
from fcrlab.nordic.study.setting_names import describe_markets
from fcrlab.nordic.study.settlement import BEST_QUARTERS
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

FORESIGHT_NOTE = Note(
    "foresight-ceiling",
    "Perfect foresight knows each day's prices beforehand, so its figures are a CEILING that "
    "nobody earns.",
    level=Level.CRITICAL,
    advice="Invest on the strategy bidding.",
)
CAPACITY_ONLY_NOTE = Note(
    "capacity-only",
    "aFRR and mFRR are paid for capacity only. Their activation is neither simulated nor paid.",
    level=Level.CRITICAL,
    advice=f"The market {ACTIVATION_MARKET} adds that of mFRR.",
)
_AFRR_CAPACITY_ONLY_NOTE = Note(
    "afrr-capacity-only",
    "aFRR is paid for capacity only. Its activation is neither simulated nor paid.",
)
_ACTIVATION_NOTE = Note(
    "activation-prices-given",
    "The prices of mFRR activation are taken as given. That market is thin, and the battery's own "
    "offers would flatten its peaks.",
    level=Level.CRITICAL,
    explanation="Activated energy is also taken to be bought or sold back at the day-ahead price "
    "and the spread, even in hours of scarcity.",
    advice="Try a larger spread.",
)
_ONE_FCR_AUCTION_NOTE = Note(
    "late-fcr-auction",
    "FCR has two auctions, and the data has one price. It is taken as that of the late "
    "auction, which follows the day-ahead market.",
    level=Level.INFO,
)


def strategy_notes(scenarios: pl.DataFrame) -> list[Note]:
    """Caveats on revenue figures that follow from the scenarios' bidding strategies and markets.

    They say that perfect foresight is a ceiling, that aFRR and mFRR are paid for capacity only, or
    that prices are taken as given or are assumed. They go wherever the scenarios are shown.
    """
    notes = []
    if FORESIGHT in scenarios["strategy"]:
        notes.append(FORESIGHT_NOTE)
    choices = [set(markets.split("+")) for markets in scenarios["markets"].unique()]
    if any(
        ACTIVATION_MARKET not in names and not names.isdisjoint(FRR_MARKETS) for names in choices
    ):
        notes.append(CAPACITY_ONLY_NOTE)
    if any({ACTIVATION_MARKET, "afrr"} <= names for names in choices):
        notes.append(_AFRR_CAPACITY_ONLY_NOTE)
    if any(ACTIVATION_MARKET in names for names in choices):
        notes.append(_ACTIVATION_NOTE)
    return [*notes, *price_assumption_notes(scenarios)]


def plan_notes(scenarios: pl.DataFrame) -> Iterator[Note]:
    """All caveats for the reader on the results of scenarios whose bids are planned day by day."""
    yield from strategy_notes(scenarios)
    idle = scenarios.filter(IS_PLANNED, _sells("fcr", *FRR_MARKETS), bid_mw=0)
    if len(idle):
        example = Scenario.from_row(idle.row(0, named=True))
        yield Note(
            "no-reserve-sold",
            f"No reserve is sold in {format_count(len(idle), 'scenario')}, such as "
            f"{example.power_mw:g} MW / {example.energy_mwh:g} MWh in "
            f"{describe_markets(example.markets)}.",
            explanation="The least bid is 0.1 MW of FCR, or 1 MW of aFRR, mFRR or Finnish FCR-D, "
            "and only foresight sells anything on a day that has no prices before it.",
        )
    yield from activation_notes(scenarios)
    if len(scenarios.filter(_sells("fcr"), strategy=BIDDING)):
        yield _ONE_FCR_AUCTION_NOTE


def activation_notes(scenarios: pl.DataFrame) -> Iterator[Note]:
    """Caveats on scenarios' mFRR activation income, such as its reliance on a few quarter-hours."""
    rows = scenarios.filter(_sells(ACTIVATION_MARKET))
    share = pl.col("top_activation_eur") / pl.col("activation_eur")
    if len(earning := rows.filter(pl.col("activation_eur") > 0)):
        worst = ScenarioResult.from_row(earning.sort(share).row(-1, named=True))
        finding = (
            f"{worst.top_activation_eur / worst.activation_eur:.0%} of the "
            f"{worst.activation_eur:,.0f} EUR from activation came in the best {BEST_QUARTERS} "
            f"quarters, for {worst.power_mw:g} MW / {worst.energy_mwh:g} MWh in {worst.area} "
            f"{worst.year}."
        )
        if len(earning) > 1:
            finding += f" That is the highest share among {len(earning):,} scenarios."
        yield Note("activation-in-few-quarters", finding)
    if len(idle := rows.filter(activated_mwh=0)):
        yield Note(
            "never-activated",
            f"No mFRR energy is activated in {format_count(len(idle), 'scenario')}.",
            explanation="An offer is at least 1 MW, needs power and energy that other markets "
            "leave free, and waits for a price that is some margin beyond day-ahead.",
            advice=f"That margin is {option_name('activation_margin')}.",
        )
    if rows["max_cycles_per_day"].count():
        yield Note(
            "activation-cycles-unlimited",
            "The warranty's limit on cycles holds for the day-ahead trades. The cycles of "
            "activation come on top of those.",
        )


def _sells(*markets: str) -> pl.Expr:
    return pl.any_horizontal(
        pl.col("markets").str.split("+").list.contains(name) for name in markets
    )


def unpriced_balancing_notes(prices: MarketPrices) -> Iterator[Note]:
    """A warning that counts the quarter-hours in which a needed balancing price is missing."""
    if not prices.needs_balancing:
        return
    needed = [REGULATING_UP, REGULATING_DOWN]
    effects = ["Nothing is activated in them."] if prices.sells(ACTIVATION_MARKET) else []
    if prices.settlement == IMBALANCE_SETTLEMENT:
        needed.append(IMBALANCE)
        effects.append("Their energy is settled at the day-ahead price.")
    is_unpriced = np.any([np.isnan(prices.array(quarter_columns(name))) for name in needed], axis=0)
    if count := int(is_unpriced.sum()):
        finding = f"{count:,} of {is_unpriced.size:,} quarters lack a balancing price."
        yield Note("unpriced-balancing", finding, prices.title, explanation=" ".join(effects))


def unpriced_energy_notes(prices: MarketPrices) -> Iterator[Note]:
    """A warning if a zone's market prices lack the day-ahead price in some hours, or in all."""
    unpriced = prices.hours.filter(~prices.is_known(DAY_AHEAD_MARKET)).select(local_time())
    if not prices.has_day_ahead:
        yield Note(
            "no-day-ahead-prices",
            f"{prices.title} has no day-ahead prices, so nothing is traded, and the revenue leaves "
            "out the energy that reserves move.",
            prices.title,
            explanation="An appraisal counts the cost of that energy.",
            advice=f"To trade, give {option_name('spot')}.",
        )
    elif len(unpriced):
        yield Note(
            "unpriced-energy",
            f"{len(unpriced):,} of {len(prices.hours):,} hours have no day-ahead price (the first "
            f"is {unpriced[0, 0]:%Y-%m-%d %H:%M}).",
            prices.title,
            explanation="Nothing is traded in them, and the energy that reserves move has the "
            "month's mean price, or else the year's.",
        )
