"""From the words of a command line to a command.

tyro keeps the last of two equal flags, and answers a malformed number with the types that it tried.
So the words are checked here before it reads them.
"""

import math
import typing
from collections.abc import Sequence
from typing import Any

import tyro

from secenv import checks
from secenv.checks import InputError
from secenv.commands.advice import flag_for
from secenv.commands.options import Span, read_span


def parse(command: type, words: Sequence[str], title: str) -> Any:
    """An instance of the dataclass `command`, whose help is headed by `title`."""
    config = (tyro.conf.FlagCreatePairsOff,)
    return tyro.cli(command, args=_checked(command, words), prog=title, config=config)


def _checked(command: type, words: Sequence[str]) -> list[str]:
    hints = typing.get_type_hints(command, include_extras=True)
    kinds = {flag_for(name): hint for name, hint in hints.items()}
    waiting, checked, seen = list(words), [], set()
    while waiting and waiting[0] != "--":
        word = waiting.pop(0)
        head, equals, value = word.partition("=")
        if (flag := head.replace("_", "-")) not in kinds:
            checked.append(word)
            continue
        kind = kinds[flag]
        if flag in seen and tyro.conf.UseAppendAction not in getattr(kind, "__metadata__", ()):
            raise InputError(f"{flag} is given twice; keep one.")
        seen.add(flag)
        plain = typing.get_args(kind)[0] if hasattr(kind, "__metadata__") else kind
        if kind == Span or plain in (int, float, int | None, float | None):
            if not equals and (not waiting or waiting[0].startswith("--")):
                raise InputError(f"{flag} has no value; give a number after it.")
            word = f"{flag}={_number(flag, value if equals else waiting.pop(0), plain)}"
        elif plain is bool and (equals or (waiting and waiting[0].lower() in ("true", "false"))):
            raise InputError(f"{flag} takes no value; give it alone, or leave it out.")
        checked.append(word)
    return checked + waiting


def _number(flag: str, text: str, kind: Any) -> str:
    """The text of a number, as tyro reads it. A whole number may be written 8.0 or 1e6."""
    if text == "None" and type(None) in typing.get_args(kind):
        return text
    if kind not in (int, float, int | None, float | None):
        read_span(flag, text)
        return text
    try:
        value = float(text)
    except ValueError:
        raise InputError(f"{flag} {text!r} is not a number; give one, such as 4.") from None
    if kind in (float, float | None) or text.strip("+-").isdecimal():
        return text
    return str(checks.whole(flag, value, -math.inf))
