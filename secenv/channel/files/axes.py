"""Reading `axes=`, and turning an array so described into complex [slot, receiver, antenna]."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from secenv.channel.files.contents import join_parts, size_text
from secenv.checks import InputError, choice, finite_array, unknown
from secenv.support import limits

AXES = ("slot", "receiver", "antenna")
PART = "real/imag"

_SYNONYMS = {"user": "receiver", "rx": "receiver", "tx": "antenna", "ant": "antenna"}
_PART_SYNONYMS = (PART, "re/im", "part", "complex")
_PACKINGS = ("pairs", "halves")
_FLAGS = ("real-only", "decimal-comma")
_WORDS = (*AXES, PART, "antenna:pairs", "antenna:halves", *_FLAGS, "header:1", "labels:1")


def arrange(
    array: Any, axes: str | Sequence[str] | None = None, source: str = "channels"
) -> np.ndarray:
    """A checked, C-ordered complex128 copy of `array`, as ``[slot, receiver, antenna]``.

    `axes` is as for `load_channels`, and `source` is the array's name in error messages.
    """
    return Layout.parse(axes).arrange(array, source)


def axis_named(word: str) -> str | None:
    """The axis that `word` names, as "Antennas" and "rx_index" do; None if it names none."""
    stem = re.sub(r"s$|[ _-]?(index|idx|id)$", "", word.lower())
    return stem if stem in AXES else _SYNONYMS.get(stem)


@dataclass(frozen=True)
class Layout:
    """All that `axes=` says about how channels are stored."""

    names: tuple[str, ...] = AXES
    packed: tuple[str, str] | None = None
    """The axis that holds both parts, and whether as "pairs" or as "halves"."""
    real_only: bool = False
    decimal_comma: bool = False
    header: int | None = None
    """The lines of a text file above its data."""
    labels: int | None = None
    """The columns of a text file to the left of its data."""

    @classmethod
    def parse(cls, axes: str | Sequence[str] | None) -> "Layout":
        """The layout that `axes` describes."""
        names: list[str] = []
        options: dict[str, Any] = {}
        forms = 0
        for word in _words(axes):
            stem, _, detail = word.partition(":")
            if (flag := word.replace("_", "-")) in _FLAGS:
                options[flag.replace("-", "_")] = True
                forms += flag == "real-only"
            elif stem in ("header", "labels") and re.fullmatch("[0-9]{1,9}", detail):
                options[stem] = int(detail)
            elif word in _PART_SYNONYMS:
                names.append(PART)
                forms += 1
            elif axis := axis_named(stem):
                names.append(axis)
                if detail:
                    options["packed"] = (axis, choice("layout of parts", detail, _PACKINGS))
                    forms += 1
            else:
                raise unknown("word in axes=", word, _WORDS)
        if forms > 1:
            raise InputError(f"axes={axes!r} says twice what the real numbers are; keep one way.")
        if len(set(names)) < len(names):
            raise InputError(f"axes={axes!r} repeats an axis; name each once.")
        if names and "antenna" not in names and "receiver" not in names:
            raise InputError(
                f'axes={axes!r} omits axes; name all, as in "{",".join(AXES)},{PART}".'
            )
        return cls(tuple(names) or AXES, **options)

    def arrange(self, array: Any, source: str) -> np.ndarray:
        """`array`, stored in this layout, as complex ``[slot, receiver, antenna]``."""
        values = _numbers(array, source)
        self._check_form(values, source)
        values, names = self._named_axes(values, source)
        if PART in names or self.packed:
            values = join_parts(*self._parts(values, names, source))
        names = [name for name in names if name != PART]
        absent = [name for name in AXES if name not in names]
        values = values.reshape(values.shape + (1,) * len(absent))
        order = [(names + absent).index(name) for name in AXES]
        return np.ascontiguousarray(values.transpose(order), np.complex128)

    def _check_form(self, values: np.ndarray, source: str) -> None:
        in_parts = PART in self.names or self.packed is not None
        if np.iscomplexobj(values) and in_parts:
            raise InputError(
                f"{source} is already complex; take {PART}, :pairs and :halves out of axes=."
            )
        if not (np.iscomplexobj(values) or in_parts or self.real_only):
            raise InputError(
                f"{source} holds real values only ({size_text(values.shape)}). Say what they are: "
                f"{'; '.join(self._real_readings(values.shape))}."
            )

    def _real_readings(self, shape: tuple[int, ...]) -> list[str]:
        """The options that would fit real values of this shape."""
        readings = []
        if 2 in shape and len(shape) > 2:
            names = self._names_for(len(shape) - 1)
            names.insert(len(shape) - 1 - shape[::-1].index(2), PART)
            readings.append(f'axes="{",".join(names)}" if that axis holds the two parts')
        order = ",".join(self._names_for(len(shape)))
        if 0 < len(shape) <= len(self.names) and shape[-1] % 2 == 0:
            readings.append(f'axes="{order}:pairs" if they run re, im, re, im')
            readings.append(f'axes="{order}:halves" if they run re, re, im, im')
        return [*readings, f'axes="{order},real-only" if the channels really are real']

    def _names_for(self, dimensions: int) -> list[str]:
        """The names of an array's axes: one axis short, it is a single slot."""
        short = dimensions == len(self.names) - 1 and set(AXES) <= set(self.names)
        return [name for name in self.names if not (short and name == "slot")]

    def _named_axes(self, values: np.ndarray, source: str) -> tuple[np.ndarray, list[str]]:
        names = self._names_for(values.ndim)
        fitted = values.squeeze() if values.ndim > len(names) else values
        if fitted.ndim != len(names):
            cure = "Name each of its axes in axes=" if values.ndim else "Give an array"
            if values.ndim > len(AXES) + (PART in names):
                cure = "Reduce it to slot, receiver and antenna axes"
            raise InputError(
                f"{source} has {values.ndim} axes ({size_text(values.shape)}), which do not fit "
                f'axes="{",".join(self.names)}". {cure}.'
            )
        return fitted, names

    def _parts(self, values: np.ndarray, names: list[str], source: str) -> list[np.ndarray]:
        name, packing = self.packed or (PART, "")
        if name not in names:
            raise InputError(f"{source} has no {name} axis; put :{packing} on another in axes=.")
        axis = names.index(name)
        length = values.shape[axis]
        if length % 2 or (name == PART and length != 2):
            raise InputError(
                f"{source} is {size_text(values.shape)}: its {name} axis has length {length}, not "
                f"{'an even one' if packing else 2}. Check the order in axes=."
            )
        if packing == "halves":
            return np.split(values, 2, axis)
        return [values.take(np.arange(i, length, 2) if packing else i, axis) for i in (0, 1)]


def _words(axes: str | Sequence[str] | None) -> list[str]:
    if isinstance(axes, list | tuple) and all(isinstance(word, str) for word in axes):
        axes = ",".join(axes)
    if not isinstance(axes, str | None):
        raise InputError(f'axes={axes!r} is not a list of names; give one like "{",".join(AXES)}".')
    return re.findall(r"[^\s,;()\[\]]+", (axes or "").lower())


def _numbers(array: Any, source: str) -> np.ndarray:
    """A finite copy of `array` in double precision, real if `array` is."""
    try:
        given = np.asarray(array)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{source} is not an array of numbers ({error}).") from None
    if given.dtype.kind not in "iufc":
        raise InputError(f"{source} holds {given.dtype} values; give an array of complex numbers.")
    if not given.size:
        raise InputError(
            f"{source} is empty ({size_text(given.shape)}); give at least one channel."
        )
    limits.check_work(16 * given.size, source)
    with np.errstate(invalid="ignore", over="ignore"):
        return finite_array(source, given, complex if np.iscomplexobj(given) else float)
