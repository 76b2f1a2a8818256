"""`secenv solve`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tyro

from secenv.commands.options import Count, Number, Text
from secenv.support import safe_text


@dataclass
class Solve:
    """Turn a file of your own channels into precoders and rates."""

    file: Annotated[str, tyro.conf.Positional, tyro.conf.arg(metavar="FILE")]
    """Channels in a MATLAB, NumPy, HDF5 or text file."""
    users: int = 2
    """K: the first receivers are the users."""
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
    """What the solver knows: perfect, covariance or delayed."""
    solver: str = "js-gpip"
    """A solver from `secenv list`, with options as js-gpip:alpha=1."""
    slots: Count = None
    """Solve only the first slots; all unless given."""
    out: Text = None
    """An .npz or .mat file; results/FILE-solution.npz unless given."""
    overwrite: bool = False
    """Replace that file."""

    def run(self) -> None:
        from secenv.channel.recorded import Recording
        from secenv.records import solution_file
        from secenv.support import limits

        out = self.out or f"results/{safe_text.file_stem(Path(self.file).stem)}-solution.npz"
        target = solution_file.prepare(out, self.file, overwrite=self.overwrite)
        recording = Recording(
            channels=self.file,
            variable=self.variable,
            axes=self.axes,
            users=self.users,
            eavesdroppers=self.eavesdroppers,
            antennas=self.antennas,
            snr_db=self.snr_db,
            eavesdropper_snr_db=self.eavesdropper_snr_db,
            normalise=self.normalise,
            csi=self.csi,
            slots=limits.SLOTS if self.slots is None else self.slots,
        )
        header, arrays = solution_file.solve_recording(recording, self.solver)
        solution_file.write(target, header, arrays)
        rates, sizes = arrays["sum_secrecy_rate"], (recording.users, recording.eavesdroppers)
        print(
            f"{safe_text.printable(self.solver)}, {len(rates)} slot(s) of (N, K, M) = "
            f"{recording.antennas, *sizes}: mean sum secrecy rate {rates.mean():.2f} bit/s/Hz, "
            f"{arrays['converged'].mean():.0%} converged\nwrote {safe_text.printable(target)}"
        )
