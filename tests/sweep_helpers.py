"""Policies that misbehave on cue, and small tools for the sweep tests."""

import contextlib
import functools
import os
import subprocess
import sys
import time
from pathlib import Path

import threadpoolctl

import secenv
from secenv.compiled.threads import thread_count

CUES = "SWEEP_TEST_CUES"
"""The variable that names the folder where these policies look for their cues."""


def plain(csi):
    return secenv.solve("rzf", csi)


def dies(csi):
    os._exit(9)


def dies_once(csi):
    if not (cue := Path(os.environ[CUES], "died")).exists():
        cue.touch()
        dies(csi)
    return plain(csi)


def held(csi):
    wait_until(Path(os.environ[CUES], "go").exists)
    return plain(csi)


@functools.cache
def _weight():
    return float(Path(os.environ[CUES], "weight").read_text())


def weighted(csi):
    """A policy that loads its weights once, as users' do."""
    return secenv.Precoder(_weight() * plain(csi).precoder.beams)


def raises(csi):
    raise ZeroDivisionError("=\x1b[2J")


def needs_one_thread(csi):
    assert thread_count() == 1
    assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
    return plain(csi)


def write_sweep(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "sweep.toml").write_text(text, encoding="utf-8")
    return folder / "sweep.toml"


def wait_until(condition):
    """The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def job_files(out):
    """Each finished job's file, with what would show that it was written again."""
    return {p.name: (p.stat().st_ino, p.read_bytes()) for p in out.glob("jobs/[0-9]*.json")}


@contextlib.contextmanager
def doomed_driver(file, out, *flags):
    """Run a sweep until its first job is stored; kill the driver on leaving."""
    command = [sys.executable, "-m", "secenv", "sweep", file, "--out", out, "--workers", "1"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[:2]))}
    with subprocess.Popen([*command, *flags], env=environment) as driver:
        try:
            wait_until(lambda: job_files(out) or driver.poll() is not None)
            assert driver.poll() is None
            yield driver
        finally:
            driver.kill()
