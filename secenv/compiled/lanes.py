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

Lanes = Any
"""One real or complex number per lane."""
Mask = Any
"""One truth value per lane."""
Grid = Any
"""An array whose elements are lanes."""

_F64, _I64, _I32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_FLOATS, _WORDS = ir.VectorType(_F64, LANES), ir.VectorType(_I64, LANES)
_FUSE = ("contract",)


class _RealLanes(types.Type):
    pass


class _ComplexLanes(types.Type):
    pass


class _MaskLanes(types.Type):
    pass


_real, _complex, _mask = _RealLanes("reals"), _ComplexLanes("complexes"), _MaskLanes("mask")
_KINDS = {"r": (_RealLanes, types.Float, types.Integer), "c": (_ComplexLanes,), "m": (_MaskLanes,)}
_RESULTS = {"r": _real, "c": _complex, "m": _mask, "b": types.boolean}

register_model(_RealLanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_MaskLanes)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), LANES))
)


@register_model(_ComplexLanes)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", _real), ("imag", _real)])


make_attribute_wrapper(_ComplexLanes, "real", "real")
make_attribute_wrapper(_ComplexLanes, "imag", "imag")


def _vector(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, LANES), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _I32(lane))
    return vector


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, LANES)([0] * LANES))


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
            if kind == _complex:
                return builder.extract_value(value, 0), builder.extract_value(value, 1)
            if isinstance(kind, types.Number):
                return _spread(builder, context.cast(builder, value, kind, types.float64))
            return value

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
    return _vector(b, [_call(b, "atan", b.extract_element(x, _I32(i))) for i in range(LANES)])


@_primitive("r>r")
def exponent(b: Any, x: Any) -> Any:
    """floor(log2 x) for positive x, read from its bits."""
    return b.sitofp(b.sub(b.lshr(b.bitcast(x, _WORDS), _words(52)), _words(1023)), _FLOATS)


@_primitive("r>r")
def power_of_two(b: Any, n: Any) -> Any:
    """2ⁿ for whole n from -1022 to 1023."""
    return b.bitcast(b.shl(b.add(b.fptosi(n, _WORDS), _words(1023)), _words(52)), _FLOATS)


@intrinsic
def uniform(typing: Any, keys: Any, counter: Any) -> Any:
    """Draw number `counter` of the SplitMix64 stream that each lane's key bits seed, in (0, 1)."""

    def lower(context: Any, b: Any, signature: Any, values: Any) -> Any:
        offset = b.mul(values[1], _I64(0x9E3779B97F4A7C15))
        z = b.add(b.bitcast(values[0], _WORDS), _spread(b, offset))
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            z = b.mul(b.xor(z, b.lshr(z, _words(shift))), _words(factor))
        one_to_two = b.bitcast(b.or_(b.lshr(z, _words(12)), _words(1023 << 52)), _FLOATS)
        return b.fsub(one_to_two, _FLOATS([1 - 2.0**-53] * LANES))

    return _real(_real, types.int64), lower


def _allocator(element: Any, element_bytes: int) -> Any:
    def allocate(typing: Any, shape: Any) -> Any:
        kind = types.Array(element, len(shape), "C")

        def lower(context: Any, b: Any, signature: Any, values: Any) -> Any:
            extents, strides, size = cgutils.unpack_tuple(b, values[0]), [], _I64(element_bytes)
            for extent in reversed(extents):
                strides.insert(0, size)
                size = b.mul(size, extent)
            memory = context.nrt.meminfo_alloc_aligned(b, size, 8 * LANES)
            data = context.nrt.meminfo_data(b, memory)
            cgutils.memset(b, data, size, 0)
            array = context.make_array(kind)(context, b)
            data = b.bitcast(data, array.data.type)
            context.populate_array(array, data=data, shape=extents, strides=strides, itemsize=_I64(element_bytes), meminfo=memory)
            return array._getvalue()

        return kind(types.UniTuple(types.int64, len(shape))), lower

    allocate.__name__ = allocate.__qualname__ = f"zero_{element.name}"
    return intrinsic(allocate)


reals = _allocator(_real, 8 * LANES)
"""`reals(shape)`: a grid of real lanes, all zero."""
complexes = _allocator(_complex, 16 * LANES)
"""`complexes(shape)`: a grid of complex lanes, all zero."""


def _addresses(context: Any, b: Any, kind: Any, array: Any, index: Any) -> list[Any]:
    """Where each lane's element lies. Members past the array's end repeat its last one."""
    view = context.make_array(kind)(context, b, array)
    first, *rest = cgutils.unpack_tuple(b, index)
    last = b.sub(b.extract_value(view.shape, 0), _I64(1))
    base = cgutils.get_item_pointer(context, b, kind, view, [_I64(0), *rest])
    addresses = []
    for lane in range(LANES):
        member = b.add(first, _I64(lane))
        member = b.select(b.icmp_signed("<", member, last), member, last)
        offset = b.mul(member, b.extract_value(view.strides, 0))
        address = b.gep(b.bitcast(base, ir.IntType(8).as_pointer()), [offset])
        addresses.append(b.bitcast(address, _F64.as_pointer()))
    return addresses


_PAIR = ir.VectorType(_F64, 2)


def _shuffle(b: Any, x: Any, y: Any, picks: Any) -> Any:
    return b.shuffle_vector(x, y, ir.VectorType(_I32, len(picks))(list(picks)))


@intrinsic
def gather(typing: Any, array: Any, index: Any) -> Any:
    """`array[first + lane, *rest]` for `index = (first, *rest)`, from 64-bit or complex128 values.

    An array with one member serves the whole batch.
    """

    def lower(context: Any, b: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, b, array, *values)
        if signature.return_type == _real:
            return _vector(b, [b.load(address) for address in addresses])
        parts = [b.load(b.bitcast(address, _PAIR.as_pointer()), align=8) for address in addresses]
        while len(parts) > 2:
            both = range(2 * parts[0].type.count)
            parts = [_shuffle(b, x, y, both) for x, y in zip(parts[::2], parts[1::2], strict=True)]
        halves = [_shuffle(b, parts[0], parts[1], range(part, 2 * LANES, 2)) for part in (0, 1)]
        return cgutils.pack_struct(b, halves)

    result = {types.float64: _real, types.uint64: _real, types.complex128: _complex}[array.dtype]
    return result(array, types.UniTuple(types.int64, array.ndim)), lower


@intrinsic
def scatter(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `gather`: write each lane to its member."""

    def lower(context: Any, b: Any, signature: Any, values: Any) -> Any:
        for lane, address in enumerate(_addresses(context, b, array, *values[:2])):
            if array.dtype == types.float64:
                b.store(b.extract_element(values[2], _I32(lane)), address)
            else:
                x, y = b.extract_value(values[2], 0), b.extract_value(values[2], 1)
                pair = _shuffle(b, x, y, (lane, lane + LANES))
                b.store(pair, b.bitcast(address, _PAIR.as_pointer()), align=8)
        return context.get_dummy_value()

    element = {types.float64: _real, types.complex128: _complex}[array.dtype]
    return types.none(array, types.UniTuple(types.int64, array.ndim), element), lower
