"""One generalised power iteration, v ← B_KKT⁻¹ A_KKT v, for every GPI variant (Lemmas 1 to 3).

Both matrices are block diagonal, with one block per column of the precoder, and each block is a
weighted sum of the receivers' second moments Q_r and the identity:

    A_c = a₀ I + Σ_r a[r, c] Q_r        B_c = b₀ I + Σ_r b[r] Q_r, less b[c] Q_c if c is a beam

`weigh` finds the weights at an iterate, and `update` applies them. λ_num and λ_den only scale the
iterate, so they are left out, as is the common factor αβ = 1/ln 2.
"""

from typing import NamedTuple

from secenv.compiled.algebra import (
    add_multiple,
    cholesky,
    dot,
    power,
    rescale,
    solve_lower,
    solve_upper,
    sum_of_others,
)
from secenv.compiled.functions import LN2, exp2, inverse_root, log2
from secenv.compiled.grids import Grid, complexes, reals
from secenv.compiled.kernel import inline, inner, step
from secenv.compiled.lanes import (
    Lanes,
    Mask,
    abs2,
    any_lane,
    cartesian,
    conj_times,
    maximum,
    real,
    where,
)
from secenv.moments import first_row
from secenv.secrecy import interference

_SAFE_DOWNDATE = 1e-6
"""Sherman–Morrison divides by 1 − b hᴴB⁻¹h, about 1/SINR; below this it has too few digits."""


class Problem(NamedTuple):
    """A link in the coordinates of a basis of its rows, and the scratch space to iterate on it."""

    rows: Grid  # [rows, D]
    layout: tuple[int, int, int, int]
    floors: Grid  # [receivers], the noise power that each hears
    heard: Grid  # [rows, columns], cᴴv
    powers: Grid  # [receivers, columns]
    beside: Grid  # [receivers, K], all that a receiver hears but beam k
    softmax: Grid  # [M, K]
    a: Grid  # [receivers, K + 1], the last for all noise columns
    b: Grid  # [receivers]
    identity: Grid  # a₀ and b₀
    shared: Grid  # [D, D], the Cholesky factor of B for noise columns
    alone: Grid  # [D, D], the same for one beam
    spare: Grid  # [2 K, D]


@step
def pose(rows: Grid, layout: tuple[int, int, int, int], floors: Grid, columns: int) -> Problem:
    """The problem for a precoder of `columns` columns."""
    users, receivers, size = layout[0], layout[0] + layout[1], rows.shape[1]
    return Problem(
        rows,
        layout,
        floors,
        complexes((len(rows), columns)),
        reals((receivers, columns)),
        reals((receivers, users)),
        reals((layout[1], users)),
        reals((receivers, users + 1)),
        reals((receivers,)),
        reals((2,)),
        complexes((size, size)),
        complexes((size, size)),
        complexes((2 * users, size)),
    )


@inline
def _extent(rows: Grid, row: int) -> int:
    """How many coordinates of a row can be non-zero: a square grid of them is triangular."""
    return row + 1 if len(rows) == rows.shape[1] else rows.shape[1]


@inner
def weigh(p: Problem, v: Grid, alpha: Lanes) -> Lanes:
    """Set the weights of A_KKT and B_KKT at the unit iterate v; return the smoothed objective."""
    _listen(p, v)
    objective = _weigh_users(p)
    if p.layout[1]:
        objective -= _smooth_worst_leaks(p, alpha)
        _weigh_eavesdroppers(p)
    return objective


@inner
def _listen(p: Problem, v: Grid) -> None:
    """What each receiver hears of each column, and beside each beam."""
    for r in range(len(p.powers)):
        for c in range(len(v)):
            p.powers[r, c] = real(0.0)
        for row in range(first_row(p.layout, r), first_row(p.layout, r + 1)):
            for c in range(len(v)):
                p.heard[row, c] = heard = dot(p.rows, row, v, c, _extent(p.rows, row))
                p.powers[r, c] += abs2(heard)
        interference(p.powers[r], p.layout[0], p.floors[r], p.beside[r])


@inner
def _weigh_users(p: Problem) -> Lanes:
    """The terms A_k / vᴴA_k v and B_k / vᴴB_k v; returns the sum of the users' rates."""
    users = p.layout[0]
    a0 = b0 = sum_rate = real(0.0)
    for k in range(users):
        total = p.beside[k, k] + p.powers[k, k]
        p.b[k], a = 1.0 / p.beside[k, k], 1.0 / total
        for c in range(users + 1):
            p.a[k, c] = a
        a0 += a * p.floors[k]
        b0 += p.b[k] * p.floors[k]
        sum_rate += log2(total * p.b[k])
    p.identity[0], p.identity[1] = a0, b0
    return sum_rate


@inner
def _smooth_worst_leaks(p: Problem, alpha: Lanes) -> Lanes:
    """The softmax of R_mk/α over eavesdroppers; returns Σ_k α ln Σ_m exp(R_mk/α)."""
    users, eavesdroppers = p.layout[:2]
    for m in range(eavesdroppers):
        for k in range(users):
            p.softmax[m, k] = log2(1.0 + p.powers[users + m, k] / p.beside[users + m, k])
    sharpness, smoothed = 1.0 / (LN2 * alpha), real(0.0)
    for k in range(users):
        worst = total = real(0.0)
        for m in range(eavesdroppers):
            worst = maximum(p.softmax[m, k], worst)
        for m in range(eavesdroppers):
            p.softmax[m, k] = exp2((p.softmax[m, k] - worst) * sharpness)
            total += p.softmax[m, k]
        for m in range(eavesdroppers):
            p.softmax[m, k] /= total
        smoothed += worst + alpha * LN2 * log2(total)
    return smoothed


@inner
def _weigh_eavesdroppers(p: Problem) -> None:
    """The terms w_mk D_mk / vᴴD_mk v of A_KKT and w_mk C_m / vᴴC_m v of B_KKT."""
    users, eavesdroppers = p.layout[:2]
    for m in range(eavesdroppers):
        r, weight = users + m, real(0.0)
        for k in range(users):
            weight += p.softmax[m, k]
            p.softmax[m, k] /= p.beside[r, k]
        p.a[r, users] = sum_of_others(p.softmax[m], users, real(0.0), p.a[r])
        p.b[r] = weight / (p.beside[r, 0] + p.powers[r, 0])
        p.identity[0] += p.a[r, users] * p.floors[r]
        p.identity[1] += p.b[r] * p.floors[r]


@inner
def update(p: Problem, v: Grid, outside: Lanes, out: Grid) -> Lanes:
    """Write the next unit iterate to `out`, using the weights that `weigh` set at v.

    `outside` is the norm of the part of the precoder that no receiver hears. The iteration only
    rescales that part, and its new norm is returned.
    """
    _multiply_by_a(p, v, out)
    _divide_by_b(p, out)
    outside *= p.identity[0] / p.identity[1]
    return normalise(out, outside)


@inner
def normalise(v: Grid, outside: Lanes) -> Lanes:
    """Scale an iterate to unit norm; return the new norm of its unheard part."""
    factor = inverse_root(power(v, 0, len(v)) + outside * outside)
    rescale(v, 0, len(v), factor)
    return outside * factor


@inner
def _multiply_by_a(p: Problem, v: Grid, out: Grid) -> None:
    count, size = p.rows.shape
    for r in range(len(p.a)):
        for row in range(first_row(p.layout, r), first_row(p.layout, r + 1)):
            for c in range(len(v)):
                p.heard[row, c] *= p.a[r, min(c, p.layout[0])]
    for n in range(size):
        for c in range(len(v)):
            total = p.identity[0] * v[c, n]
            for row in range(n if count == size else 0, count):
                total += p.rows[row, n] * p.heard[row, c]
            out[c, n] = total


@inner
def _factor_b(p: Problem, without: int, out: Grid) -> None:
    """The Cholesky factor of b₀I + Σ b[r] Q_r over all receivers but `without`."""
    for i in range(len(out)):
        for j in range(i):
            out[i, j] = cartesian(0.0, 0.0)
        out[i, i] = cartesian(p.identity[1], 0.0)
    for r in range(len(p.b)):
        if r == without:
            continue
        for row in range(first_row(p.layout, r), first_row(p.layout, r + 1)):
            for i in range(_extent(p.rows, row)):
                weighted = p.rows[row, i] * p.b[r]
                for j in range(i + 1):
                    out[i, j] += conj_times(p.rows[row, j], weighted)
    cholesky(out, p.identity[1])


@inner
def _divide_by_b(p: Problem, z: Grid) -> None:
    """Solve every block in place: one factorisation, and a rank-one downdate for each beam.

    A beam whose user's moment has a higher rank, or whose downdate is unsafe, gets its own.
    """
    users, size = p.layout[0], z.shape[1]
    for k in range(users):
        for n in range(size):
            p.spare[k, n] = p.rows[first_row(p.layout, k), n]
            p.spare[users + k, n] = z[k, n]
    _factor_b(p, -1, p.shared)
    solve_lower(p.shared, z, 0, len(z))
    solve_lower(p.shared, p.spare, 0, users)
    for k in range(users):
        gain = p.b[k] / _downdate_divisor(p, k)
        add_multiple(z, k, dot(p.spare, k, z, k, size) * gain, p.spare, k, size)
    solve_upper(p.shared, z, 0, len(z))
    for k in range(users):
        unsafe = ~(_downdate_divisor(p, k) > (_SAFE_DOWNDATE if p.layout[2] == 1 else 2.0))
        if any_lane(unsafe):
            _divide_alone(p, k, unsafe, z)


@inline
def _downdate_divisor(p: Problem, user: int) -> Lanes:
    return 1.0 - p.b[user] * power(p.spare, user, user + 1)


@inner
def _divide_alone(p: Problem, user: int, lanes: Mask, z: Grid) -> None:
    kept = p.layout[0] + user
    _factor_b(p, user, p.alone)
    solve_lower(p.alone, p.spare, kept, kept + 1)
    solve_upper(p.alone, p.spare, kept, kept + 1)
    for n in range(z.shape[1]):
        z[user, n] = where(lanes, p.spare[kept, n], z[user, n])
