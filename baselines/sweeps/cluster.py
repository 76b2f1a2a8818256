"""Running jobs on a Dask cluster whose workers see none of the driver's files."""

import copy
import itertools
import logging
import re
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from baselines.sweeps.job import Job, Outcome, describe, execute
from secenv import checks
from secenv.checks import InputError

_MOST_AT_ONCE = 10_000


def check_address(address: str) -> None:
    """Refuse what is no scheduler's address: for some texts Dask starts a cluster of its own."""
    if not re.fullmatch(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}", address):
        raise InputError(f"scheduler={address!r} is no address; give one like tcp://host:8786.")
    checks.require("distributed", "cluster")


def run_on_cluster(
    jobs: Sequence[Job], inputs: dict[str, Any], workers: int | None, address: str
) -> Generator[tuple[Job, Outcome], None, None]:
    """Yield each job as it ends, with at most `workers` of them handed out at once."""
    dask = checks.require("distributed", "cluster")
    # Dask logs tracebacks for what we report in a line.
    with dask.utils.silence_logging_cmgr(logging.CRITICAL), _connect(dask, address) as client:
        needed = {digest for job in jobs for digest in job.digests if digest}
        sent = {digest: _send(client, inputs[digest]) for digest in needed}
        suspects = []
        for job, future in _finished(dask, client, jobs, sent, workers or _MOST_AT_ONCE):
            if future.status == "error" and isinstance(future.exception(), dask.KilledWorker):
                suspects.append(job)
            else:
                yield job, _outcome(future)
        # Dask blames a death on every job that waited at that worker; alone, only one is to blame.
        for job, future in _finished(dask, client, suspects, sent, 1):
            yield job, _outcome(future)


def _connect(dask: Any, address: str) -> Any:
    try:
        client = dask.Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a scheduler at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    threads = client.nthreads().values()
    if not threads:
        warnings.warn(f"{address} has no workers yet; the jobs wait for some.", stacklevel=2)
    elif max(threads) > 1:
        warnings.warn(
            "a worker does one job at a time; start one for each core, with --nthreads 1.",
            stacklevel=2,
        )
    return client


def _send(client: Any, content: Any) -> Any:
    """Send an input once, as a task: scattered data would be lost with the worker that held it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(copy.copy, content, key=f"input-{uuid.uuid4().hex}")


def _finished(
    dask: Any, client: Any, jobs: Sequence[Job], sent: dict[str, Any], at_once: int
) -> Iterator[tuple[Job, Any]]:
    waiting, running, stream = iter(jobs), {}, dask.as_completed(loop=client.loop)

    def hand_out(count: int) -> None:
        for job in itertools.islice(waiting, count):
            given = (sent.get(digest or "") for digest in job.digests)
            future = client.submit(execute, job, *given, key=f"job-{uuid.uuid4().hex}")
            running[future.key] = job
            stream.add(future)

    hand_out(at_once)
    for future in stream:
        if future.cancelled() or client.status != "running":
            raise InputError("the scheduler has gone. Finished jobs are kept; run the sweep again.")
        yield running.pop(future.key), future
        future.release()
        hand_out(1)


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome(error=describe(error))
