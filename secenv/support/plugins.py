"""Loading late: what other packages add through entry points, and a package's heavy names."""

import importlib
import sys
from collections.abc import Callable
from importlib import metadata
from typing import Any

from secenv.checks import InputError, require


def load_entry_point(entry: metadata.EntryPoint) -> Any:
    """Load an entry point, and say so if a user's file hides its package."""
    try:
        return entry.load()
    except ModuleNotFoundError as error:
        package = entry.module.partition(".")[0]
        location = getattr(sys.modules.get(package), "__file__", None)
        if location is None or not str(error.name).startswith(f"{package}."):
            raise
        raise InputError(
            f"{error.name} is not in {location}. If that file is your own, it hides the installed "
            f"package {package!r}: rename it, or run from another folder."
        ) from None


def lazy_names(
    package: str, homes: dict[str, str], extra: str | None = None
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, which import each name's module on first use.

    If the package needs an `extra`, a failed import gives its install command.
    """

    def get(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = f"{package}.{homes[name]}"
        value = getattr(require(home, extra) if extra else importlib.import_module(home), name)
        setattr(sys.modules[package], name, value)
        return value

    return get, lambda: sorted(homes)
