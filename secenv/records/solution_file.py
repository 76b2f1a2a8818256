"""A solver's precoders and rates for every slot of a recording, and the file that holds them."""

import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import matlab
from tqdm import tqdm

from secenv import checks
from secenv.channel.playback import Playback
from secenv.channel.recorded import Recording, episode_slots
from secenv.checks import InputError
from secenv.model.link import Link
from secenv.model.rates import rates
from secenv.policies.lookup import parse_spec
from secenv.records.recorder import Ledger
from secenv.solvers.catalogue import SOLVERS
from secenv.solvers.solve import Solution, check_options, solve
from secenv.support import storage

_MOST_AT_ONCE = 1024
_ENTRIES_AT_ONCE = 1 << 22
_PATIENCE_S = 0.25
"""Chunks double until one takes this long, so that a slow solver still shows progress."""


def prepare(path: storage.PathLike, source: storage.PathLike, *, overwrite: bool) -> Path:
    """Check before long work that a solution for the channels in `source` can go to `path`."""
    if Path(path).suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"cannot tell which format {path} is to have; end it in .npz or .mat.")
    if Path(path).resolve() == Path(source).resolve():
        raise InputError(f"{path} holds the channels; give the solution another name.")
    return storage.prepare_file(path, overwrite=overwrite)


def solve_recording(recording: Recording, spec: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and arrays of a solution file, for a solver such as "js-gpip:alpha=1"."""
    name, options = parse_spec(spec)
    name = checks.choice("solver", name, SOLVERS)
    check_options(name, options, recording.antennas)
    if SOLVERS[name].view == "covariance" and recording.csi == "perfect":
        recording = recording.changed({"csi": "covariance"})
    slots, begin, size = episode_slots(recording), 0, 1
    entries = recording.antennas**2 * (recording.users + recording.eavesdroppers)
    most = min(max(_ENTRIES_AT_ONCE // entries, 1), _MOST_AT_ONCE, slots)
    ledger, playback = Ledger(slots), Playback(recording, most)
    with tqdm(total=slots, unit="slot", leave=False, delay=0.5) as bar:
        while begin < slots:
            started, size = time.perf_counter(), min(size, most, slots - begin)
            playback.set_state({"starts": np.arange(most), "slot": np.array(begin)})
            link, csi = playback.now.link[:size], playback.now.csi[:size]
            ledger.add(_rows(link, solve(name, link if name == "oracle" else csi, **options)))
            bar.update(size)
            begin += size
            size *= 2 if time.perf_counter() - started < _PATIENCE_S else 1
    header = {
        "solver": name,
        "options": options,
        "scenario": recording.settings() | {"slots": slots},
    }
    return header | {"packages": storage.package_versions()}, ledger.arrays


def _rows(link: Link, solution: Solution) -> dict[str, np.ndarray]:
    found = rates(link, solution.precoder)
    rows = {
        "beams": solution.precoder.beams,
        "noise": solution.precoder.noise,
        "user_rates": found.user,
        "leakage": found.leakage,
        "secrecy_rates": found.secrecy,
        "sum_secrecy_rate": found.sum_secrecy,
        "iterations": solution.iterations,
        "converged": solution.converged,
    }
    return rows | ({} if solution.objective is None else {"objective": solution.objective})


def write(path: Path, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Write a solution as .npz or .mat, by the suffix."""
    stamp = storage.stamp("solution")
    if path.suffix.lower() == ".npz":
        storage.write_arrays(path, stamp | header, arrays)
        return
    variables = arrays | stamp | {"header": storage.to_json(stamp | header)}
    with storage.atomic(path) as scratch, scratch.open("wb") as file:
        try:
            matlab.savemat(file, variables, do_compression=True, oned_as="column")
        except (matlab.MatWriteError, OverflowError):
            raise InputError(f"{path} is too large for a .mat file; write an .npz.") from None
