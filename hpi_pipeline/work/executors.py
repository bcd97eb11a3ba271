"""Start the workers that `[compute]` asks for: local processes, or a Dask cluster's."""

from collections.abc import Iterator
from contextlib import contextmanager

from hpi_pipeline.code_versions import product_digest
from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.processes import process_pool
from hpi_pipeline.settings.release import ComputeSettings
from hpi_pipeline.tasks import Workers, local_cores, using

_CONNECT_SECONDS = 5
_FIRST_WORKER_SECONDS = 15


@contextmanager
def working(compute: ComputeSettings) -> Iterator[None]:
    """Run the block's tasks where the settings say."""
    count = compute.workers or local_cores()
    if compute.scheduler:
        with _cluster(compute.scheduler) as workers, using(workers):
            yield
    else:
        with process_pool(count) as pool, using(Workers(count, pool if count > 1 else None)):
            yield


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "compute.scheduler needs Dask. Install it with: pip install 'hpi-pipeline[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The Dask scheduler at {address} can't be reached ({error}). "
            "Start it, or remove compute.scheduler to use this machine."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start one: dask worker {address}"
            ) from None
        digests = client.run(product_digest, on_error="return")
        if others := [name for name, found in digests.items() if found != product_digest()]:
            raise InputError(
                f"The Dask workers {listing(others)} don't run this version of hpi-pipeline. "
                "Install the same version on every machine, and restart them."
            )
        # Dask would take two pure tasks with equal arguments for one.
        executor = client.get_executor(pure=False)
        yield Workers(sum(client.nthreads().values()), executor, remote=True)
