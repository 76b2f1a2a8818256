"""A snapshot of an environment in mid-episode."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from secenv.checks import InputError
from secenv.support import outputs, storage


@dataclass(frozen=True, eq=False)
class State:
    """What `env.unwrapped.get_state()` returns and `set_state` takes. Its content is private."""

    _header: dict[str, Any]
    _arrays: dict[str, np.ndarray]

    def save(self, path: storage.PathLike, *, overwrite: bool = False) -> None:
        """Write the state as an .npz file.

        Args:
            path: The file.
            overwrite: Whether to replace an existing one.
        """
        with outputs.claim_file(path, overwrite=overwrite) as file:
            storage.write_arrays(file, storage.stamp("state") | self._header, self._arrays)

    @classmethod
    def load(cls, path: storage.PathLike) -> "State":
        """Read what `save` wrote.

        Args:
            path: The file.
        """
        header, arrays = storage.read_arrays(path, "state")
        if missing := {"settings", "seeds", "episodes"} - header.keys():
            raise InputError(f"{path} lacks {', '.join(sorted(missing))}; save the state again.")
        if not (isinstance(header["settings"], dict) and _counts_fit(header)):
            raise InputError(f"the header of {path} is damaged; save the state again.")
        return cls(header, arrays)


def _counts_fit(header: dict[str, Any]) -> bool:
    """Whether each member has a seed and an episode number."""
    return all(
        isinstance(counts, list)
        and len(counts) == header["settings"].get("num_envs")
        and all(type(count) is int and count >= 0 for count in counts)
        for counts in (header["seeds"], header["episodes"])
    )
