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
    dots,
    power,
    put,
    rescale,
    solve_lower,
    solve_upper,
    sum_of_others,
    weighted_dots,
)
from secenv.compiled.functions import LN2, exp2, inverse_root, log2
from secenv.compiled.grids import BLOCK, Grid, complexes, reals
from secenv.compiled.kernel import inline, inner, step
from secenv.compiled.lanes import (
    Lanes,
    Mask,
    abs2,
    any_lane,
    cartesian,
    maximum,
    real,
    where,
)
from secenv.model.moments import Layout, rows_of
from secenv.model.rates import interference

_SAFE_DOWNDATE = 1e-6
"""Sherman–Morrison divides by 1 − b hᴴB⁻¹h, about 1/SINR; below this it has too few digits."""


class Problem(NamedTuple):
    """A link in the coordinates of a basis of its rows, and the scratch space to iterate on it."""

    rows: Grid  # [rows, D]; lower triangular if it is square
    adjoint: Grid  # [D, rows], their conjugate transpose
    layout: Layout
    floors: Grid  # [receivers], the noise power that each hears
    heard: Grid  # [columns, rows], cᴴv
    powers: Grid  # [receivers, columns]
    beside: Grid  # [receivers, K], all that a receiver hears but beam k
    softmax: Grid  # [M, K]
    a: Grid  # [receivers, K + 1], the last for all noise columns
    b: Grid  # [receivers]
    identity: Grid  # a₀ and b₀
    row_weights: Grid  # [rows], b for each
    factor: Grid  # [D, D], a Cholesky factor of a block of B
    downdates: Grid  # [K, D], L⁻¹h
    divisors: Grid  # [K], 1 − b hᴴB⁻¹h
    single: Grid  # [1, D]


@step
def pose(rows: Grid, layout: Layout, floors: Grid, columns: int) -> Problem:
    """The problem for a precoder of `columns` columns."""
    users, receivers, (count, size) = layout[0], layout[0] + layout[1], rows.shape
    adjoint = complexes((size, count))
    for row in range(count):
        for n in range(size):
            adjoint[n, row] = cartesian(rows[row, n].real, -rows[row, n].imag)
    return Problem(
        rows,
        adjoint,
        layout,
        floors,
        complexes((columns, count)),
        reals((receivers, columns)),
        reals((receivers, users)),
        reals((layout[1], users)),
        reals((receivers, users + 1)),
        reals((receivers,)),
        reals((2,)),
        reals((count,)),
        complexes((size, size)),
        complexes((users, size)),
        reals((users,)),
        complexes((1, size)),
    )


@inline
def _extent(rows: Grid, row: int) -> int:
    """How many coordinates of a row can be non-zero."""
    return row + 1 if len(rows) == rows.shape[1] else rows.shape[1]


@inline
def _first_with(rows: Grid, coordinate: int) -> int:
    """The first row in which a coordinate can be non-zero."""
    return coordinate if len(rows) == rows.shape[1] else 0


@inner
def weigh(p: Problem, v: Grid, alpha: Lanes, measure: bool) -> Lanes:
    """Set the weights of A_KKT and B_KKT at the unit iterate v.

    Returns the smoothed objective if `measure` asks for it.
    """
    _listen(p, v)
    objective = _weigh_users(p, measure)
    if p.layout[1]:
        objective -= _smooth_worst_leaks(p, alpha, measure)
        _weigh_eavesdroppers(p)
    return objective


@inline
def _listen(p: Problem, v: Grid) -> None:
    """What each receiver hears of each column, and beside each beam."""
    for row in range(len(p.rows)):
        for c in range(0, len(v), BLOCK):
            put(p.heard, c, row, dots(p.rows, row, v, c, 0, _extent(p.rows, row)))
    for r in range(len(p.powers)):
        first, end = rows_of(p.layout, r)
        for c in range(len(v)):
            p.powers[r, c] = abs2(p.heard[c, first])
        for row in range(first + 1, end):
            for c in range(len(v)):
                p.powers[r, c] += abs2(p.heard[c, row])
        interference(p.powers[r], p.layout[0], p.floors[r], p.beside[r])


@inline
def _weigh_users(p: Problem, measure: bool) -> Lanes:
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
        if measure:
            sum_rate += log2(total * p.b[k])
    p.identity[0], p.identity[1] = a0, b0
    return sum_rate


@inline
def _smooth_worst_leaks(p: Problem, alpha: Lanes, measure: bool) -> Lanes:
    """The softmax of R_mk/α over eavesdroppers; returns Σ_k α ln Σ_m exp(R_mk/α)."""
    users, eavesdroppers = p.layout[:2]
    for m in range(eavesdroppers):
        total = p.beside[users + m, 0] + p.powers[users + m, 0]
        for k in range(users):
            p.softmax[m, k] = log2(total / p.beside[users + m, k])
    sharpness, smoothed = 1.0 / (LN2 * alpha), real(0.0)
    for k in range(users):
        worst = total = real(0.0)
        for m in range(eavesdroppers):
            worst = maximum(p.softmax[m, k], worst)
        for m in range(eavesdroppers):
            p.softmax[m, k] = exp2((p.softmax[m, k] - worst) * sharpness)
            total += p.softmax[m, k]
        share = 1.0 / total
        for m in range(eavesdroppers):
            p.softmax[m, k] *= share
        if measure:
            smoothed += worst + alpha * LN2 * log2(total)
    return smoothed


@inline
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
    """Write the next iterate, unnormalised, to `out`, using the weights that `weigh` set at v.

    `outside` is the norm of the part of the precoder that no receiver hears. The iteration only
    rescales that part, and its new norm is returned.
    """
    _multiply_by_a(p, v, out)
    _divide_by_b(p, v, out)
    return outside * p.identity[0] / p.identity[1]


@inline
def unit_factor(v: Grid, outside: Lanes) -> Lanes:
    """What scales an iterate to unit norm; zero if it is zero or has overflowed."""
    return inverse_root(power(v, 0, len(v)) + outside * outside)


@inner
def normalise(v: Grid, outside: Lanes) -> Lanes:
    """Scale an iterate to unit norm; return the new norm of its unheard part."""
    factor = unit_factor(v, outside)
    rescale(v, 0, len(v), factor)
    return outside * factor


@inline
def _multiply_by_a(p: Problem, v: Grid, out: Grid) -> None:
    for r in range(len(p.a)):
        for row in range(*rows_of(p.layout, r)):
            for c in range(len(v)):
                p.heard[c, row] *= p.a[r, min(c, p.layout[0])]
    a0 = p.identity[0]
    for n in range(v.shape[1]):
        for c in range(0, len(v), BLOCK):
            w, x, y, z = dots(p.adjoint, n, p.heard, c, _first_with(p.rows, n), len(p.rows))
            put(
                out,
                c,
                n,
                (
                    w + a0 * v[c, n],
                    x + a0 * v[c + 1, n],
                    y + a0 * v[c + 2, n],
                    z + a0 * v[c + 3, n],
                ),
            )


@inner
def _factor_b(p: Problem, without: int) -> None:
    """The Cholesky factor of b₀I + Σ b[r] Q_r over all receivers but `without`."""
    size = len(p.factor)
    for r in range(len(p.b)):
        weight = real(0.0) if r == without else p.b[r]
        for row in range(*rows_of(p.layout, r)):
            p.row_weights[row] = weight
    for j in range(size):
        for i in range(j, size, BLOCK):
            put(
                p.factor,
                i,
                j,
                weighted_dots(p.adjoint, j, i, p.row_weights, _first_with(p.rows, i)),
            )
        p.factor[j, j] += cartesian(p.identity[1], 0.0)
    cholesky(p.factor, p.identity[1])


@inline
def _divide_by_b(p: Problem, v: Grid, z: Grid) -> None:
    """Solve every block in place: one factorisation, and a rank-one downdate for each beam.

    A beam whose user's moment has a higher rank, or whose downdate is unsafe, gets its own.
    """
    users, size = p.layout[0], z.shape[1]
    _factor_b(p, -1)
    solve_lower(p.factor, z)
    for k in range(users):
        for n in range(size):
            p.downdates[k, n] = p.rows[k, n]
    solve_lower(p.factor, p.downdates)
    for k in range(users):
        p.divisors[k] = 1.0 - p.b[k] * power(p.downdates, k, k + 1)
        gain = dot(p.downdates, k, z, k, size) * (p.b[k] / p.divisors[k])
        add_multiple(z, k, gain, p.downdates, k, size)
    solve_upper(p.factor, z)
    for k in range(users):
        unsafe = ~(p.divisors[k] > (_SAFE_DOWNDATE if p.layout[2] == 1 else 2.0))
        if any_lane(unsafe):
            _divide_alone(p, k, unsafe, v, z)


@inner
def _divide_alone(p: Problem, user: int, lanes: Mask, v: Grid, z: Grid) -> None:
    for n in range(z.shape[1]):
        p.single[0, n] = p.identity[0] * v[user, n] + dot(p.adjoint, n, p.heard, user, len(p.rows))
    _factor_b(p, user)
    solve_lower(p.factor, p.single)
    solve_upper(p.factor, p.single)
    for n in range(z.shape[1]):
        z[user, n] = where(lanes, p.single[0, n], z[user, n])
