"""Finding an installed font for the characters that Matplotlib's own lacks."""

import functools

from matplotlib import font_manager


@functools.cache
def family_for(character: str) -> str | None:
    """An installed font family that has a character, Matplotlib's default first; or None."""
    default = font_manager.findfont(font_manager.FontProperties())
    if _has(default, character):
        return font_manager.get_font(default).family_name
    plain = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight in (400, "normal")
    ]
    for font in sorted(plain, key=lambda font: ("Sans" not in font.name, font.name)):
        # The Last Resort font has every character, but only as a box.
        if not font.name.replace(" ", "").startswith("LastResort") and _has(font.fname, character):
            return font.name
    return None


def _has(file: str, character: str) -> bool:
    try:
        return bool(font_manager.get_font(file).get_char_index(ord(character)))
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or not scalable
        return False
