"""Keeping compiled kernels on disk. The cache only saves time, so no fault in it stops a run."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from ((?:secenv|baselines|agents)[\w.]*) import (\([^)]*\)|.*)", re.M)
_UNUSED_S = 30 * 86_400
"""What no run has loaded for this long is removed."""


class KernelCache(caching.NullCache):
    """One file for each compiled form of a kernel, named after all that the form depends on.

    Numba's own cache misses a change to the steps that a kernel calls, fails on a damaged file,
    and lives in the package's folder, where it would outlast `pip uninstall`.
    """

    told = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored form, or None after telling the user, once, why the call will be slow."""
        context.refresh()
        if file := self._file(signature, context.codegen()):
            with contextlib.suppress(OSError):
                stored = file.read_bytes()
                if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                    with contextlib.suppress(OSError):
                        os.utime(file)
                    return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        if not KernelCache.told:
            KernelCache.told = True
            later = "later runs reuse them" if file else "set SECENV_CACHE to keep them"
            print(f"secenv: compiling kernels (about a minute); {later}.", file=sys.stderr)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a form behind its checksum, if the disk allows."""
        file = self._file(signature, compiled.codegen)
        if file is None or compiled.library.has_dynamic_globals:
            return
        payload = serialize.dumps(compiled._reduce())
        scratch = file.with_name(f"{uuid.uuid4().hex}.kernel")
        try:
            scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
            scratch.replace(file)
        except OSError:
            with contextlib.suppress(OSError):
                scratch.unlink()
        _prune(file.parent)

    def _file(self, signature: Any, codegen: Any) -> Path | None:
        if (folder := cache_folder()) is None:
            return None
        sources = _sources(Path(self._function.__code__.co_filename))
        facts = signature, codegen.magic_tuple(), numba.__version__, sys.version_info[:2], sources
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()[:24]
        return folder / f"{self._function.__name__}-{digest}.kernel"


@functools.cache
def _sources(file: Path) -> list[str]:
    """Digests of a module and of every module with compiled code that its imports lead to."""
    digests, waiting = {}, [file]
    while waiting:
        if (path := waiting.pop()) in digests or not path.is_file():
            continue
        text = path.read_text(encoding="utf-8")
        seen_by_kernels = path.parent.name == "compiled" or path.stem == "layout"
        if not (path == file or seen_by_kernels or "secenv.compiled" in text):
            continue
        digests[path] = hashlib.sha256(text.encode()).hexdigest()
        for module, names in _IMPORT.findall(text):
            place = _ROOT.joinpath(*module.split("."))
            waiting += [place / f"{name}.py" for name in re.findall(r"\w+", names)]
            waiting.append(place.with_suffix(".py"))
    return sorted(digests.values())


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("SECENV_CACHE") or numba.config.CACHE_DIR:
        yield Path(chosen)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if home.is_absolute():
        yield home / "secenv"


@functools.cache
def cache_folder() -> Path | None:
    """The first folder that can be written, if any."""
    for folder in _candidates():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@functools.cache
def _prune(folder: Path) -> None:
    """Remove unused kernels, and the `kernels-*` folders in which release 0.1 kept them."""
    for path in folder.glob("*.kernel"):
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_mtime > _UNUSED_S:
                path.unlink()
    for place in (folder, _ROOT / "secenv" / "__pycache__"):
        for path in place.glob("kernels-" + "[0-9a-f]" * 16):
            shutil.rmtree(path, ignore_errors=True)
