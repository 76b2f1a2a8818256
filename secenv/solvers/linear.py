"""Linear beamformers and null-space noise, as rows `[B, K or J, N]` of unit total power."""

import numpy as np

from secenv.model.moments import Moments
from secenv.model.precoder import unit
from secenv.solvers.gpi import gpi


def zero_forcing(heard: Moments) -> np.ndarray:
    """The pseudo-inverse of the users' channels, scaled as a whole."""
    return zero_forcing_and_null_space(heard.user_channels(), 0)


def matched(heard: Moments) -> np.ndarray:
    """Maximum ratio transmission: the users' channels themselves."""
    return unit(heard.user_channels())


def regularised(heard: Moments) -> np.ndarray:
    """Regularised zero forcing, H (HᴴH + K σ²/P I)⁻¹."""
    return _regularised(heard.user_channels(), heard.users)


def regularised_against_eavesdroppers(heard: Moments) -> np.ndarray:
    """The users' columns of RZF over the users and the min(N − K, M) strongest eavesdroppers."""
    users, eavesdroppers = np.split(heard.rows, [heard.users], axis=1)
    order = np.argsort(-np.linalg.norm(eavesdroppers, axis=-1), kind="stable")
    strongest = order[:, : max(heard.rows.shape[-1] - heard.users, 0), None]
    channels = np.concatenate([users, np.take_along_axis(eavesdroppers, strongest, 1)], axis=1)
    return _regularised(channels, heard.users)


def null_space_noise(heard: Moments, noise_columns: int | None) -> np.ndarray:
    """The first J columns of the projector onto the users' null space; zero where there is none."""
    return unit(zero_forcing_and_null_space(heard.user_channels(), noise_columns)[:, heard.users :])


def _regularised(channels: np.ndarray, users: int) -> np.ndarray:
    """Zero forcing on [H, √K I] is RZF on H, and needs no inverse of a near-singular matrix."""
    batch, count, antennas = channels.shape
    ridge = np.broadcast_to(np.sqrt(users) * np.eye(count), (batch, count, count))
    return unit(
        zero_forcing_and_null_space(np.concatenate([channels, ridge], axis=-1), 0)[
            :, :users, :antennas
        ]
    )


def zero_forcing_and_null_space(channels: np.ndarray, noise_columns: int | None) -> np.ndarray:
    """The paper's start for users with these channels, with no noise where it has no null space."""
    heard = Moments(np.ascontiguousarray(channels), channels.shape[1], 0)
    return gpi(heard, noise_columns, max_iterations=0, fill=False).columns
