"""`fcrlab belgium`."""

from typing import TYPE_CHECKING, Annotated, Any

from fcrlab.cli import flags as options
from fcrlab.cli.flags import ClusterOption, HomeOption, JsonOption, NoStoreOption, Texts, option
from fcrlab.errors import InputError

if TYPE_CHECKING:
    from fcrlab.belgium.remuneration import Remuneration

_BEST_ROWS = 10


def belgium(
    *,
    results: Annotated[
        Texts, option("PATH", "Result overviews: a file or folder. Default: all stored files.")
    ] = (),
    bids: Annotated[Texts, option("PATH", "Bid lists, to clear their blocks by merit order.")] = (),
    year: Annotated[Texts, option("YEAR", "Default: every year in the results.")] = (),
    up: Annotated[Texts, option("MW", "Upward capacity.")] = (),
    down: Annotated[Texts, option("MW", "Downward capacity. Default: the same.")] = (),
    max_power: Annotated[
        str | None, option("MW", "With --set-point, in place of --up and --down.")
    ] = None,
    non_flexible: Annotated[
        str | None, option("MW", "The power it cannot go below. Default: 0.")
    ] = None,
    set_point: Annotated[str | None, option("MW", "The power it runs at.")] = None,
    energy: Annotated[Texts, option("MWH", "Usable energy, which makes the asset a battery.")] = (),
    bid_price: Annotated[
        Texts, option("EUR_PER_MW_H", "The lowest price it accepts. Default: 0.")
    ] = (),
    bid_price_up: Annotated[
        str, option("EUR_PER_MW_H", "A price for one direction. The highest counts.")
    ] = "0",
    bid_price_down: Annotated[str, option("EUR_PER_MW_H", "Likewise.")] = "0",
    availability: Annotated[Texts, option("SHARE", "What is left after outages. Default: 1.")] = (),
    activation_frequency: Annotated[
        Texts, option("NAME", "daily, weekly, monthly or yearly. Default: daily.")
    ] = (),
    activation_time: Annotated[
        Texts, option("NAME", "15min, 1h, 2h, 4h, 8h, 12h or unlimited, the default.")
    ] = (),
    unavailable: Annotated[
        Texts, option("FROM..TO", "Days or times with no bid; may be repeated.")
    ] = (),
    no_store: NoStoreOption = False,
    cluster: ClusterOption = None,
    home: HomeOption = None,
    json: JsonOption = False,
) -> None:
    """FCR remuneration in Belgium, by Elia's model. Lists and ranges work as in `run`."""
    from fcrlab.belgium.asset import capacities_mw
    from fcrlab.cli.output import print_notes, showing_progress, to_json

    lowest = [
        options.number(f"--bid-price-{way}", text)
        for way, text in (("up", bid_price_up), ("down", bid_price_down))
    ]
    prices = options.numbers("--bid-price", bid_price) or [0.0]
    if min(*lowest, *prices) < 0:
        raise InputError("A bidding price cannot be negative.")
    axes: dict[str, Any] = {
        "up_mw": options.numbers("--up", up),
        "down_mw": options.numbers("--down", down),
        "energy_mwh": options.numbers("--energy", energy),
        "bid_price_eur_per_mw_h": [max(price, *lowest) for price in prices],
        "availability": options.numbers("--availability", availability, share=True),
        "activation_frequency": [word.lower() for word in options.words(activation_frequency)],
        "activation_time": [word.lower() for word in options.words(activation_time)],
        "unavailable": options.words(unavailable),
    }
    if max_power or set_point or non_flexible:
        if up or down or not (max_power and set_point):
            raise InputError("Give either --up and --down, or --max-power and --set-point.")
        flags = {
            "--max-power": max_power,
            "--non-flexible": non_flexible or "0",
            "--set-point": set_point,
        }
        up_mw, down_mw = capacities_mw(*(options.number(*pair) for pair in flags.items()))
        axes |= {"up_mw": [up_mw], "down_mw": [down_mw]}
    options.check_cluster(cluster)
    inputs = {"results": results, "bids": bids, "year": options.whole_numbers("--year", year)}
    with showing_progress():
        result = _compute(
            {name: values for name, values in axes.items() if values},
            inputs,
            no_store,
            cluster,
            home,
        )
    if json:
        print(to_json(result.years.to_dicts()))
    else:
        _print(result)
    print_notes(result.notes)


def _compute(
    axes: dict[str, Any],
    inputs: dict[str, Any],
    no_store: bool,
    cluster: str | None,
    home: str | None,
) -> "Remuneration":
    from fcrlab.belgium import stored as belgium_files
    from fcrlab.belgium.options import evaluate, sweep_assets
    from fcrlab.cli.pipeline import run_flow
    from fcrlab.store.home import Home
    from fcrlab.store.loading import check_usable

    assets, store = sweep_assets(axes), Home.at(home)
    check_usable(store)
    files = belgium_files.AuctionFiles(inputs["results"], inputs["bids"], store)
    auctions = files.auctions(inputs["year"])
    if no_store:
        return evaluate(assets, auctions, files.notes)
    with store.locked():  # or the flow would read them all again
        belgium_files.keep(files.files, store)
    parameters = axes | inputs | {"cluster": cluster, "home": str(store.path)}
    result: Remuneration = run_flow("fcrlab.flows.belgium.belgium", parameters)
    return result


def _print(result: "Remuneration") -> None:
    from fcrlab.belgium.asset import Asset
    from fcrlab.cli.output import print_facts, print_frame

    years = result.years
    if len(years) > years["year"].n_unique():
        swept = [name for name in Asset.__dataclass_fields__ if years[name].n_unique() > 1]
        figures = ("remuneration_eur", "remuneration_eur_per_year", "bid_allocation_pct")
        best = years.sort(figures[1], descending=True, maintain_order=True).head(_BEST_ROWS)
        print(f"Belgium, FCR: the {len(best)} that earn most, of {len(years):,} scenarios\n")
        print_frame(
            best.select(
                "year", *swept, "bid_mw", *figures, "merit_order_blocks", "price_taker_blocks"
            )
        )
        return
    for index, row in enumerate(years.iter_rows(named=True)):
        print("\n" * bool(index) + "Belgium {year}, FCR\n".format_map(row))
        facts = {
            "Bid": "{bid_mw:g} MW at {bid_price_eur_per_mw_h:g} EUR/MW/h, {activation_frequency}, "
            "{activation_time}, availability {availability:g}",
            "Remuneration": "{remuneration_eur:,.2f} EUR in {hours:,} of {hours_in_year:,} hours",
            "Per year": "{remuneration_eur_per_year:,.2f} EUR",
            "Allocation": "{bid_allocation_pct:.2f}% of the MW offered",
            "Blocks": (
                "{merit_order_blocks:,} by merit order, {price_taker_blocks:,} as a price taker"
            ),
        }
        print_facts((label, text.format_map(row)) for label, text in facts.items())
        print()
        months = result.months.filter(scenario_id=row["scenario_id"])
        print_frame(months.select("month", "remuneration_eur", "bid_allocation_pct", "hours"))
