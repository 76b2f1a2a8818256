"""What a binary file holds, whatever its format: a tree of arrays that are read on demand."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from secenv.checks import InputError
from secenv.support import limits

_PART_WORDS = (("real", "imag"), ("real", "imaginary"), ("re", "im"))


@dataclass(frozen=True)
class Array:
    """An array of numbers, described by its header."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[], np.ndarray]

    def read(self, source: str) -> np.ndarray:
        """The values, unless the header promises too many."""
        check_size(math.prod(self.shape) * self.dtype.itemsize, source)
        return self.fetch()

    def __str__(self) -> str:
        kind = "complex" if self.dtype.kind == "c" else "real"
        return f"{self.name or 'one array'} ({size_text(self.shape)} {kind})"


@dataclass(frozen=True)
class Other:
    """Something that cannot be channels: text, an object, a link."""

    name: str
    kind: str
    cure: str = "Save the channels as a plain array of numbers."

    def __str__(self) -> str:
        return f"{self.name} ({self.kind})"


@dataclass(frozen=True)
class Group:
    """Named members; or, given a `shape`, cells named "0", "1", … in MATLAB's column order."""

    name: str
    members: dict[str, "Node"]
    shape: tuple[int, ...] | None = None


Node = Array | Other | Group


def leaves(node: Node) -> Iterator[Array | Other]:
    """Everything at or under `node` that is not a group."""
    if isinstance(node, Group):
        for member in node.members.values():
            yield from leaves(member)
    else:
        yield node


def child_name(parent: str, key: object) -> str:
    """The path of a group's member."""
    return f"{parent}/{key}" if parent else str(key)


def cells(name: str, shape: tuple[int, ...], cell: Callable[[str, int], Node]) -> Group:
    """A cell or struct array, whose members are `cell(path, position)`."""
    positions = range(math.prod(shape))
    return Group(name, {str(i): cell(child_name(name, i), i) for i in positions}, shape)


def stored_array(
    name: str, shape: tuple[int, ...], dtype: np.dtype, fetch: Callable[[], np.ndarray]
) -> Array | Other:
    """The node for an array of any type. Records of a real and an imaginary field are complex."""
    if dtype.kind in "iufc":
        return Array(name, shape, dtype, fetch)
    if dtype.hasobject:
        return Other(name, "an array of Python objects, which is never unpickled")
    fields = dtype.names or ()
    pairs = part_pairs([{"r": "re", "i": "im"}.get(field.lower(), field) for field in fields])
    if len(fields) != 2 or not pairs or any(dtype[field].kind not in "iuf" for field in fields):
        return Other(name, "text" if dtype.kind in "SU" else f"an array of {dtype}")

    def fetch_complex() -> np.ndarray:
        records = fetch()
        return join_parts(*(records[fields[i]] for i in pairs[0]))

    return Array(name, shape, np.result_type(np.complex64, dtype[0], dtype[1]), fetch_complex)


def join_parts(real: Any, imag: Any) -> np.ndarray:
    """real + j·imag, without the arithmetic that would turn an infinity into NaN."""
    limits.check_work(16 * np.size(real), "these channels")
    values = np.empty(np.shape(real), np.complex128)
    with np.errstate(invalid="ignore"):
        values.real, values.imag = real, imag
    return values


def part_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The positions of names that differ only as H_real and H_imag, or re0 and im0, do."""
    unused: dict[str, deque[int]] = defaultdict(deque)
    for position, name in enumerate(names):
        unused[name.lower()].append(position)
    pairs = []
    for position, name in enumerate(names):
        if partner := next(filter(unused.get, _imaginary_names(name.lower())), None):
            pairs.append((position, unused[partner].popleft()))
    return pairs


def _imaginary_names(name: str) -> Iterator[str]:
    for real, imag in _PART_WORDS:
        for before, found, after in (name.partition(real), name.rpartition(real)):
            if found:
                yield before + imag + after


def check_size(size: int, source: object) -> None:
    """Refuse data that would unpack to `size` bytes, if that is over the limit."""
    if size > limits.FILE_BYTES:
        raise InputError(
            f"{source} unpacks to {size:,} bytes, over the limit of {limits.FILE_BYTES:,}. "
            "Save fewer slots in one file."
        )


def size_text(shape: Sequence[int]) -> str:
    """A shape as "5×3×16"."""
    return "×".join(map(str, shape)) or "scalar"
