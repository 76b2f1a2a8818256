"""Elementary functions and random draws on lanes, accurate to a few units in the last place."""

import math

from secenv.compiled.kernel import inline
from secenv.compiled.lanes import (
    Lanes,
    cartesian,
    exponent,
    floor,
    maximum,
    polynomial,
    power_of_two,
    sqrt,
    uniform,
    where,
)

LN2 = math.log(2)

# Taylor series: of log2((1 + x)/(1 − x))/x in x², of 2ˣ, and of sin(πx)/x and cos(πx) in x².
_atanh = polynomial([2 / LN2 / n for n in range(1, 22, 2)])
_exp2 = polynomial([LN2**n / math.factorial(n) for n in range(14)])
_sin = polynomial([(-1) ** (n // 2) * math.pi**n / math.factorial(n) for n in range(1, 22, 2)])
_cos = polynomial([(-1) ** (n // 2) * math.pi**n / math.factorial(n) for n in range(0, 21, 2)])


@inline
def log2(x: Lanes) -> Lanes:
    """The binary logarithm of positive x."""
    whole = exponent(x * math.sqrt(2.0))
    mantissa = x * power_of_two(-whole)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return whole + ratio * _atanh(ratio * ratio)


@inline
def exp2(x: Lanes) -> Lanes:
    """2ˣ, flushed to zero below 2⁻⁵⁰⁰ so that products of such values stay normal numbers."""
    whole = floor(maximum(x, -500.0) + 0.5)
    return where(x > -500.0, power_of_two(whole) * _exp2(x - whole), 0.0)


@inline
def phasor(half_turns: Lanes) -> Lanes:
    """exp(jπx)."""
    whole = floor(half_turns + 0.5)
    x = half_turns - whole
    sign = 1.0 - 2.0 * (whole - 2.0 * floor(0.5 * whole))
    return cartesian(_cos(x * x), x * _sin(x * x)) * sign


@inline
def gaussian(keys: Lanes, counter: int) -> Lanes:
    """A complex Gaussian of unit variance, from draws `counter` and `counter + 1` (Box–Muller)."""
    return sqrt(-LN2 * log2(uniform(keys, counter))) * phasor(2.0 * uniform(keys, counter + 1))


@inline
def inverse_root(x: Lanes) -> Lanes:
    """1/√x, or zero where x is zero: the factor that normalises a vector or leaves it null."""
    return where(x > 1e-290, 1.0 / sqrt(x), 0.0)
