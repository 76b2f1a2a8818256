"""Turning arrays that `axes=` describes into complex [slot, receiver, antenna].

Each value of `axes=` that an error suggests has been tried on the array's shape.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from secenv.channel.files.axes import AXES, PART, SUM, Layout, Packing, Shape
from secenv.channel.files.contents import size_text
from secenv.channel.files.parts import join
from secenv.checks import InputError, finite_array
from secenv.support import limits

_FURTHER_AXES = (
    "In axes=, a number picks that index, sum adds an axis up, and a repeated name merges axes"
)
_FORMS = {"pairs": "re, im, re, im", "halves": "re, re, im, im"}


def arrange(
    array: Any, axes: str | Sequence[str] | None = None, source: str = "channels"
) -> np.ndarray:
    """Check and order channels that are in memory.

    Args:
        array: The numbers, with any number of axes.
        axes: What its axes are, as for `load_channels`.
        source: The array's name in error messages.

    Returns:
        A C-ordered complex128 copy, `[slot, receiver, antenna]`.
    """
    return arrange_together([array], Layout.parse(axes), [source])[0]


def arrange_together(
    arrays: Sequence[Any], layout: Layout, sources: Sequence[str]
) -> list[np.ndarray]:
    """Arrays of one layout, arranged so that they agree in their slots and antennas."""
    checked = [_numbers(a, layout, source) for a, source in zip(arrays, sources, strict=True)]
    shapes = [values.shape for values in checked]
    if not (fitted := _fit_together(layout, shapes)):
        raise _disagreement(layout, shapes, sources)
    arranged = []
    for values, shape, source in zip(checked, fitted, sources, strict=True):
        if problem := _misfit(layout, shape):
            raise InputError(f"{source} is {size_text(values.shape)}: {problem}")
        arranged.append(_arranged(values.reshape(shape), layout, source))
    return arranged


def other_reading(arrays: Sequence[np.ndarray], layout: Layout, source: str) -> str | None:
    """A warning if matrices that are read as one slot could be all slots of one receiver."""
    if layout.names[-1] != "receiver" or sorted(layout.names) != sorted(AXES):
        return None
    if any(array.ndim != 2 or 1 in array.shape for array in arrays):
        return None
    return (
        f"{source} is {size_text(arrays[0].shape)}, and is read as one slot. If it is one "
        f"receiver instead, give {layout.renamed(layout.names[:-1])}."
    )


def _numbers(array: Any, layout: Layout, source: str) -> np.ndarray:
    """A finite copy of `array` in double precision, if `layout` has words for all of it."""
    try:
        given = np.asarray(array)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{source} is not an array of numbers ({error}).") from None
    size, is_complex = size_text(given.shape), np.iscomplexobj(given)
    if given.dtype.kind not in "iufc":
        raise InputError(f"{source} holds {given.dtype} values; give an array of complex numbers.")
    if not (given.size and given.ndim):
        problem = "one number" if given.size else f"empty ({size})"
        raise InputError(f"{source} is {problem}; give an array with at least one channel.")
    limits.check_work(16 * given.size, source)
    with np.errstate(invalid="ignore", over="ignore"):
        values = finite_array(source, given, complex if is_complex else float)
    if is_complex and layout.in_parts:
        raise InputError(
            f"{source} is already complex; take {PART}, :pairs and :halves out of axes=."
        )
    if not (is_complex or layout.in_parts or layout.real_only):
        further = "" if layout.fits(given.shape) else f" {_FURTHER_AXES}."
        raise InputError(
            f"{source} holds real values only ({size}). Say what they are: "
            f"{'; '.join(_real_readings(layout, given.shape))}.{further}"
        )
    if not layout.fits(given.shape):
        raise InputError(
            f"{source} has {given.ndim} axes ({size}), which do not fit {layout}. Name each, in "
            f"order. {_FURTHER_AXES}. For example, {_examples(layout, given.shape)}."
        )
    return values


def _fit_together(layout: Layout, shapes: Sequence[Shape]) -> list[Shape] | None:
    """The array with the most axes sets the slots and antennas; the others may lack an axis."""
    fullest = max(shapes, key=lambda shape: sum(length > 1 for length in shape))
    wanted = layout.sizes(layout.fits(fullest)[0])[::2]
    ways = [[way for way in layout.fits(s) if layout.sizes(way)[::2] == wanted] for s in shapes]
    return [each[0] for each in ways] if all(ways) else None


def _misfit(layout: Layout, fitted: Shape) -> str | None:
    """What stops an array that has a length for each name from being read."""
    for axis, (name, length) in enumerate(zip(layout.names, fitted, strict=True)):
        packed = layout.packed and layout.packed.axis == axis
        if (packed and length % 2) or (name == PART and length != 2):
            wanted = "an even one" if packed else 2
            return f"its {name} axis has length {length}, not {wanted}. Check the order in axes=."
        if name not in (*AXES, PART, SUM) and not -length <= int(name) < length:
            return f"axes= picks index {name} of an axis of length {length}; indices count from 0."
    return None


def _arranged(values: np.ndarray, layout: Layout, source: str) -> np.ndarray:
    sizes, names = layout.sizes(values.shape), layout.names
    if layout.in_parts:
        axis, kind = layout.packed or Packing(names.index(PART), "halves")
        first, second = np.split(values, 2, axis)
        if kind == "pairs":
            first, second = (values.take(range(i, values.shape[axis], 2), axis) for i in (0, 1))
        values = join(first, second, ("the first part", "the second part"), layout.units, source)
    with np.errstate(over="ignore", invalid="ignore"):
        for axis, name in enumerate(names):
            if name == SUM:
                values = values.sum(axis, keepdims=True)
            elif name not in (*AXES, PART):
                values = values.take([int(name)], axis)
    if SUM in names or any(layout.units):
        values = finite_array(source, values, complex)
    order = np.argsort([AXES.index(n) if n in AXES else -1 for n in names], kind="stable")
    return np.ascontiguousarray(values.transpose(order).reshape(sizes), np.complex128)


def _works(layout: Layout, shape: Shape) -> bool:
    named = "antenna" in layout.names or "receiver" in layout.names
    return named and bool(ways := layout.fits(shape)) and not _misfit(layout, ways[0])


def _long_names(layout: Layout, shape: Shape) -> list[str]:
    """A name for each axis of `shape` that is longer than 1: the layout's, or else a guess."""
    for attempt in (layout, Layout()):
        for fitted in attempt.fits(shape)[:1]:
            return [name for name, n in zip(attempt.names, fitted, strict=True) if n > 1]
    return ["receiver", "0", "antenna", "slot", *["0"] * (sum(n > 1 for n in shape) - 4)]


def _with_parts_axis(layout: Layout, shape: Shape) -> list[Layout]:
    """The layout, if there is one, in which the last axis of length 2 holds the two parts."""
    long = [length for length in shape if length > 1]
    if 2 not in long:
        return []
    axis = len(long) - 1 - long[::-1].index(2)
    names = _long_names(layout, (*long[:axis], *long[axis + 1 :]))
    return [layout.renamed([*names[:axis], PART, *names[axis:]])]


def _real_readings(layout: Layout, shape: Shape) -> list[str]:
    """The values of `axes=` that would fit real numbers of this shape."""
    named = layout.renamed(_long_names(layout, shape))
    if not _works(named, shape):
        named = layout.renamed(AXES) if _works(Layout(), shape) else layout
    readings = {}
    if len(shape) > 2:
        readings = dict.fromkeys(_with_parts_axis(layout, shape), "that axis holds the two parts")
    if (last := len(named.names) - 1) >= 0 and named.names[last] in AXES:
        for kind, run in _FORMS.items():
            readings[replace(named, packed=Packing(last, kind))] = f"they run {run}"
    if not any(layout.units):
        readings[replace(named, real_only=True)] = "the channels really are real"
    found = [f"{way} if {when}" for way, when in readings.items() if _works(way, shape)]
    return found or [f"add {PART}, :pairs or real-only to axes="]


def _examples(layout: Layout, shape: Shape) -> str:
    """Values of `axes=` that fit an array with more axes than `layout` names."""
    if PART in layout.names:
        ways = _with_parts_axis(layout.renamed(AXES), shape)
    else:
        ways = [layout.renamed(_long_names(Layout(), shape))]
    for way in ways[:1]:
        if "0" in (names := list(way.names)):
            names[names.index("0")] = "receiver"
            ways.append(way.renamed(names))
    found = [
        f"{way} gives {size_text(way.sizes(way.fits(shape)[0]))}"
        for way in ways
        if _works(way, shape) and way.in_parts == layout.in_parts
    ]
    return ", and ".join(found) or "a fourth axis might be named 0"


def _disagreement(layout: Layout, shapes: Sequence[Shape], sources: Sequence[str]) -> InputError:
    found = (f"{s} is {size_text(shape)}" for s, shape in zip(sources, shapes, strict=True))
    orders: dict[Shape, Layout] = {}
    for names in () if layout.reduces else itertools.permutations(layout.names):
        fitted = _fit_together(way := layout.renamed(names), shapes)
        if fitted and not any(_misfit(way, shape) for shape in fitted):
            slots, receivers, antennas = zip(*map(way.sizes, fitted), strict=True)
            if antennas[0] > 1:
                orders.setdefault((slots[0], sum(receivers), antennas[0]), way)
    cures = [f"{way} gives {size_text(sizes)}" for sizes, way in orders.items()]
    cure = f"If the axes are in another order, {', and '.join(cures)}"
    return InputError(
        f"cannot join arrays whose slots or antennas differ: {', and '.join(found)}. "
        f"{cure if cures else 'Choose arrays that differ only in their receivers'}."
    )
