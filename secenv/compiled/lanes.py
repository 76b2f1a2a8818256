"""A number type for numba that holds one value for each of eight members of a batch.

A kernel written with these reads as scalar mathematics and compiles to vector instructions of
whatever width the processor has. Lanes never mix, so a member's result does not depend on its
neighbours, the batch size or the thread count.

Real and complex lanes take `+ - * /`, `.real` and `.imag`; comparing real lanes gives a mask,
which takes `& | ~`. Plain numbers are spread over the lanes. The functions below exist only
inside compiled code; their bodies here emit LLVM instructions.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

LANES = 8
STREAM_STEP = 0x9E3779B97F4A7C15
"""Adding this to a key of `uniform` moves its stream on by one draw."""

Lanes = Any
"""One real or complex number per lane."""
Mask = Any
"""One truth value per lane."""

F64, I64, I32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_FLOATS, _WORDS = ir.VectorType(F64, LANES), ir.VectorType(I64, LANES)
_FUSE = ("contract",)


class _RealLanes(types.Type):
    pass


class _ComplexLanes(types.Type):
    pass


class _MaskLanes(types.Type):
    pass


REAL, COMPLEX, MASK = _RealLanes("reals"), _ComplexLanes("complexes"), _MaskLanes("mask")
_KINDS = {"r": (_RealLanes, types.Float, types.Integer), "c": (_ComplexLanes,), "m": (_MaskLanes,)}
_RESULTS = {"r": REAL, "c": COMPLEX, "m": MASK, "b": types.boolean}

register_model(_RealLanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_MaskLanes)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), LANES))
)


@register_model(_ComplexLanes)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", REAL), ("imag", REAL)])


make_attribute_wrapper(_ComplexLanes, "real", "real")
make_attribute_wrapper(_ComplexLanes, "imag", "imag")


def vector(builder: Any, values: list[Any]) -> Any:
    """An LLVM vector of one value per lane."""
    packed = ir.Constant(ir.VectorType(values[0].type, LANES), ir.Undefined)
    for lane, value in enumerate(values):
        packed = builder.insert_element(packed, value, I32(lane))
    return packed


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(I32, LANES)([0] * LANES))


def _words(value: int) -> Any:
    return _WORDS([value] * LANES)


def _call(builder: Any, name: str, value: Any) -> Any:
    signature = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [value])


def _define(function: Any, form: str, emit: Callable[..., Any]) -> None:
    """Teach numba `function` for a form such as "cr>c": complex and real in, complex out.

    `emit(builder, *operands)` sees a complex operand as a (real, imaginary) pair of vectors.
    """
    operands, result = form.split(">")
    is_operator = getattr(function, "__module__", "") == "_operator"
    accepted = [
        classes
        for classes in itertools.product(*(_KINDS[kind] for kind in operands))
        if not (is_operator and all(issubclass(c, types.Number) for c in classes))
    ]

    def infer(*given: Any) -> Any:
        fits = any(all(map(isinstance, given, classes)) for classes in accepted)
        return _RESULTS[result] if fits else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def unpack(kind: Any, value: Any) -> Any:
            if kind == COMPLEX:
                return builder.extract_value(value, 0), builder.extract_value(value, 1)
            if isinstance(kind, types.Number):
                return _spread(builder, context.cast(builder, value, kind, types.float64))
            return value

        # Our loops are short and already vectorised; LLVM's unrolling would only slow them.
        builder.function.attributes.add("optsize")
        out = emit(builder, *map(unpack, signature.args, values))
        return cgutils.pack_struct(builder, out) if result == "c" else out

    typers = {1: lambda a: infer(a), 2: lambda a, b: infer(a, b), 3: lambda a, b, c: infer(a, b, c)}
    type_callable(function)(lambda context: typers[len(operands)])
    for classes in accepted:
        lower_builtin(function, *classes)(lower)


def _primitive(*forms: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turn an emitter into a function that compiled code can call."""

    def declare(emit: Callable[..., Any]) -> Callable[..., Any]:
        for form in forms:
            _define(emit, form, emit)
        return emit

    return declare


def _add(b: Any, x: Any, y: Any) -> Any:
    return b.fadd(x, y, flags=_FUSE)


def _sub(b: Any, x: Any, y: Any) -> Any:
    return b.fsub(x, y, flags=_FUSE)


def _mul(b: Any, x: Any, y: Any) -> Any:
    return b.fmul(x, y, flags=_FUSE)


def _complex_mul(b: Any, x: Any, y: Any) -> Any:
    return (
        _sub(b, _mul(b, x[0], y[0]), _mul(b, x[1], y[1])),
        _add(b, _mul(b, x[0], y[1]), _mul(b, x[1], y[0])),
    )


_OPERATORS: list[tuple[str, str, Callable[..., Any]]] = [
    ("add iadd", "rr>r", _add),
    ("sub isub", "rr>r", _sub),
    ("mul imul", "rr>r", _mul),
    ("truediv itruediv", "rr>r", lambda b, x, y: b.fdiv(x, y)),
    ("neg", "r>r", lambda b, x: b.fneg(x)),
    ("add iadd", "cc>c", lambda b, x, y: (_add(b, x[0], y[0]), _add(b, x[1], y[1]))),
    ("sub isub", "cc>c", lambda b, x, y: (_sub(b, x[0], y[0]), _sub(b, x[1], y[1]))),
    ("mul imul", "cc>c", _complex_mul),
    ("mul imul", "cr>c", lambda b, x, y: (_mul(b, x[0], y), _mul(b, x[1], y))),
    ("mul", "rc>c", lambda b, x, y: (_mul(b, x, y[0]), _mul(b, x, y[1]))),
    ("lt", "rr>m", lambda b, x, y: b.fcmp_ordered("<", x, y)),
    ("le", "rr>m", lambda b, x, y: b.fcmp_ordered("<=", x, y)),
    ("gt", "rr>m", lambda b, x, y: b.fcmp_ordered(">", x, y)),
    ("ge", "rr>m", lambda b, x, y: b.fcmp_ordered(">=", x, y)),
    ("and_ iand", "mm>m", lambda b, x, y: b.and_(x, y)),
    ("or_ ior", "mm>m", lambda b, x, y: b.or_(x, y)),
    ("invert", "m>m", lambda b, x: b.xor(x, x.type([1] * LANES))),
]
for _names, _form, _emit in _OPERATORS:
    for _name in _names.split():
        _define(getattr(operator, _name), _form, _emit)


@_primitive("r>r")
def real(b: Any, x: Any) -> Any:
    """A plain number in every lane."""
    return x


@_primitive("rr>c")
def cartesian(b: Any, x: Any, y: Any) -> Any:
    """x + jy."""
    return x, y


@_primitive("cc>c")
def conj_times(b: Any, x: Any, y: Any) -> Any:
    """conj(x) y."""
    return _complex_mul(b, (x[0], b.fneg(x[1])), y)


@_primitive("ccc>c")
def plus_conj_times(b: Any, total: Any, x: Any, y: Any) -> Any:
    """total + conj(x) y, in an order that takes four fused operations and not six."""
    return (
        _add(b, _add(b, total[0], _mul(b, x[0], y[0])), _mul(b, x[1], y[1])),
        _sub(b, _add(b, total[1], _mul(b, x[0], y[1])), _mul(b, x[1], y[0])),
    )


@_primitive("c>r")
def abs2(b: Any, x: Any) -> Any:
    """|x|²."""
    return _add(b, _mul(b, x[0], x[0]), _mul(b, x[1], x[1]))


@_primitive("mrr>r", "mcc>c")
def where(b: Any, mask: Any, x: Any, y: Any) -> Any:
    """x in the lanes where the mask holds, y in the others."""
    if isinstance(x, tuple):
        return b.select(mask, x[0], y[0]), b.select(mask, x[1], y[1])
    return b.select(mask, x, y)


@_primitive("rr>r")
def maximum(b: Any, x: Any, y: Any) -> Any:
    """The larger of x and y."""
    return b.select(b.fcmp_ordered(">", x, y), x, y)


@_primitive("rr>r")
def minimum(b: Any, x: Any, y: Any) -> Any:
    """The smaller of x and y."""
    return b.select(b.fcmp_ordered("<", x, y), x, y)


@_primitive("m>b")
def any_lane(b: Any, mask: Any) -> Any:
    """Whether the mask holds in some lane."""
    return b.icmp_unsigned("!=", b.bitcast(mask, ir.IntType(LANES)), ir.IntType(LANES)(0))


@_primitive("r>r")
def sqrt(b: Any, x: Any) -> Any:
    """The square root."""
    return _call(b, f"llvm.sqrt.v{LANES}f64", x)


@_primitive("r>r")
def floor(b: Any, x: Any) -> Any:
    """The largest whole number not above x."""
    return _call(b, f"llvm.floor.v{LANES}f64", x)


@_primitive("r>r")
def arctan(b: Any, x: Any) -> Any:
    """The arc tangent, lane by lane through the C library."""
    return vector(b, [_call(b, "atan", b.extract_element(x, I32(i))) for i in range(LANES)])


@_primitive("r>r")
def exponent(b: Any, x: Any) -> Any:
    """floor(log2 x) for positive x, read from its bits."""
    return b.sitofp(b.sub(b.lshr(b.bitcast(x, _WORDS), _words(52)), _words(1023)), _FLOATS)


@_primitive("r>r")
def power_of_two(b: Any, n: Any) -> Any:
    """2ⁿ for whole n from -1022 to 1023."""
    return b.bitcast(b.shl(b.add(b.fptosi(n, _WORDS), _words(1023)), _words(52)), _FLOATS)


def polynomial(coefficients: list[float]) -> Callable[..., Any]:
    """A function of real lanes: the polynomial with these coefficients, lowest order first."""

    @_primitive("r>r")
    def estrin(b: Any, x: Any) -> Any:
        """Pair up the terms level by level, so that few operations wait for each other."""
        terms = [_FLOATS([coefficient] * LANES) for coefficient in coefficients]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] if len(terms) % 2 else []
            terms = [_add(b, _mul(b, high, x), low) for low, high in pairs] + odd_one
            x = _mul(b, x, x)
        return terms[0]

    return estrin


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0 in the first lane, 1 in the second, and so on."""
    return REAL(), lambda *_: _FLOATS([float(lane) for lane in range(LANES)])


@intrinsic
def pick(typing: Any, x: Any, lane: Any) -> Any:
    """One lane of real lanes, as a plain number."""
    return types.float64(REAL, types.int64), lambda _, b, __, values: b.extract_element(*values)


@intrinsic
def uniform(typing: Any, keys: Any, counter: Any) -> Any:
    """Draw number `counter` of the SplitMix64 stream that each lane's key bits seed, in (0, 1)."""

    def lower(context: Any, b: Any, signature: Any, values: Any) -> Any:
        offset = b.mul(values[1], I64(STREAM_STEP))
        z = b.add(b.bitcast(values[0], _WORDS), _spread(b, offset))
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            z = b.mul(b.xor(z, b.lshr(z, _words(shift))), _words(factor))
        one_to_two = b.bitcast(b.or_(b.lshr(z, _words(12)), _words(1023 << 52)), _FLOATS)
        return b.fsub(one_to_two, _FLOATS([1 - 2.0**-53] * LANES))

    return REAL(REAL, types.int64), lower
