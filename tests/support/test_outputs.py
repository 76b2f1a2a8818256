"""One writer at a time has an output, and a set of files is replaced whole or not at all."""

import contextlib
import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import filelock
import pytest

from secenv import InputError
from secenv.support import outputs, storage

OLD = {"a": "old", "b": "old", "extra": "old", "notes": "mine"}
NEW = {"a": "new", "b": "new", "c": "new", "notes": "mine"}


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def replace(folder):
    with outputs.together(folder, replaces=["extra", "absent"]) as stage:
        for name in "abc":
            storage.write_text(stage / name, "new")


def claim_from_another_thread(claim, path):
    def enter():
        with claim(path, overwrite=True):
            pass

    with ThreadPoolExecutor() as pool:
        pool.submit(enter).result()


@pytest.mark.parametrize("claim", [outputs.claim_folder, outputs.claim_file])
def test_a_second_writer_is_refused_and_the_holder_is_not(claim, tmp_path):
    with claim(tmp_path / "out"), claim(tmp_path / "out"):
        claim_from_another_thread(claim, tmp_path / "beside")
        with pytest.raises(InputError, match="being written by another"):
            claim_from_another_thread(claim, tmp_path / "out")
    claim_from_another_thread(claim, tmp_path / "out")
    assert not contents(tmp_path)


def test_a_claim_keeps_earlier_results(folder):
    for claim in (outputs.claim_folder(folder), outputs.claim_file(folder / "a")):
        with pytest.raises(InputError, match="overwrite=True"), claim:
            pass
    assert contents(folder) == OLD


def test_a_claim_clears_stale_scraps_and_spares_a_living_writers(tmp_path):
    (tmp_path / f".partial-{'0' * 32}.npz").write_text("half")
    with storage.atomic(tmp_path / "living") as partial:
        partial.write_text("whole")
        claim_from_another_thread(outputs.claim_folder, tmp_path)
    assert contents(tmp_path) == {"living": "whole"}


def test_a_disk_without_locks_is_still_written(folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    with outputs.claim_folder(folder, overwrite=True):
        replace(folder)
    assert contents(folder) == NEW


@pytest.mark.parametrize("failing", range(9))
def test_a_failure_at_any_move_leaves_the_old_set(failing, folder, monkeypatch):
    moves, rename = iter(range(99)), Path.rename

    def fail_once(path, target):
        if path.exists() and next(moves) == failing:
            raise OSError(errno.EIO, "Input/output error")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", fail_once)
    with pytest.raises(InputError) if failing < 8 else contextlib.nullcontext():
        replace(folder)
    assert contents(folder) == (OLD if failing < 8 else NEW)


def test_a_folder_in_the_place_of_a_file_is_not_deleted(folder):
    (folder / "c").mkdir()
    with pytest.raises(InputError, match="c is a folder"):
        replace(folder)
    assert contents(folder) == OLD | {"c": False}


KILLED_HALFWAY = """
import os, pathlib, sys
from secenv.support import outputs
rename = pathlib.Path.rename
pathlib.Path.rename = lambda a, b: os._exit(9) if a.match("new/b") else rename(a, b)
with outputs.claim_folder(sys.argv[1], overwrite=True), outputs.together(sys.argv[1]) as stage:
    for name in "abc":
        (stage / name).write_text("new")
"""


def test_a_killed_writer_blocks_nothing_and_the_next_claim_restores_the_old_set(folder):
    assert subprocess.run([sys.executable, "-c", KILLED_HALFWAY, folder]).returncode == 9
    assert (contents(folder)["a"], "b" in contents(folder)) == ("new", False)
    claim_from_another_thread(outputs.claim_folder, folder)
    assert contents(folder) == OLD
