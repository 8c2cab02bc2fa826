"""Belgian FCR remuneration: ingest → clear → load."""

from collections.abc import Sequence
from functools import partial

from fcrlab.belgium.options import (
    ActivationFrequency,
    ActivationTime,
    Availability,
    BelgianStudy,
    BidPrice,
    CapacityMw,
    EnergyMwh,
)
from fcrlab.belgium.remuneration import Remuneration
from fcrlab.flows.common import (
    Axis,
    document_options,
    format_run_option,
    open_store,
    options_from_run,
    pipeline_flow,
    record_and_load,
)
from fcrlab.notes import arrange_notes
from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.model import ExecutionOptions
from fcrlab.runtime.pool import fan_out
from fcrlab.store.artifacts import save_artifact
from fcrlab.tasks import belgium as tasks
from fcrlab.tasks.common import publish_table

_DEFAULTS = BelgianStudy()


@pipeline_flow("belgium", lambda: f"Belgium {format_run_option(BelgianStudy, 'up_mw')} MW")
@document_options(BelgianStudy, ExecutionOptions)
def belgium(
    results: Sequence[str] = _DEFAULTS.results,
    bids: Sequence[str] = _DEFAULTS.bids,
    year: Axis[int] = _DEFAULTS.year,
    up_mw: Axis[CapacityMw] = _DEFAULTS.up_mw,
    down_mw: Axis[CapacityMw] = _DEFAULTS.down_mw,
    bid_price_eur_per_mw_h: Axis[BidPrice] = _DEFAULTS.bid_price_eur_per_mw_h,
    availability: Axis[Availability] = _DEFAULTS.availability,
    activation_frequency: Sequence[ActivationFrequency] = _DEFAULTS.activation_frequency,
    activation_time: Sequence[ActivationTime] = _DEFAULTS.activation_time,
    unavailable: Sequence[str] = _DEFAULTS.unavailable,
    energy_mwh: Axis[EnergyMwh] = _DEFAULTS.energy_mwh,
    cluster: str | None = None,
    home: str | None = None,
    date_order: DayMonthOrder | None = None,
) -> Remuneration:
    """FCR remuneration in Belgium for every combination of the values given."""
    study = options_from_run(BelgianStudy)
    with open_store(home) as store, store.locked():
        batches = tasks.ingest_auctions(study, store)
        calls = [{"batch": batch} for batch in batches]
        cleared = fan_out(
            "Clearing", tasks.clear_batch, calls, partial(save_artifact, store), cluster
        )
        result = tasks.read_result(cleared.kept, batches[0], wait_for=cleared.states)

        inputs, count = batches[0].inputs, len(result.years)
        record_and_load(store, result.notes, inputs, computed=count, reused=0, after=[result])
        best_first = result.years.sort("remuneration_eur_per_year", descending=True)
        publish_table(
            "belgium",
            best_first,
            "FCR remuneration in Belgium, best first.",
            ("bid_mw", "remuneration_eur_per_year"),
        )
        return result._replace(notes=arrange_notes(result.notes))
