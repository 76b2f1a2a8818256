"""Grids of scenarios, policies or trainings, and seeds, on this machine or a Dask cluster."""

from baselines.sweeps.driver import run_sweep
from baselines.sweeps.results import Results

__all__ = ["Results", "run_sweep"]
