"""Where compiled kernels are kept, and that no fault there stops a run."""

import os
from pathlib import Path

import numba
import numpy as np
import pytest

from secenv.compiled import cache
from secenv.compiled.kernel import Kernel


def count_up(begin, end, out):
    for b in range(begin, end):
        out[b] = b


@pytest.fixture
def compiles(tmp_path, monkeypatch, capsys):
    """A function that runs a kernel as a new process would, and returns what it was told."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("SECENV_CACHE", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for name in ("cache_folder", "_prune"):
        monkeypatch.setattr(cache, name, getattr(cache, name).__wrapped__)

    def run():
        monkeypatch.setattr(cache.KernelCache, "told", False)
        out = np.zeros(3)
        Kernel(count_up)(3, 3, out)
        assert out.tolist() == [0, 1, 2]
        return capsys.readouterr().err

    return run


def test_kernels_are_kept_in_the_users_cache_and_not_in_the_package(compiles, tmp_path):
    assert "compiling kernels" in compiles()
    assert len(list((tmp_path / "secenv").glob("count_up-*.kernel"))) == 1
    assert not compiles()
    assert not list(Path(cache.__file__).parents[1].rglob("*.kernel"))


def test_a_chosen_cache_comes_first(compiles, tmp_path, monkeypatch):
    monkeypatch.setenv("SECENV_CACHE", str(tmp_path / "chosen"))
    compiles()
    assert list((tmp_path / "chosen").glob("count_up-*")) and not (tmp_path / "secenv").exists()


def test_kernels_run_with_nowhere_to_keep_them(compiles, tmp_path):
    (tmp_path / "secenv").touch()
    assert "set SECENV_CACHE" in compiles()


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:-9] + b"\1" * 9]
)
def test_a_damaged_file_is_compiled_again_and_replaced(compiles, tmp_path, damage):
    compiles()
    (file,) = (tmp_path / "secenv").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert "compiling kernels" in compiles()
    assert not compiles()


def test_a_failed_write_leaves_nothing(compiles, tmp_path, monkeypatch):
    def full_disk(path, data):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    compiles()
    assert not list((tmp_path / "secenv").iterdir())


def test_only_our_own_unused_files_are_pruned(compiles, tmp_path):
    folder = tmp_path / "secenv"
    (folder / "kernels-0123456789abcdef").mkdir(parents=True)
    for name in ("old.kernel", "recent.kernel", "notes.txt"):
        (folder / name).touch()
    for name in ("old.kernel", "notes.txt"):
        os.utime(folder / name, (0, 0))
    compiles()
    left = {path.name for path in folder.iterdir() if not path.name.startswith("count_up")}
    assert left == {"recent.kernel", "notes.txt"}


def test_a_change_to_a_step_in_another_module_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_ROOT", tmp_path)
    (tmp_path / "secenv").mkdir()
    first, second, third = (tmp_path / "secenv" / f"{name}.py" for name in "abc")
    first.write_text("from secenv import (\n    b,\n)")
    second.write_text("from secenv.compiled.kernel import step\nfrom secenv.c import f")
    found = []
    for body in ("1", "2"):
        third.write_text(f"from secenv.compiled.kernel import step\nf = {body}")
        found.append(cache._sources.__wrapped__(first))
    assert len(found[0]) == 3 and found[0] != found[1]
