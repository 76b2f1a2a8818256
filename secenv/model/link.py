"""The link: channels, or what is known of them, and the signal-to-noise ratio."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from secenv import checks
from secenv.checks import InputError
from secenv.model.layout import Layout, layout_of, read_layout, receiver_antennas
from secenv.support import limits

_T = TypeVar("_T")
_LOUDEST_DB = 300.0
_CORE_AXES = {
    "users": 2,
    "eavesdroppers": 2,
    "snr_db": 0,
    "eavesdropper_snr_db": 0,
    "eavesdropper_covariances": 3,
    "user_covariances": 3,
    "correlation": 1,
}


def trusted(cls: type[_T], **fields: Any) -> _T:
    """An instance of a frozen dataclass from values that are known to pass its checks."""
    instance = object.__new__(cls)
    instance.__dict__.update(fields)
    return instance


@dataclass(frozen=True, eq=False, repr=False)
class Link:
    """Channels from N antennas to K users and M eavesdroppers, for one slot or a batch of them.

    An antenna with channel h hears a precoder column v as `conj(h) @ v`. Each antenna of a receiver
    is a row of the arrays, and consecutive rows belong to one receiver; below, K' stands for
    K × `user_antennas` and M' for M × `eavesdropper_antennas`. Leading axes are the batch, and
    broadcast across the arguments. The arrays are copied and are read-only afterwards; `link[i]`
    picks from the batch.

    Attributes:
        users: Complex channels, `[..., K', N]`.
        eavesdroppers: Complex channels, `[..., M', N]`; None if only their covariances are known.
            With neither given there are no eavesdroppers.
        snr_db: Transmit power over the users' noise power, in dB, `[...]`.
        eavesdropper_snr_db: The same for the eavesdroppers; `snr_db` unless given.
        eavesdropper_covariances: E[g gᴴ] of each antenna, `[..., M', N, N]`.
        user_covariances: E[h hᴴ] of each antenna, `[..., K', N, N]`; needed with `correlation`.
        correlation: If the channels are old or estimated, their correlation ρ with the true ones:
            a number or `[..., K' + M']`, users first. The paper's solvers ignore it.
        user_antennas: The antennas of each user, which it combines optimally.
        eavesdropper_antennas: The same for each eavesdropper.
        streams: The beams of each user; max(1, min(`user_antennas`, N // K)) unless given.
        colluding: Whether the eavesdroppers pool their antennas into one receiver.
        cancelling: Whether whoever overhears a message has already removed the other messages.
        curious_users: Whether each user also overhears the other users' messages.
    """

    users: Any
    eavesdroppers: Any = None
    snr_db: Any = 0.0
    eavesdropper_snr_db: Any = None
    eavesdropper_covariances: Any = None
    user_covariances: Any = None
    correlation: Any = None
    _: dataclasses.KW_ONLY
    user_antennas: int = 1
    eavesdropper_antennas: int = 1
    streams: Any = None
    colluding: bool = False
    cancelling: bool = False
    curious_users: bool = False

    def __post_init__(self) -> None:
        arrays = {
            name: checks.finite_array(name, value, complex if _CORE_AXES[name] > 1 else float)
            for name in _CORE_AXES
            if (value := getattr(self, name)) is not None or name in ("users", "snr_db")
        }
        if "eavesdroppers" in arrays and arrays["eavesdroppers"].shape == (0,):
            del arrays["eavesdroppers"]
        cores = _core_shapes(arrays)
        _keep_layout(self, cores)
        if "correlation" in arrays:
            _check_correlation(arrays, cores["correlation"])
        shape = _batch_shape(arrays, cores)
        if "eavesdroppers" not in arrays and "eavesdropper_covariances" not in arrays:
            arrays["eavesdroppers"] = np.zeros(cores["eavesdroppers"], complex)
        for name, array in arrays.items():
            if name.endswith("covariances"):
                _check_covariances(name, array)
            if array.shape != shape + cores[name]:
                array = np.broadcast_to(array, shape + cores[name])
            array.setflags(write=False)
            self.__dict__[name] = array[()]
        _check_loudness(self)

    @property
    def shape(self) -> tuple[int, ...]:
        """The leading (batch) axes."""
        return self.users.shape[:-2]

    @property
    def sizes(self) -> tuple[int, int, int]:
        """(N, K, M): antennas, users and eavesdroppers."""
        layout = layout_of(self)
        return self.users.shape[-1], layout.users, layout.eavesdroppers

    def __getitem__(self, index: Any) -> "Link":
        if not self.shape:
            raise TypeError("this link has no batch axes to index")
        index = index if isinstance(index, tuple) else (index,)
        fields = {
            name: None if value is None else value[index + (slice(None),) * core]
            for name, core in _CORE_AXES.items()
            for value in [getattr(self, name)]
        }
        return trusted_link(layout_of(self), **fields)

    def __repr__(self) -> str:
        given = [name for name in _CORE_AXES if getattr(self, name) is not None]
        plain = Layout(*self.sizes[1:]).settings()
        given += [f"{name}={v}" for name in plain if (v := getattr(self, name)) != plain[name]]
        return f"Link(shape={self.shape}, (N, K, M)={self.sizes}, with {', '.join(given)})"

    def __reduce__(self) -> tuple[Any, ...]:
        build = functools.partial(Link, **layout_of(self).settings())
        return build, tuple(getattr(self, name) for name in _CORE_AXES)


def trusted_link(layout: Layout, **arrays: Any) -> Link:
    """A link from a checked layout and from read-only arrays that are known to fit it."""
    return trusted(Link, _layout=layout, **layout.settings(), **arrays)


def with_layout(link: Link, layout: Layout) -> Link:
    """The same channels, with receivers that listen in another way."""
    return trusted_link(layout, **{name: getattr(link, name) for name in _CORE_AXES})


def eavesdropper_snr_db(link: Link) -> Any:
    """The eavesdroppers' P/σ² in dB, whether or not it was given apart from the users'."""
    return link.snr_db if link.eavesdropper_snr_db is None else link.eavesdropper_snr_db


def _core_shapes(arrays: dict[str, np.ndarray]) -> dict[str, tuple[int, ...]]:
    """The shape that each field must end in."""
    if arrays["users"].ndim < 2 or 0 in arrays["users"].shape[-2:]:
        raise InputError(
            f"users has shape {arrays['users'].shape}; give [..., K, N] with K and N at least 1."
        )
    users, antennas = arrays["users"].shape[-2:]
    eavesdroppers = 0
    for name in ("eavesdropper_covariances", "eavesdroppers"):
        if name in arrays:
            eavesdroppers = (1, 1, 1, *arrays[name].shape)[-_CORE_AXES[name]]
    checks.whole("antennas (the last axis of users)", antennas, 1, limits.ANTENNAS)
    checks.whole("the number of users", users, 1, limits.RECEIVERS)
    checks.whole("the number of eavesdroppers", eavesdroppers, 0, limits.RECEIVERS)
    return {
        "users": (users, antennas),
        "eavesdroppers": (eavesdroppers, antennas),
        "snr_db": (),
        "eavesdropper_snr_db": (),
        "eavesdropper_covariances": (eavesdroppers, antennas, antennas),
        "user_covariances": (users, antennas, antennas),
        "correlation": (users + eavesdroppers,),
    }


def _keep_layout(link: Link, cores: dict[str, tuple[int, ...]]) -> None:
    counts = []
    for name, each in zip(("users", "eavesdroppers"), receiver_antennas(link), strict=True):
        if (rows := cores[name][0]) % each:
            raise InputError(
                f"{name} has {rows} row(s), and {name[:-1]}_antennas={each} needs a multiple of "
                f"{each}: give one row for each antenna, receiver by receiver."
            )
        counts.append(rows // each)
    layout = read_layout(link, cores["users"][1], *counts)
    link.__dict__.update(layout.settings(), _layout=layout)


def _batch_shape(
    arrays: dict[str, np.ndarray], cores: dict[str, tuple[int, ...]]
) -> tuple[int, ...]:
    leading = {}
    for name, array in arrays.items():
        split = max(array.ndim - len(cores[name]), 0)
        if array.shape[split:] != cores[name]:
            raise InputError(
                f"{name} has shape {array.shape}; beside users of shape {arrays['users'].shape} "
                f"it must be [..., {', '.join(map(str, cores[name]))}]."
            )
        leading[name] = array.shape[:split]
    try:
        return np.broadcast_shapes(*set(leading.values()))
    except ValueError:
        raise InputError(f"the batch axes differ: {leading}; make them equal, or 1.") from None


def _check_correlation(arrays: dict[str, np.ndarray], core: tuple[int, ...]) -> None:
    correlation = arrays["correlation"]
    if np.abs(correlation).max(initial=0) > 1:
        raise InputError(f"correlation reaches {np.abs(correlation).max()}; keep it within ±1.")
    needed = ["user_covariances"]
    if core[0] > arrays["users"].shape[-2]:
        needed.append("eavesdropper_covariances")
    if missing := [name for name in needed if name not in arrays]:
        raise InputError(f"correlation describes old channels, so give {' and '.join(missing)}.")
    if correlation.ndim == 0:
        arrays["correlation"] = np.full(core, correlation)


def _check_covariances(name: str, matrices: np.ndarray) -> None:
    """Refuse what is no covariance, and mend in place one that rounding has left indefinite."""
    peak, least = np.abs(matrices).max(axis=(-2, -1)), np.linalg.eigvalsh(matrices)[..., 0]
    skew = np.abs(matrices - matrices.conj().swapaxes(-2, -1)).max(axis=(-2, -1))
    wrong = (skew > 1e-5 * peak) | (least < -1e-5 * peak)
    if wrong.any():
        raise InputError(
            f"{name}{np.argwhere(wrong)[0].tolist()} is no covariance; "
            "give Hermitian positive semidefinite matrices."
        )
    if (rounded := np.maximum(skew, -least) > 1e-12 * peak).any():
        values, vectors = np.linalg.eigh(matrices[rounded])
        matrices[rounded] = (vectors * values.clip(0)[..., None, :]) @ vectors.conj().mT


def _check_loudness(link: Link) -> None:
    """Refuse signal-to-noise ratios whose products would overflow."""
    for name, core in _CORE_AXES.items():
        if core < 2 or (array := getattr(link, name)) is None or not array.size:
            continue
        snr_db = link.snr_db if name.startswith("user") else eavesdropper_snr_db(link)
        peak_db = (20 if core == 2 else 10) * np.log10(max(np.abs(array).max(), 1e-300))
        if max(peak_db, 0) + snr_db.max() > _LOUDEST_DB * 5 or peak_db + snr_db.max() > _LOUDEST_DB:
            raise InputError(
                f"{name} peaks at {peak_db:.0f} dB and snr_db at {snr_db.max():.0f}; together they "
                f"may reach {_LOUDEST_DB:.0f} dB. Check the units: snr_db is in dB, not linear."
            )
