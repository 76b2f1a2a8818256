"""Solvers as policies, paired comparison, the paper's figures, benchmarks and sweeps."""

from typing import TYPE_CHECKING

from secenv.support.plugins import lazy_names

if TYPE_CHECKING:
    from baselines.comparing.comparison import compare
    from baselines.comparing.report import Comparison

__all__ = ["Comparison", "compare"]
__getattr__, __dir__ = lazy_names(
    __name__, {"Comparison": "comparing.report", "compare": "comparing.comparison"}
)
