"""Running independent jobs on this machine's cores, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import TypeVar

import joblib
from threadpoolctl import threadpool_limits

from bci_stream.errors import InputError, missing_extra

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
Result = TypeVar("Result")


def run_all(
    work: Sequence[Callable[[], Result]], jobs: int | None, scheduler: str | None
) -> Iterator[Result]:
    """Run the jobs, and yield their results in order.

    They run on a Dask scheduler's workers if one is given, and otherwise in `jobs` processes, by default one
    for each core.
    """
    return _on_cluster(work, scheduler) if scheduler else _locally(work, jobs)


def _locally(work: Sequence[Callable[[], Result]], jobs: int | None) -> Iterator[Result]:
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        pool = joblib.Parallel(
            min(jobs or joblib.cpu_count(), len(work)), return_as="generator", batch_size=1
        )
    try:
        yield from pool(joblib.delayed(_on_one_thread)(job) for job in work)
    except BrokenExecutor as error:
        raise InputError("A worker process died, perhaps for lack of memory. Try fewer --jobs.") from error


def _on_cluster(work: Sequence[Callable[[], Result]], scheduler: str) -> Iterator[Result]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise missing_extra("--scheduler", "dask", "distributed") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler} ({error}). Check its address.") from error
    with client:
        if not client.nthreads():
            log.warning("The scheduler has no workers yet. Waiting for `dask worker %s`.", scheduler)
        try:
            for future in [client.submit(_on_one_thread, job, pure=False) for job in work]:
                yield future.result()
        except KilledWorker as error:
            raise InputError(
                "Dask's workers died on a job. Check their memory, and their version of bci-stream."
            ) from error


def _on_one_thread(job: Callable[[], Result]) -> Result:
    with threadpool_limits(1):
        return job()
