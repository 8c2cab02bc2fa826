"""The steps of the Belgian pipeline."""

from collections.abc import Sequence

from fcrlab.belgium import stored
from fcrlab.belgium.options import BelgianStudy
from fcrlab.belgium.remuneration import Remuneration
from fcrlab.store.artifacts import Artifact, Packed
from fcrlab.store.home import Home
from fcrlab.tasks.common import fanned_step, step


@step()
def ingest_auctions(study: BelgianStudy, home: Home) -> list[stored.Batch]:
    return stored.ingest(study, home)


@fanned_step("clear-batch-{batch.number}")
def clear_batch(batch: stored.Batch) -> Packed:
    return stored.compute_packed(batch)


@step()
def read_back(saved: Sequence[Artifact], batch: stored.Batch) -> Remuneration:
    return stored.read_back(saved, batch)
