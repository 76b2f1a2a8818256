"""Output that suits where it goes: a terminal, a redirected log or a pipe of a narrow encoding."""

import codecs
import io
import sys
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tqdm import tqdm

_PLAIN = {"±": "+/-", "²": "^2", "³": "^3", "×": "x", "µ": "u", "μ": "u", "≤": "<=", "≥": ">="}
_PLAIN |= {"−": "-", "–": "-", "—": "-", "→": "->", "…": "...", "•": "*", "·": "*", "°": " deg"}
_PLAIN |= {"─": "-", "━": "-", "│": "|"} | dict.fromkeys("╭╮╰╯├┤", "+")


def progress_bar(items: Iterable[Any] | None = None, *, show: bool = True, **style: Any) -> "tqdm":
    """A tqdm bar that appears only in a terminal or a notebook, and vanishes when it is done.

    Args:
        items: What to iterate over; or give `total`, and call `update`.
        show: False hides it everywhere. A hidden bar does not count: do not read its `n`.
        style: tqdm's keywords, such as `total`, `unit` and `desc`.
    """
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(items, disable=not (show and watched), leave=False, delay=0.5, **style)


def tolerate_any_encoding() -> None:
    """Have standard output and error spell out the characters that their encoding lacks."""
    codecs.register_error("secenv-spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="secenv-spell")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    if character in _PLAIN:
        return _PLAIN[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER"):
        return name.split()[-1].lower()
    return ascii(character)[1:-1]
