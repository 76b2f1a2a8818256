"""Doing jobs in several processes, each on one thread."""

import contextlib
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from threadpoolctl import threadpool_limits

from agents.threads import one_thread
from baselines.machine import kernel_threads, use_one_thread
from secenv.checks import InputError
from secenv.support.terminal import progress_bar

Jobs = Mapping[Any, Callable[[], Any]]


@contextlib.contextmanager
def open_pool(count: int) -> Iterator[Executor | None]:
    """`count` worker processes; or for one, None, since this process will do."""
    if count == 1:
        with kernel_threads(1), threadpool_limits(1), one_thread():
            yield None
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _begin_worker)
    try:
        yield pool
    except BrokenProcessPool:
        raise InputError(
            "a worker process died, perhaps for lack of memory. Run the command again, with fewer "
            "--workers if need be, and it goes on from where it was."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def run_in_turn(pool: Executor | None, title: str, jobs: Jobs) -> dict[Any, Any]:
    """Each job's result under its key, with one job at a time so that none slows another."""
    keys = progress_bar(jobs, desc=title)
    return {key: pool.submit(jobs[key]).result() if pool else jobs[key]() for key in keys}


def run_all(pool: Executor | None, title: str, jobs: Jobs) -> dict[Any, Any]:
    """Each job's result under its key. The first failure ends them all."""
    if pool is None:
        return run_in_turn(None, title, jobs)
    keys = {pool.submit(job): key for key, job in jobs.items()}
    ended = progress_bar(as_completed(keys), desc=title, total=len(keys))
    return {keys[job]: job.result() for job in ended}


def _begin_worker() -> None:
    use_one_thread()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
