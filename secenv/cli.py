"""The `secenv` command: a table of commands, filled from the entry points `secenv.commands`.

A command is a dataclass whose fields are its arguments, with a `run()` method. Its module imports
nothing heavy until it runs.
"""

import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import secenv
from secenv import checks
from secenv.checks import InputError, MissingExtraError
from secenv.support.plugins import load_entry_point
from secenv.support.safe_text import printable
from secenv.support.terminal import tolerate_any_encoding

_ORDER = ["demo", "list", "run", "solve", "compare", "train", "figures", "bench", "sweep"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit code."""
    tolerate_any_encoding()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _dispatch(list(sys.argv[1:] if arguments is None else arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, MissingExtraError, OSError, MemoryError) as error:
        print(f"secenv: error: {_for_terminal(error) or 'out of memory'}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("secenv: interrupted", file=sys.stderr)
        return 130


def _dispatch(arguments: list[str]) -> int:
    entries = {entry.name: entry for entry in metadata.entry_points(group="secenv.commands")}
    if not arguments or arguments[0] in ("-h", "--help"):
        print(_overview(entries))
        return 0
    if arguments[0] == "--version":
        print(secenv.__version__)
        return 0
    import tyro

    name = checks.choice("command", arguments[0], entries)
    command = tyro.cli(
        load_entry_point(entries[name]),
        args=arguments[1:],
        prog=f"secenv {name}",
        config=(tyro.conf.FlagCreatePairsOff,),
    )
    return command.run() or 0


def _overview(entries: dict[str, metadata.EntryPoint]) -> str:
    lines = ["usage: secenv COMMAND [--help]", "", str(secenv.__doc__).splitlines()[0], ""]
    for name in dict.fromkeys([*(name for name in _ORDER if name in entries), *sorted(entries)]):
        try:
            summary = (load_entry_point(entries[name]).__doc__ or "").partition("\n")[0]
        except (InputError, ImportError, AttributeError) as error:
            summary = f"(unavailable: {error})"
        lines.append(f"  {name:12} {summary}")
    return "\n".join(lines)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"secenv: warning: {_for_terminal(message)}", file=sys.stderr)


def _for_terminal(message: object) -> str:
    """A message with the readers' keywords spelt as the flags that they are here."""
    text = re.sub(r"\b(overwrite|resume)=True", r"--\1", printable(message))
    text = re.sub(r"\b(variable|axes)=(?=[\"'])", r"--\1 ", text)
    return re.sub(r"\b(variable|axes)=", r"--\1", text)
