"""`secenv solve`."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import tyro

from secenv.checks import InputError
from secenv.commands.options import Count, Number, Switch, Text
from secenv.support import safe_text

_NOT_SETTINGS = ("file", "solver", "out", "overwrite", "more_files")


@dataclass
class Solve:
    """Turn a file of your own channels into precoders and rates."""

    file: Annotated[str, tyro.conf.Positional, tyro.conf.arg(metavar="FILE")]
    """Channels in a MATLAB, Octave, NumPy, HDF5 or text file, or a quoted pattern such as
    "sample_*.npy"."""
    users: Count = None
    """K: the first receivers are the users; those that the file marks, or else 2, unless given."""
    eavesdroppers: Count = None
    """M: the receivers after them; all that are left unless given."""
    antennas: Count = None
    """N: the first antennas; all unless given."""
    snr_db: float = 20.0
    """P/σ², applied to the channels."""
    eavesdropper_snr_db: Number = None
    """The eavesdroppers' P/σ², if it differs."""
    variable: Text = None
    """Which variable of the file holds the channels."""
    axes: Text = None
    """The order of its axes, if not slot,receiver,antenna."""
    normalise: str = "none"
    """none, mean or receiver."""
    csi: str = "perfect"
    """What the solver knows: perfect, covariance, delayed or estimated."""
    solver: str = "js-gpip"
    """A solver from `secenv list`, with options as js-gpip:alpha=1; a learner that makes
    precoders, such as unfolded, or its run folder; or module:callable."""
    slots: Count = None
    """Solve only the first slots; all unless given."""
    out: Text = None
    """An .npz or .mat file; results/FILE-solution.npz unless given."""
    overwrite: Switch = False
    """Replace that file."""
    user_antennas: Count = None
    """The consecutive rows of the file that make one user; 1 unless given."""
    eavesdropper_antennas: Count = None
    """The consecutive rows that make one eavesdropper; 1 unless given."""
    streams: Count = None
    """The data streams sent to each user."""
    colluding: Switch = False
    """The eavesdroppers pool their antennas."""
    cancelling: Switch = False
    """Whoever overhears a message has removed the other messages."""
    curious_users: Switch = False
    """Each user overhears the other users' messages."""
    csi_error: Number = None
    """With --csi estimated, the share of a channel's power that its estimate misses."""
    eavesdropper_csi_error: Number = None
    """The same for the eavesdroppers, if it differs."""
    more_files: Annotated[tuple[str, ...], tyro.conf.Positional, tyro.conf.arg(metavar="")] = ()
    """Refused: put a pattern in quotes, so that the shell leaves it whole."""

    def run(self) -> None:
        from secenv.channel.recorded import Recording
        from secenv.records import solution_file
        from secenv.support import limits

        if self.more_files:
            raise InputError(
                f"got {self.file} and {self.more_files[0]}; give one file, or a pattern in quotes, "
                'such as "sample_*.npy".'
            )
        flags = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _NOT_SETTINGS}
        settings: dict[str, Any] = {"slots": limits.SLOTS} | {
            k: v for k, v in flags.items() if v is not None
        }
        out = self.out or f"results/{safe_text.file_stem(Path(self.file).stem)}-solution.npz"
        with solution_file.claim(out, self.file, overwrite=self.overwrite) as target:
            recording = Recording(self.file, **settings)
            header, arrays = solution_file.solve_recording(recording, self.solver)
            solution_file.write(target, header, arrays)
        rates, sizes = arrays["sum_secrecy_rate"], (recording.users, recording.eavesdroppers)
        converged = f", {arrays['converged'].mean():.0%} converged" if "converged" in arrays else ""
        print(
            f"{safe_text.printable(self.solver)}, {len(rates)} slot(s) of (N, K, M) = "
            f"{recording.antennas, *sizes}: mean sum secrecy rate {rates.mean():.2f} bit/s/Hz"
            f"{converged}\nwrote {safe_text.printable(target)}"
        )
