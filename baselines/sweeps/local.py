"""Running jobs in processes on this machine.

The standard library's pools give up, or hang, when one worker dies. Here each worker has a pipe of
its own, so a death costs only the job that it held.
"""

import collections
import contextlib
import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from tqdm import tqdm

from baselines.machine import core_count
from baselines.sweeps.job import Job, Outcome, execute

_ATTEMPTS = 2


def run_locally(
    jobs: Sequence[Job], inputs: dict[str, Any], workers: int | None
) -> Generator[tuple[Job, Outcome], None, None]:
    """Yield each job as it ends. One whose worker dies is tried once more."""
    queue = collections.deque((job, 1) for job in jobs)
    busy: dict[Any, tuple[_Worker, Job, int]] = {}
    idle: list[_Worker] = []
    try:
        while queue or busy:
            while queue and len(busy) < (workers or core_count()):
                job, attempt = queue.popleft()
                worker = idle.pop() if idle else _Worker()
                busy[worker.pipe] = worker, job, attempt
                worker.give(job, *(inputs.get(digest or "") for digest in job.digests))
            for pipe in wait(list(busy)):
                worker, job, attempt = busy.pop(pipe)
                if (outcome := worker.take()) is not None:
                    idle.append(worker)
                    yield job, outcome
                    continue
                code = worker.stop()
                if attempt < _ATTEMPTS:
                    queue.append((job, attempt + 1))
                else:
                    yield job, Outcome(error=f"its worker died twice (exit code {code}).")
    finally:
        for worker in (*idle, *(worker for worker, _, _ in busy.values())):
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._scratch = tempfile.TemporaryDirectory(prefix="secenv-", ignore_cleanup_errors=True)
        self._process = context.Process(target=_serve, args=(theirs, self._scratch.name))
        self._process.start()
        theirs.close()

    def give(self, *arguments: Any) -> None:
        with contextlib.suppress(OSError):  # `take` reports a death
            self.pipe.send(arguments)

    def take(self) -> Outcome | None:
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return None

    def stop(self) -> int | None:
        self._process.terminate()
        self._process.join()
        self.pipe.close()
        self._scratch.cleanup()
        return self._process.exitcode


def _serve(pipe: Connection, scratch: str) -> None:
    tempfile.tempdir = scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a stopped worker would leak
    threading.Thread(target=_end_with_driver, args=(scratch,), daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(execute(*pipe.recv()))


def _end_with_driver(scratch: str) -> None:
    if driver := multiprocessing.parent_process():
        driver.join()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)
