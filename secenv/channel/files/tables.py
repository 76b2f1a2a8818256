"""What the columns of a text file mean: a matrix, or rows indexed by slot, receiver and antenna."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from secenv.channel.files.axes import PART, Layout, axis_named
from secenv.channel.files.choosing import listing, match_name
from secenv.channel.files.contents import join_parts, part_pairs
from secenv.channel.files.text import (
    Sheet,
    counts_up,
    parse_number,
    read_sheet,
    resembles_number,
    series_numbers,
)
from secenv.checks import InputError

_LABEL_TITLE = re.compile(r"|#|index|id|row|unnamed: 0", re.I)
_IMAGINARY_ONLY = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?[ij]", re.I)
_NOTE_TITLE = re.compile(r"(note|comment|remark|description|name|label)s?", re.I)
_RENAME = "Title the index columns slot, receiver and antenna"


def read_table(file: Path, names: Sequence[str], layout: Layout) -> np.ndarray:
    """The channels in a text file; `names` pick the column or columns that hold the values."""
    sheet = read_sheet(file, layout)
    index = _index_columns(sheet)
    columns = _value_columns(sheet, index)
    across = _axis_across(sheet, index)
    values = _chosen(sheet, names) if names else _values(sheet, columns, long=not across)
    if np.iscomplexobj(values) and part_pairs(sheet.header):
        layout = replace(layout, packed=None)  # the header has already paired the columns
    if not index:
        _check_not_long(sheet, values)
        return layout.arrange(values, str(file))
    if not (np.iscomplexobj(values) or layout.packed or layout.real_only):
        pairs = f'use axes="{",".join(index)},{across}:pairs" or ' if across else ""
        raise InputError(
            f"{file} holds real values only. If they are parts, {pairs}title their columns real "
            'and imag; if the channels really are real, add "real-only" to axes=.'
        )
    grid = _on_grid(sheet, index, values)
    if across:
        return replace(layout, names=(*index, across)).arrange(grid, str(file))
    return replace(layout, names=tuple(index)).arrange(grid[..., 0], str(file))


def _index_columns(sheet: Sheet) -> dict[str, int]:
    """The position of each column whose title names an axis."""
    titled = [(axis, i) for i, title in enumerate(sheet.header) if (axis := axis_named(title))]
    if len(index := dict(titled)) < len(titled):
        raise InputError(
            f"{sheet.file} has two columns for one axis among {listing(sheet.header)}. "
            f"{_RENAME}, once each."
        )
    return index


def _value_columns(sheet: Sheet, index: dict[str, int]) -> list[int]:
    """The columns that are not an index, row labels, notes or an empty margin."""
    width, labels = len(sheet.rows[0].cells), sheet.layout.labels
    columns = [i for i in range(labels or 0, width) if i not in index.values()]
    columns = [i for i in columns if not _NOTE_TITLE.fullmatch(_title(sheet, i))]
    while columns and not any(sheet.column(columns[0])) and not _title(sheet, columns[0]):
        del columns[0]
    if labels is None and len(columns) > 1 and _holds_labels(sheet, columns[0], bool(index)):
        del columns[0]
    if not columns:
        raise InputError(f"{sheet.file} has only index columns and labels; add the values.")
    return columns


def _title(sheet: Sheet, column: int) -> str:
    return sheet.header[column] if sheet.header else ""


def _holds_labels(sheet: Sheet, column: int, indexed: bool) -> bool:
    cells, title = sheet.column(column), _title(sheet, column)
    titled = bool(sheet.header and _LABEL_TITLE.fullmatch(title))
    if titled and (title or counts_up(cells) or cells in (["0"], ["1"])):
        return True
    if _are_words(cells) and (titled or len(cells) > 1):
        return True
    is_part = any(column in pair for pair in part_pairs(sheet.header))
    if (titled or (counts_up(cells) and not indexed)) and not is_part:
        raise InputError(
            f"{sheet.file}, column {column + 1}, could be row labels or data. Add "
            f'"labels:{column + 1}" to axes= if it holds labels, or "labels:0" if it holds data.'
        )
    return False


def _are_words(cells: list[str]) -> bool:
    return all(cell and not resembles_number(cell) and parse_number(cell) is None for cell in cells)


def _axis_across(sheet: Sheet, index: dict[str, int]) -> str | None:
    """The axis that runs along a row; None where a row holds one value."""
    free = [name for name in sheet.layout.names if name not in (*index, "slot", PART)]
    if index and len(free) > 1:
        raise InputError(
            f"{sheet.file} has a slot column but no receiver or antenna column. {_RENAME}, or "
            'use axes="slot,antenna" if each row is the channel of a single receiver.'
        )
    return free[-1] if free else None


def _chosen(sheet: Sheet, names: Sequence[str]) -> np.ndarray:
    """The one column, or the real and the imaginary column, that `variable=` names."""
    columns = []
    for name in names:
        if (title := match_name(name, sheet.header)) is None:
            raise InputError(
                f"{sheet.file} has no column {name!r}; its header holds {listing(sheet.header)}. "
                "Set variable= to one of those, or leave it out."
            )
        columns.append(sheet.header.index(title))
    return sheet.numbers(columns) if len(columns) == 1 else _from_parts(sheet, columns)


def _values(sheet: Sheet, columns: list[int], long: bool) -> np.ndarray:
    """The values ``[row, column]``, with columns titled as real and imaginary parts joined."""
    titles = [_title(sheet, column) for column in columns]
    parts = [columns[i] for pair in part_pairs(titles) for i in pair]
    if long and len(parts or columns) > (2 if parts else 1):
        raise InputError(
            f"{sheet.file} has several columns that could be the channels: {listing(titles)}. "
            f'Choose with variable="{titles[0]}", or with variable="{titles[0]},{titles[1]}" '
            "for a real and an imaginary part."
        )
    if not parts:
        _check_not_split(sheet, columns)
        return _in_title_order(sheet.numbers(columns), titles)
    if not long and (odd := [repr(_title(sheet, i)) for i in columns if i not in parts]):
        raise InputError(
            f"{sheet.file} has columns of real and imaginary parts, and also {listing(odd)}. "
            f"{_RENAME}, and remove any others."
        )
    return _in_title_order(_from_parts(sheet, parts), [_title(sheet, i) for i in parts[::2]])


def _in_title_order(values: np.ndarray, titles: list[str]) -> np.ndarray:
    """Columns titled a1, a10, a2 go by their numbers, as rows go by their indices."""
    numbers = series_numbers(titles)
    return values[:, np.argsort(numbers, kind="stable")] if numbers else values


def _from_parts(sheet: Sheet, columns: list[int]) -> np.ndarray:
    """Complex values from `columns` that run real, imaginary, real, imaginary."""
    parts = sheet.numbers(columns)
    if parts.imag.any():
        row, column = np.argwhere(parts.imag)[0]
        raise sheet.error(sheet.rows[row], columns[column], "is one part; write it without i or j.")
    return join_parts(parts.real[:, ::2], parts.real[:, 1::2])


def _check_not_split(sheet: Sheet, columns: list[int]) -> None:
    """Rows that all run 1 +2i 3 -4i may hold complex numbers which the delimiter has cut in two."""
    pairs = zip(columns[::2], columns[1::2], strict=False)
    if len(columns) % 2 == 0 and all(
        isinstance(parse_number(row.cells[real]), float)
        and _IMAGINARY_ONLY.fullmatch(row.cells[imag])
        for real, imag in pairs
        for row in sheet.rows
    ):
        raise sheet.error(
            sheet.rows[0],
            columns[1],
            "could be a value, or the rest of the one before it. Write each value whole, like "
            '1+2i or 0+2i; if a decimal comma has cut it, add "decimal-comma" to axes=.',
        )


def _check_not_long(sheet: Sheet, values: np.ndarray) -> None:
    """Two columns of integers before the values are probably indices that lack their titles."""
    if sheet.layout.labels is None and len(values) > 3 and 3 <= values.shape[1] <= 5:
        leading = sheet.column(0), sheet.column(1)
        if all(counts_up(list(dict.fromkeys(c))) or set(c) in ({"0"}, {"1"}) for c in leading):
            raise InputError(
                f"{sheet.file} starts with columns that could be indices. {_RENAME} and the "
                'values real and imag, or add "labels:0" to axes= if all columns are data.'
            )


def _on_grid(sheet: Sheet, index: dict[str, int], values: np.ndarray) -> np.ndarray:
    """`values` as ``[*index, column]``. Each combination of indices must have exactly one row."""
    labels, positions = zip(*(_positions(sheet, column) for column in index.values()), strict=True)

    def describe(place: Sequence[int]) -> str:
        named = zip(index, labels, place, strict=True)
        return listing(f"{axis} {names[i]}" for axis, names, i in named)

    rows: dict[tuple[int, ...], int] = {}
    for row, place in enumerate(zip(*positions, strict=True)):
        if (first := rows.setdefault(place, row)) != row:
            raise InputError(
                f"{sheet.file}, lines {sheet.rows[first].line} and {sheet.rows[row].line}, both "
                f"give {describe(place)}. {_RENAME}, and give each combination once."
            )
    shape = [len(names) for names in labels]
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    order = []
    for count in range(math.prod(shape)):
        place = tuple(count // step % n for step, n in zip(strides, shape, strict=True))
        if place not in rows:
            raise InputError(
                f"{sheet.file} has no row for {describe(place)}. Check that the file is whole and "
                "that no index is mistyped; write zeros where a channel is zero."
            )
        order.append(rows[place])
    return values[order].reshape(*shape, -1)


def _positions(sheet: Sheet, column: int) -> tuple[Sequence[object], list[int]]:
    """An index column's labels, and each row's position among them."""
    cells = sheet.column(column)
    if _are_words(cells):
        names = {name: i for i, name in enumerate(dict.fromkeys(cells))}
        return list(names), [names[cell] for cell in cells]
    numbers = sheet.numbers([column])[:, 0]
    if len(odd := np.flatnonzero((numbers != numbers.real.round()) | (abs(numbers) > 2**53))):
        raise sheet.error(sheet.rows[odd[0]], column, "is not an index; give a whole number.")
    whole = numbers.real.astype(np.int64)
    return range(whole.min(), whole.max() + 1), (whole - whole.min()).tolist()
