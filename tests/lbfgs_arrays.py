"""The yardstick of `lbfgs` for any receivers and threat, from the rates' definition in NumPy.

A rate is log det C(S) − log det C(S without the message), where C(S) is the identity plus the
covariance of what a receiver hears of the columns in S. Rates are in nats, and a precoder is an
array `[K × streams + N, N + 1]` with a column in each row. Nobody hears its last axis.
"""

import itertools

import numpy as np
from lbfgs import FINE, MEDIUM, ROUGH, Point, best, descend, unit_rows


def best_rate(link, starts=4, seed=0):
    """The highest sum secrecy rate found on one link, in bit/s/Hz.

    Every subset of the users gets a linear start and `starts` random ones.
    """
    search, users = Search(link, np.random.default_rng(seed)), range(link.sizes[1])
    subsets = [s for size in users for s in itertools.combinations(users, size + 1)]
    points = [search.start(served, n > 0) for served in subsets for n in range(1 + starts)]
    for stages, count in ((ROUGH, len(points)), (MEDIUM, 1 + starts), (FINE, 1 + starts // 4)):
        points = [search.anneal(point, stages) for point in best(points, count)]
    return best(points, 1)[0].rate / np.log(2)


class Search:
    """The rates of one link: first each user's own, and then the leaks."""

    def __init__(self, link, rng):
        (self.N, self.K, M), self.rng, self.streams = link.sizes, rng, link.streams
        users, others = (
            np.pad(rows.conj() * 10 ** (snr_db / 20), [(0, 0), (0, 1)])
            for rows, snr_db in (
                (link.users, link.snr_db),
                (link.eavesdroppers, link.eavesdropper_snr_db or link.snr_db),
            )
        )
        self.users, everyone = np.split(users, self.K), range(self.K)
        rates = [(self.users[k], k) for k in everyone]
        rates += itertools.product(np.split(others, 1 if link.colluding else M), everyone)
        if link.curious_users:
            rates += [(self.users[j], k) for j, k in itertools.permutations(everyone, 2)]
        most = max(len(rows) for rows, _ in rates)
        self.receivers = np.array([np.pad(x, [(0, most - len(x)), (0, 0)]) for x, _ in rates])
        self.messages = np.array([k for _, k in rates])

        self.owners = np.minimum(np.arange(self.K * self.streams + self.N) // self.streams, self.K)
        own = self.owners == self.messages[:, None]
        beside = ~own
        if link.cancelling:
            beside[self.K :] = self.owners == self.K
        self.sets = np.array([beside | own, beside])[:, :, None, :]
        self.leaks = np.where(self.messages[self.K :] == np.c_[: self.K], 0, -np.inf)

    def listen(self, columns):
        """What is heard of each set `[2, rates, antennas, columns]`, each C, and the rates."""
        heard = self.sets * (self.receivers @ columns.T)
        covariances = heard @ heard.conj().mT + np.eye(heard.shape[2])
        return heard, covariances, np.subtract(*np.linalg.slogdet(covariances).logabsdet)

    def point(self, served, columns):
        columns = columns / np.linalg.norm(columns)
        rates = self.listen(columns)[2]
        secrecy = rates[: self.K] - (rates[self.K :] + self.leaks).max(axis=1)
        return Point(np.maximum(secrecy, 0).sum(), served, columns)

    def start(self, served, random):
        """RZF on the strongest modes of the served, or that stirred, beside random noise."""
        decomposed = (np.linalg.svd(self.users[k], full_matrices=False) for k in served)
        modes = np.vstack([(s[:, None] * right)[: self.streams] for _, s, right in decomposed])
        inverse = np.linalg.solve(modes @ modes.conj().T + np.eye(len(modes)), modes).conj()
        columns = unit_rows(self.rng.normal(size=(len(self.owners), self.N + 1, 2)) @ [1, 1j])
        noise, share = columns[-self.N :], self.rng.uniform(0.05, 0.7) if random else 0.3
        noise = (noise - noise @ modes.T @ inverse) * np.sqrt(share / self.N)
        beams = unit_rows(unit_rows(inverse) + (1 if random else 0.01) * columns[: len(modes)])
        columns[:] = 0
        columns[np.isin(self.owners, served)] = beams * np.sqrt((1 - share) / len(beams))
        columns[-self.N :] = noise
        return self.point(served, columns)

    def smoothed(self, columns, mask, smoothing):
        """The smoothed secrecy rate of the users in `mask`, and its gradient."""
        norm = np.linalg.norm(columns)
        columns = columns / norm
        heard, covariances, rates = self.listen(columns)
        leaks = rates[self.K :] + self.leaks
        worst = leaks.max(axis=1)
        odds = np.exp((leaks - worst[:, None]) / smoothing)
        total = odds.sum(axis=1)
        value = (rates[: self.K] - worst - smoothing * np.log(total)) @ mask
        weights = np.concatenate([mask, -(mask / total) @ odds])[:, None, None]
        by_heard = weights * np.subtract(*np.linalg.solve(covariances, heard))
        gradient = (by_heard.mT @ self.receivers.conj()).sum(axis=0)
        gradient -= np.vdot(columns, gradient).real * columns
        return value, gradient * (2 / norm)

    def preconditioner(self, point, mask):
        """For each column, a matrix that shrinks the directions where rates change fastest."""
        covariances = self.listen(point.streams)[1]
        curvatures = self.receivers.conj().mT @ np.linalg.solve(covariances, self.receivers)
        weights = self.sets[:, :, 0] * mask[self.messages, None]
        gains, directions = np.linalg.eigh(np.einsum("src,srij->cij", weights, curvatures))
        return directions / np.sqrt(mask.sum() + gains.clip(0))[:, None, :]

    def anneal(self, point, stages):
        mask = np.isin(np.arange(self.K), point.served).astype(float)
        for smoothing, iterations in stages:
            forward = self.preconditioner(point, mask)
            found = descend(self.smoothed, point.streams, forward, (mask, smoothing), iterations)
            point = self.point(point.served, found)
        return point
