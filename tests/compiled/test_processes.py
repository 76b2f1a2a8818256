"""Compiled code among threads and processes."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import pytest
from helpers import TASKS, assert_same, make, random_link, solved_rate

from secenv import InputError

PATIENCE_S = 300
"""How long a worker may take before it counts as hung; it may have to compile."""
LINK = random_link(0, (8, 2, 4), (200,))
WORKER = """
import gymnasium
for task in tasks:
    env = gymnasium.make(f"secenv:secenv/{task}-v0")
    env.reset(seed=1)
    pipe.send(env.step(0 * env.action_space.low))
"""


def answers(method, count, target, arguments):
    """What a worker process sends down a pipe; `arguments(pipe)` are those of `target`."""
    context = multiprocessing.get_context(method)
    ours, theirs = context.Pipe()
    worker = context.Process(target=target, args=arguments(theirs))
    worker.start()
    theirs.close()
    try:
        return [ours.recv() for _ in range(count) if ours.poll(PATIENCE_S)]
    finally:
        worker.kill()
        worker.join()


def test_a_spawned_worker_that_never_imported_secenv_runs_every_task():
    found = answers(
        "spawn", len(TASKS), exec, lambda pipe: (WORKER, {"pipe": pipe, "tasks": TASKS})
    )
    for task, step in zip(TASKS, found, strict=True):
        env = make(task)
        env.reset(seed=1)
        assert_same(step, env.step(0 * env.action_space.low))


def test_gymnasiums_async_vector_with_spawned_workers():
    env = gymnasium.make_vec("secenv:secenv/Tune-v0", 1, "async", {"context": "spawn"})
    try:
        assert_same(env.reset(seed=2)[0][0], make("Tune").reset(seed=2)[0])
    finally:
        env.close()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_threads_work_again_after_a_fork(monkeypatch):
    monkeypatch.setenv("SECENV_THREADS", "3")
    expected = solved_rate("js-gpip", LINK)
    assert any(thread.name.startswith("secenv") for thread in threading.enumerate())
    found = answers("fork", 1, lambda pipe: pipe.send(solved_rate("js-gpip", LINK)), lambda p: (p,))
    assert_same(found, [expected])


def test_solves_from_several_threads_beside_torchs(monkeypatch):
    torch = pytest.importorskip("torch")
    expected, threads = solved_rate("js-gpip", LINK), torch.get_num_threads()
    monkeypatch.setenv("SECENV_THREADS", "2")
    torch.set_num_threads(2)
    try:
        with ThreadPoolExecutor(3) as pool:
            solves = [pool.submit(solved_rate, "js-gpip", LINK) for _ in range(6)]
            assert (torch.ones(400, 400) @ torch.ones(400, 400) == 400).all()
        assert_same([solve.result() for solve in solves], [expected] * 6)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(threads)


@pytest.mark.parametrize("text", ["0", "-1", "many", "1.5"])
def test_a_bad_thread_count_is_named(text, monkeypatch):
    monkeypatch.setenv("SECENV_THREADS", text)
    with pytest.raises(InputError, match="SECENV_THREADS"):
        solved_rate("js-gpip", LINK)
