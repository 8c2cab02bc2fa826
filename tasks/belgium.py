"""The steps of the Belgian pipeline."""

from collections.abc import Sequence

from fcrlab.belgium import stored
from fcrlab.belgium.options import BelgianStudy
from fcrlab.belgium.remuneration import Remuneration
from fcrlab.store.artifacts import Artifact, PackedArtifact
from fcrlab.store.home import Home
from fcrlab.tasks.common import parallel_task, pipeline_task


@pipeline_task()
def ingest_auctions(study: BelgianStudy, home: Home) -> list[stored.AssetBatch]:
    """Store a Belgian study's FCR auction files, and split the assets to evaluate into batches."""
    return stored.ingest_study(study, home)


@parallel_task("clear-batch-{batch.number}")
def clear_batch(batch: stored.AssetBatch) -> PackedArtifact:
    """Clear Belgian FCR auctions for a batch of assets, and pack the result for the store."""
    return stored.compute_packed(batch)


@pipeline_task()
def read_result(saved: Sequence[Artifact], batch: stored.AssetBatch) -> Remuneration:
    """Read a run's yearly and monthly Belgian FCR remuneration back from the store."""
    return stored.read_result(saved, batch)
