"""Finding the channels among a file's contents, by `variable=` or by elimination."""

import difflib
import math
import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from secenv.channel.files.contents import (
    Array,
    Group,
    Node,
    Other,
    child_name,
    join_parts,
    leaves,
    part_pairs,
)
from secenv.checks import InputError
from secenv.support.safe_text import printable

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[({]*[\])}])")
_STEP = re.compile(r"\[[^\]]*\]|\{[^}]*\}|\([^)]*\)|[^/.\[({]+|[\[({]")
_LISTED = 12


def requested_names(variable: str | Sequence[str] | None) -> list[str]:
    """`variable=` as no name, one, or those of a real and an imaginary part."""
    if variable is None:
        return []
    names = _COMMA_OUTSIDE_BRACKETS.split(variable) if isinstance(variable, str) else variable
    if not (
        isinstance(names, list | tuple)
        and len(names) in (1, 2)
        and all(isinstance(name, str) and name.strip() for name in names)
    ):
        raise InputError(
            f'variable={variable!r} is not a name; give one, such as "H", or those of the real '
            'and the imaginary part, such as "H_re,H_im".'
        )
    return [name.strip() for name in names]


def choose(contents: Group, names: Sequence[str], source: str) -> Array:
    """The array that `names` ask for or, without names, the only one that could be channels."""
    if not names:
        return _only_candidate(contents, source)
    arrays = [_find(contents, name, source) for name in names]
    return arrays[0] if len(arrays) == 1 else _joined(arrays[0], arrays[1], source)


def match_name(name: str, known: Collection[str]) -> str | None:
    """The member of `known` that `name` spells: exactly, or alone in another letter case."""
    if name in known:
        return name
    matches = [key for key in known if key.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else None


def listing(items: Iterable[object]) -> str:
    """The first few of `items`, for a message."""
    texts = list(map(printable, items))
    rest = f" and {len(texts) - _LISTED:,} more" if len(texts) > _LISTED else ""
    return (", ".join(texts[:_LISTED]) or "nothing") + rest


def _find(contents: Group, path: str, source: str) -> Array:
    if list(contents.members) == [""]:
        raise InputError(f"{source} holds one array without a name; leave out variable={path!r}.")
    nodes = {leaf.name: leaf for leaf in leaves(contents)}
    if name := match_name(path.lstrip("/"), nodes):  # a name may itself hold dots or brackets
        return _only_candidate(nodes[name], source)
    if array := _follow(contents, _STEP.findall(path), source):
        return array
    nearest = difflib.get_close_matches(path, nodes, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(
        f"{source} has no variable {path!r}.{hint} Set variable= to one of: "
        f"{listing(nodes.values())}."
    )


def _follow(node: Node, steps: Sequence[str], source: str) -> Array | None:
    """The array at the end of a path's `steps`; None if they lead nowhere."""
    if not steps or isinstance(node, Other):
        return _only_candidate(node, source)
    if not isinstance(node, Group):
        return None
    step, *rest = steps
    if step.strip("[]{}() ") in ("*", ":") and node.shape:
        arrays = [_follow(cell, rest, source) for cell in node.members.values()]
        name = "/".join([child_name(node.name, "*"), *rest])
        return (
            _stacked(name, list(filter(None, arrays)), source)
            if any(arrays) and all(arrays)
            else None
        )
    key = _key(step, node.shape or (1, 1))
    if member := match_name(key, node.members):
        return _follow(node.members[member], rest, source)
    is_lone_struct = key == "0" and node.shape is None and bool(rest)
    return _follow(node, rest, source) if is_lone_struct else None


def _key(step: str, shape: tuple[int, ...]) -> str:
    """A step as a member's name: "[1]", "{2}" and, in a row of cells, "{1,2}" are all "1"."""
    text = step.strip("[]{}() ")
    if not re.fullmatch(r"[\[({][0-9]+(,[0-9]+)*[\])}]", step.replace(" ", "")):
        return text.strip("'\"")
    place = [int(index) - (step[0] != "[") for index in text.split(",")]
    if len(place) == 1:
        return str(place[0])
    if len(place) == len(shape) and all(0 <= i < n for i, n in zip(place, shape, strict=True)):
        return str(np.ravel_multi_index(place, shape, order="F"))
    return step


def _only_candidate(node: Node, source: str) -> Array:
    found = list(leaves(node))
    if len(found) == 1 and isinstance(other := found[0], Other):
        raise InputError(printable(f"{source}: {other.name or 'it'} is {other.kind}. {other.cure}"))
    arrays = _join_named_parts([leaf for leaf in found if isinstance(leaf, Array)], source)
    candidates = list(filter(_could_be_channels, arrays)) or arrays
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise InputError(
            f"{source}: found {listing(found)}, and no array of numbers. Save the channels as one."
        )
    options = [f'Choose one with variable=, such as variable="{candidates[0].name}".']
    if len(real := [array.name for array in candidates if array.dtype.kind != "c"]) > 1:
        options.append(f'For a real and an imaginary part, use variable="{real[0]},{real[1]}".')
    for group in (node, *node.members.values()) if isinstance(node, Group) else ():
        if isinstance(group, Group) and group.shape and len({a.shape for a in candidates}) == 1:
            options.append(f'To stack cells as a first axis, use variable="{group.name}/*".')
    raise InputError(
        f"{source} holds several arrays that could be the channels: {listing(candidates)}. "
        + printable(" ".join(options[:3]))
    )


def _could_be_channels(array: Array) -> bool:
    """Scalars and real vectors beside a larger array are settings, such as a list of SNRs."""
    long_axes = sum(length > 1 for length in array.shape)
    return math.prod(array.shape) > 0 and long_axes >= (1 if array.dtype.kind == "c" else 2)


def _join_named_parts(arrays: list[Array], source: str) -> list[Array]:
    """`arrays`, with each pair such as H_real and H_imag made one."""
    real = [array for array in arrays if array.dtype.kind != "c"]
    named = [(real[i], real[j]) for i, j in part_pairs([array.name for array in real])]
    pairs = [pair for pair in named if pair[0].shape == pair[1].shape]
    paired = {array.name for pair in pairs for array in pair}
    single = [array for array in arrays if array.name not in paired]
    return [_joined(*pair, source) for pair in pairs] + single


def _joined(real: Array, imag: Array, source: str) -> Array:
    if real.shape != imag.shape or "c" in (real.dtype.kind, imag.dtype.kind):
        raise InputError(
            f"{source}: {listing([real, imag])} are not a real and an imaginary part. "
            "Give variable= one array, or two real ones of the same shape."
        )
    dtype = np.result_type(np.complex64, real.dtype, imag.dtype)
    name = f"{real.name},{imag.name}"
    return Array(name, real.shape, dtype, lambda: join_parts(real.fetch(), imag.fetch()))


def _stacked(name: str, arrays: list[Array], source: str) -> Array:
    first = arrays[0]
    if odd := next((array for array in arrays if array.shape != first.shape), None):
        raise InputError(
            f"{source}: {listing([first, odd])} differ in shape, so they cannot be stacked. "
            "Choose one with variable=."
        )
    dtype = np.result_type(*{array.dtype for array in arrays})
    shape = (len(arrays), *first.shape)
    return Array(name, shape, dtype, lambda: np.stack([array.fetch() for array in arrays]))
