"""Recorded channels, read from MATLAB, NumPy, HDF5 and text files."""

from secenv.channel.files.axes import arrange
from secenv.channel.files.loading import load_channels

__all__ = ["arrange", "load_channels"]
