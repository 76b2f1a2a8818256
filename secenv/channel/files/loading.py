"""Recognising a file's format, and handing it to the reader for that format."""

import contextlib
import os
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from secenv.channel.files import hdf5, matlab, npy
from secenv.channel.files.axes import Layout
from secenv.channel.files.choosing import choose, requested_names
from secenv.channel.files.contents import Group
from secenv.channel.files.tables import read_table
from secenv.checks import InputError
from secenv.support.safe_text import printable
from secenv.support.storage import PathLike

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_HEAD_BYTES = 4096
_DAMAGE = (
    *(ValueError, TypeError, LookupError, EOFError, OSError, RuntimeError, SyntaxError),
    *(struct.error, tokenize.TokenError, zipfile.BadZipFile, zlib.error),
)
"""What the parsers raise on bytes that break their format."""


def load_channels(
    path: PathLike,
    variable: str | Sequence[str] | None = None,
    axes: str | Sequence[str] | None = None,
) -> np.ndarray:
    """Read channels from a .mat, .npy, .npz, HDF5 or CSV file.

    Args:
        path: The file. Nothing in it is unpickled or run.
        variable: Which array or column to read, where there are several: ``"H"``, ``"data.H"``,
            ``"H_total/0"``, or ``"H_re,H_im"`` for real and imaginary parts. ``"H+G"`` reads two
            arrays and puts the receivers of the second after those of the first.
        axes: The order of the file's axes, such as ``"antenna,receiver,slot"``. The default is
            slot, receiver, antenna, and a matrix is one slot. For real numbers, say what they
            are: an axis named ``real/imag``, ``antenna:pairs``, ``antenna:halves``, or the
            extra word ``real-only``.

    Returns:
        A C-ordered complex128 array ``[slot, receiver, antenna]``.

    Raises:
        InputError: The file is damaged, too large or ambiguous.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}; give the name of a channel file.")
    if isinstance(variable, str) and "+" in variable.strip("+"):
        return _joined({name: load_channels(path, name, axes) for name in variable.split("+")})
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on "~name.csv")
    names, layout = requested_names(variable), Layout.parse(axes)
    with _open(file) as contents:
        if contents is not None:
            array = choose(contents, names, str(file))
            source = f"{file}: {printable(array.name)}" if array.name else str(file)
            return layout.arrange(array.read(source), source)
    return read_table(file, names, layout)


def _joined(parts: dict[str, np.ndarray]) -> np.ndarray:
    if len({part.shape[::2] for part in parts.values()}) > 1:
        shapes = {name: part.shape for name, part in parts.items()}
        raise InputError(
            f"cannot join the receivers of arrays whose slots or antennas differ: {shapes}. "
            "If the axes are in another order, name it with axes=."
        )
    return np.concatenate(list(parts.values()), axis=1)


@contextlib.contextmanager
def _open(file: Path) -> Iterator[Group | None]:
    """The contents of a binary file, known by its first bytes; None for a text file."""
    head = _head(file)
    try:
        if head.startswith(npy.SIGNATURE):
            yield npy.read_npy(file)
        elif head.startswith(npy.ZIP_SIGNATURE):
            with npy.open_npz(file) as contents:
                yield contents
        elif hdf5.recognises(head):
            with hdf5.open_hdf5(file, matlab=head.startswith(b"MATLAB")) as contents:
                yield contents
        elif file.suffix.lower() in _TEXT_SUFFIXES and not head.startswith(b"MATLAB 5.0 MAT"):
            yield None
        elif matlab.recognises(head):
            yield matlab.read_mat(file)
        else:
            raise InputError(
                f"{file} is cut short or in an unknown format. Give a MATLAB file (save it with "
                f"-v7 or -v7.3), .npy, .npz, HDF5, or text named {', '.join(_TEXT_SUFFIXES)}."
            )
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{file} is damaged or cut short ({printable(error)}). Copy or save it again."
        ) from error


def _head(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {printable(file)}: {reason}. Check the path.") from None
    if not head:
        raise InputError(f"{file} is empty. Copy or save it again.")
    return head
