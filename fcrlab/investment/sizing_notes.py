"""What a reader must know before trusting the choice of a best size."""

from collections.abc import Iterator

import polars as pl

from fcrlab.formatting import join_with_and
from fcrlab.investment import sizing
from fcrlab.investment.battery import AppraisedBattery, StudiedBattery
from fcrlab.investment.sizing import BATTERY_KEY, CASE_COLUMNS
from fcrlab.nordic.frequency.profiles import CALM_PROFILE_NOTE, CALM_PROFILES
from fcrlab.nordic.planning.config import BIDDING
from fcrlab.nordic.price_levels import NO_LEVELS
from fcrlab.nordic.study.market_share import market_depth_notes
from fcrlab.nordic.study.plan_notes import activation_notes, strategy_notes
from fcrlab.nordic.study.scenarios import NEEDS_VOLUME
from fcrlab.notes import Level, Note

MAX_DESCRIBED_CASES = 10
_MIN_MEASURED_HOURS = 720

# The codes that `sizing_notes` gives. These notes hold only for the very scenarios that were
# appraised. A report may show fewer, so it makes them anew and never repeats the stored ones.
SIZING_CODES = frozenset(
    {
        *("cases-not-shown", "one-size", "best-on-edge", "loses-money", "ranked-by-realism"),
        *("few-measured-hours", "simple-rules-bias", "no-market-cap-bias"),
        *("different-price-years", "different-runs"),
        *("foresight-ceiling", "capacity-only", "large-market-share", "calm-frequency"),
        *("afrr-capacity-only", "activation-prices-given", "activation-in-few-quarters"),
        *("never-activated", "activation-cycles-unlimited", "latest-year-far-off"),
        *("price-impact-assumed", "price-levels-assumed"),
    }
)


def best_of_each_case(batteries: pl.DataFrame) -> list[AppraisedBattery]:
    """The best battery size for each combination of the other settings, such as area and rules.

    Only the first `MAX_DESCRIBED_CASES` combinations are returned.
    """
    best = batteries.filter("is_best").head(MAX_DESCRIBED_CASES)
    return [AppraisedBattery.from_row(row) for row in best.to_dicts()]


def sizing_notes(batteries: pl.DataFrame, scenarios: pl.DataFrame) -> Iterator[Note]:
    """All notes that qualify an investment appraisal's choice of the best battery sizes.

    `batteries` must be in ranked order.
    """
    if (hidden := batteries["is_best"].sum() - MAX_DESCRIBED_CASES) > 0:
        yield Note(
            "cases-not-shown",
            f"{hidden:,} more cases are not shown.",
            level=Level.INFO,
            advice="Narrow the choice, or use --json.",
        )
    swept = sizing.swept_columns(batteries)
    for rank, best in enumerate(best_of_each_case(batteries)):
        yield from narrow_sweep_notes(best, batteries)
        if best.npv_p50_eur < 0:
            yield Note(
                "loses-money",
                f"{best.size} loses money after its cost of capital, and no appraised size does "
                "better.",
                best.full_title(swept),
                Level.CRITICAL if rank == 0 else Level.WARNING,
            )
    yield from strategy_notes(batteries)
    yield from ranking_notes(batteries, scenarios)
    yield from unfair_comparison_notes(scenarios)


def narrow_sweep_notes(best: AppraisedBattery, batteries: pl.DataFrame) -> Iterator[Note]:
    """A note if a better battery size than `best` may lie outside the range of sizes studied."""
    sizes, swept = batteries.filter(sizing.has_values(best.case)), sizing.swept_columns(batteries)
    subject = best.full_title(swept) if swept else ""
    if len(sizes) == 1:
        yield Note(
            "one-size",
            "Only one size is appraised.",
            subject,
            Level.INFO,
            advice="To find the best, `run` more values of --power, and of --energy or --duration.",
        )
    elif best.is_on_edge:
        edges = sizes.with_columns(**sizing.EDGES).filter(sizing.has_values(best.parameters))
        yield Note(
            "best-on-edge",
            f"The best size, {best.size}, lies on the edge of those studied: it has "
            f"{join_with_and(name for name in sizing.EDGES if edges[name][0])}.",
            subject,
            explanation="A size beyond it may be better.",
            advice="Widen the sweep.",
        )


def ranking_notes(batteries: pl.DataFrame, scenarios: pl.DataFrame) -> Iterator[Note]:
    """Notes on how an appraisal ranked its batteries, and on settings that flatter some of them."""
    if (
        batteries.select(
            "rules",
            NEEDS_VOLUME,
            sizing.IS_CALM,
            pl.col("strategy") == BIDDING,
            pl.col("price_level") == NO_LEVELS,
        ).n_unique()
        > 1
    ):
        yield Note(
            "ranked-by-realism",
            "Batteries under the Nordic rules, with a price impact or a cap on volume, rank first "
            "whatever the NPV. Among them come first those on realistic frequency, then those that "
            "bid daily, and then those on the prices as they were.",
            level=Level.INFO,
        )
    best_sizes = batteries.filter("is_best").select(BATTERY_KEY)
    of_best = scenarios.join(best_sizes, BATTERY_KEY, "semi", nulls_equal=True)
    yield from market_depth_notes(of_best)
    yield from activation_notes(of_best)
    if batteries["profile"][0] in CALM_PROFILES:
        yield CALM_PROFILE_NOTE
    on_few_hours = scenarios.filter(
        pl.col("frequency_mode").is_in(["drawn", "repeated"]),
        pl.col("measured_hours") < _MIN_MEASURED_HOURS,
    )
    for hours in on_few_hours["measured_hours"].unique().sort():
        yield Note(
            "few-measured-hours",
            f"The year's frequency is made of only {hours:,} measured hours, which may be calmer "
            "or rougher than a real year.",
            advice="Compare it with --profile nordic-2025.",
        )
    yield from size_bias_notes(batteries)


def size_bias_notes(batteries: pl.DataFrame) -> Iterator[Note]:
    """Notes on study settings that bias the choice of a size."""
    if (batteries["rules"] == "simple").any():
        yield Note(
            "simple-rules-bias",
            "The simple rules ignore what the grid operators allow, which flatters a battery with "
            "little energy.",
            advice="Use --rules nordic.",
        )
    if not batteries.select(NEEDS_VOLUME.all()).item():
        yield Note(
            "no-market-cap-bias",
            "The size of the markets is ignored, which flatters a large battery.",
            advice="Use --price-impact or --cap-to-market.",
        )


def unfair_comparison_notes(scenarios: pl.DataFrame) -> Iterator[Note]:
    """Notes if the batteries compared were not run on the same price years and random seeds."""
    years = pl.col("year").unique().sort().cast(pl.String).str.join(", ")
    cases = scenarios.group_by(CASE_COLUMNS, maintain_order=True).agg(
        pl.col(sizing.SIZE_COLUMNS).first(), years=years
    )
    if cases["years"].n_unique() > 1:
        examples = cases.unique("years", keep="first", maintain_order=True).head(4).to_dicts()
        texts = (f"{StudiedBattery.from_row(row).title}: {row['years']}" for row in examples)
        yield Note(
            "different-price-years",
            "The batteries were run on different price years, so they do not compare fairly "
            f"({'; '.join(texts)}).",
            level=Level.CRITICAL,
        )
    runs = scenarios.group_by(BATTERY_KEY).agg(
        runs=pl.format("{} {}", "year", "seed").sort().str.join(",")
    )
    if runs.select(pl.col("runs").n_unique().over(CASE_COLUMNS).max()).item() > 1:
        yield Note(
            "different-runs",
            "The sizes were not all run on the same price years and frequency seeds, so they do "
            "not compare fairly.",
            level=Level.CRITICAL,
        )
