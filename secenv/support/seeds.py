"""Episode seeds for training, tuning and evaluation, in blocks that never overlap.

Vector environments seed member i with s + i, so runs seeded 0 and 1 would share all but one
episode. Each run seed therefore gets a block of its own, far from the small seeds that people type.
"""

from typing import Literal, get_args

from secenv import checks
from secenv.support import limits

Purpose = Literal["training", "validation", "evaluation"]


def first_seed(purpose: Purpose, seed: int) -> int:
    """The first of `limits.BATCH` episode seeds that belong to one purpose and run seed."""
    block = (get_args(Purpose).index(purpose) + 1) << 31
    return (block + checks.whole("seed", seed, 0, 2**31 - 1)) * limits.BATCH
