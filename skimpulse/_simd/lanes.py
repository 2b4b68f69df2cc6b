"""A vector type for kernels: one value per pixel, several pixels at a time.

``load(array, (row, column))`` gives `Lanes`, which take the arithmetic and
comparison operators; a scalar operand takes the lanes' own type. LLVM maps them
to whatever registers the processor has. Unlike automatic vectorisation this
never falls back to scalar code, and every pixel goes through the same
instructions, so a result cannot depend on where a tile ends.

`load` may read past the last column that matters: allocate its source with
`SPARE` more columns. Set ``NUMBA_BOUNDSCHECK=1`` to have that checked.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes: TypeAlias = Any
_Typed: TypeAlias = tuple[Any, Callable[..., Any]]


def _vector_bytes() -> int:
    try:
        return 64 if binding.get_host_cpu_features().get("avx512bw") else 32
    except RuntimeError:  # LLVM cannot ask this processor
        return 32


VECTOR_BYTES = _vector_bytes()
#: Lanes of a float. Wider types have as many, narrower ones more.
LANES = VECTOR_BYTES // 4
#: Lanes of `load_wide`. In a long formula each step waits for the last, and
#: two registers side by side fill the gaps.
WIDE = 2 * LANES
#: Spare columns that suffice for any load.
SPARE = VECTOR_BYTES


def slack(itemsize: int) -> int:
    """Return the number of lanes of a type, which bounds how far `load` overshoots."""
    return max(VECTOR_BYTES // itemsize, LANES)


class _LanesType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype}, {count})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _lanes_of(array: Any) -> _LanesType:
    return _LanesType(array.dtype, slack(array.dtype.bitwidth // 8))


def _common(*operands: Any) -> Any:
    """The widest lanes among the operands, or None if this module has no say."""
    lanes = [t for t in operands if isinstance(t, _LanesType)]
    if not lanes or not all(isinstance(t, _LanesType | types.Number) for t in operands):
        return None
    return max(lanes, key=lambda t: getattr(t.dtype, "bitwidth", 1))


def _convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    vector = context.get_value_type(target)
    if not isinstance(source, _LanesType):
        scalar = context.cast(builder, value, source, target.dtype)
        first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
        zeros = ir.VectorType(ir.IntType(32), target.count)(None)
        return builder.shuffle_vector(first, first, zeros)
    if source == target:
        return value
    from_float, to_float = (isinstance(t.dtype, types.Float) for t in (source, target))
    wider = target.dtype.bitwidth > source.dtype.bitwidth
    if from_float and to_float:
        return (builder.fpext if wider else builder.fptrunc)(value, vector)
    if from_float:
        whole = builder.fptosi(value, ir.VectorType(ir.IntType(32), target.count))
        return whole if target.dtype.bitwidth == 32 else builder.trunc(whole, vector)
    if to_float:
        return (builder.sitofp if source.dtype.signed else builder.uitofp)(value, vector)
    if not wider:
        return builder.trunc(value, vector)
    return (builder.sext if source.dtype.signed else builder.zext)(value, vector)


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, list[Any]]:
    lanes = _common(*kinds)
    pairs = zip(values, kinds, strict=True)
    return lanes.dtype, [_convert(context, builder, value, kind, lanes) for value, kind in pairs]


def _compare(builder: Any, symbol: str, dtype: Any, a: Any, b: Any) -> Any:
    if isinstance(dtype, types.Float):
        return (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, a, b)
    return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(symbol, a, b)


def _define_operator(function: Any, code: str, float_code: str | None = None) -> None:
    """Give lanes an operator: `code` is a comparison or an integer instruction."""
    compares = not code[0].isalpha()

    @type_callable(function)
    def infer(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            lanes = _common(a, b)
            return _LanesType(types.boolean, lanes.count) if lanes and compares else lanes

        return typer

    @lower_builtin(function, _LanesType, _LanesType)
    @lower_builtin(function, _LanesType, types.Number)
    @lower_builtin(function, types.Number, _LanesType)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        dtype, (a, b) = _operands(context, builder, signature.args, values)
        if compares:
            return _compare(builder, code, dtype, a, b)
        if float_code and isinstance(dtype, types.Float):
            return getattr(builder, float_code)(a, b)
        return getattr(builder, code)(a, b)


for _name in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _name), _name, "f" + _name)
    _define_operator(getattr(operator, "i" + _name), _name, "f" + _name)
for _name, _code in {
    "truediv": "fdiv",
    "floordiv": "udiv",
    "and_": "and_",
    "or_": "or_",
    "xor": "xor",
    "lshift": "shl",
    "rshift": "ashr",
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "eq": "==",
    "ne": "!=",
}.items():
    _define_operator(getattr(operator, _name), _code)


def _address(context: Any, builder: Any, kinds: Any, values: Any, reach: int | None) -> Any:
    """Return a pointer to ``array[index]`` and the room left in its row.

    `reach` is how much further the access goes, or None if it cannot fault.
    """
    array = context.make_array(kinds[0])(context, builder, values[0])
    pairs = zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    shape = cgutils.unpack_tuple(builder, array.shape)
    if context.enable_boundscheck and reach is not None:
        last = [*index[:-1], builder.add(index[-1], index[-1].type(reach))]
        for position, length in zip(index + last, shape * 2, strict=True):
            cgutils.do_boundscheck(context, builder, position, length)
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return pointer, builder.sub(shape[-1], index[-1])


def _call(builder: Any, name: str, *values: Any) -> Any:
    vector = values[0].type
    bits = 32 if vector.element == ir.FloatType() else 64
    kind = ir.FunctionType(vector, [vector] * len(values))
    name = f"llvm.{name}.v{vector.count}f{bits}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


@intrinsic
def width(_: Any, array: Any) -> _Typed:
    """Return how many samples of `array` one `load` takes."""
    count = _lanes_of(array).count
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


def _reader(count: int | None) -> Any:
    def read(_: Any, array: Any, index: Any) -> _Typed | None:
        if array.layout != "C" or len(index) != array.ndim:
            return None
        lanes = _LanesType(array.dtype, count) if count else _lanes_of(array)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointer, _ = _address(context, builder, signature.args, values, lanes.count - 1)
            vector = context.get_value_type(lanes)
            return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=1)

        return lanes(array, index), generate

    return intrinsic(read)


#: Both read lanes along the last axis of a C-contiguous array, from a tuple index.
load, load_wide = _reader(None), _reader(WIDE)


def _writer(clipped: bool) -> Any:
    def write(_: Any, array: Any, index: Any, lanes: Any) -> _Typed | None:
        if array.layout != "C" or len(index) != array.ndim or not array.mutable:
            return None

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            reach = 0 if clipped else lanes.count - 1
            pointer, room = _address(context, builder, signature.args, values, reach)
            target = _LanesType(array.dtype, lanes.count)
            value = _convert(context, builder, values[2], lanes, target)
            vector = builder.bitcast(pointer, value.type.as_pointer())
            if not clipped:
                builder.store(value, vector, align=1)
                return context.get_dummy_value()
            fits = builder.icmp_signed(">=", room, room.type(lanes.count))
            with builder.if_else(fits, likely=True) as (whole, part):
                with whole:
                    builder.store(value, vector, align=1)
                with part:
                    spare = cgutils.alloca_once(builder, value.type)
                    builder.store(value, spare)
                    cgutils.raw_memcpy(builder, pointer, spare, room, array.dtype.bitwidth // 8)
            return context.get_dummy_value()

        return types.none(array, index, lanes), generate

    return intrinsic(write)


#: Both write lanes, converted to the array's type. `store` stops at the end of the row;
#: `put` needs room for them all, and spares the test.
store, put = _writer(clipped=True), _writer(clipped=False)


@intrinsic
def get(_: Any, array: Any, index: Any) -> _Typed:
    """Return ``array[index]``, without the code that allows for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, _ = _address(context, builder, signature.args, values, 0)
        return context.unpack_value(builder, array.dtype, pointer)

    return array.dtype(array, index), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> _Typed:
    """Ask for the cache line of an element that will be needed soon, if it exists."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, _ = _address(context, builder, signature.args, values, None)
        flags = [ir.IntType(32)(flag) for flag in (0, 2, 1)]  # read, second level, data
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [ir.IntType(32)] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(pointer, cgutils.voidptr_t), *flags])
        return context.get_dummy_value()

    return types.none(array, index), generate


@intrinsic
def like(_: Any, lanes: Any, value: Any) -> _Typed:
    """Return a scalar, or other lanes, in the type of `lanes`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _convert(context, builder, values[1], signature.args[1], lanes)

    return lanes(lanes, value), generate


def _floater(count: int) -> Any:
    def to_float(_: Any, value: Any) -> _Typed:
        lanes = _LanesType(types.float32, getattr(value, "count", count))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _convert(context, builder, values[0], signature.args[0], lanes)

        return lanes(value), generate

    return intrinsic(to_float)


#: Both return lanes as float32. A scalar becomes `LANES` of them, or `WIDE`.
single, single_wide = _floater(LANES), _floater(WIDE)


@intrinsic
def widen(_: Any, value: Any) -> _Typed:
    """Return unsigned lanes with twice the bits."""
    lanes = _LanesType(types.Integer.from_bitwidth(2 * value.dtype.bitwidth, False), value.count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _convert(context, builder, values[0], value, lanes)

    return lanes(value), generate


@intrinsic
def first(_: Any, lanes: Any) -> _Typed:
    """Return the first lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(values[0], ir.IntType(32)(0))

    return lanes.dtype(lanes), generate


@intrinsic
def reinterpret(_: Any, value: Any) -> _Typed:
    """Read the bits of float32 lanes as int32, or the reverse."""
    lanes = _LanesType(types.int32 if value.dtype == types.float32 else types.float32, value.count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(lanes))

    return lanes(value), generate


@intrinsic
def where(_: Any, condition: Any, a: Any, b: Any) -> _Typed:
    """Choose lane by lane; at least one of `a` and `b` must be lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _, chosen = _operands(context, builder, signature.args[1:], values[1:])
        return builder.select(values[0], *chosen)

    return _common(a, b)(condition, a, b), generate


@intrinsic
def anywhere(_: Any, condition: Any) -> _Typed:
    """Return whether a comparison holds in any lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(condition.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), generate


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> _Typed:
    """Return ``a * b + c``, in one instruction where there is one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "fmuladd", *_operands(context, builder, signature.args, values)[1])

    return _common(a, b, c)(a, b, c), generate


def _common_or_scalar(typing: Any, *operands: Any) -> Any:
    """Return the widest lanes among the operands, or their common type if all are scalars."""
    return _common(*operands) or typing.unify_types(*map(types.unliteral, operands))


def _select_in_turn(symbols: str, kind: Any) -> Callable[..., Any]:
    """Return the code generator for a chain of minima ("<") and maxima (">").

    The result starts as the first operand. Each symbol combines it with one more operand.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(kind, _LanesType):
            dtype, operands = _operands(context, builder, signature.args, values)
        else:
            given = zip(values, signature.args, strict=True)
            dtype, operands = kind, [context.cast(builder, *operand, kind) for operand in given]
        result, *others = operands
        for symbol, other in zip(symbols, others, strict=True):
            result = builder.select(_compare(builder, symbol, dtype, result, other), result, other)
        return result

    return generate


def _extremum(symbol: str) -> Any:
    def extremum(typing: Any, a: Any, b: Any) -> _Typed:
        kind = _common_or_scalar(typing, a, b)
        return kind(a, b), _select_in_turn(symbol, kind)

    return intrinsic(extremum)


@intrinsic
def clip(typing: Any, value: Any, low: Any, high: Any) -> _Typed:
    """Return ``minimum(maximum(value, low), high)``, of lanes or of scalars."""
    kind = _common_or_scalar(typing, value, low, high)
    return kind(value, low, high), _select_in_turn("><", kind)


def _unary(name: str) -> Any:
    def unary(_: Any, a: Any) -> _Typed:
        return a(a), lambda context, builder, signature, values: _call(builder, name, *values)

    return intrinsic(unary)


#: These two take scalars as well, and compile much faster than the built-ins.
minimum, maximum = _extremum("<"), _extremum(">")
absolute, sqrt, rint = _unary("fabs"), _unary("sqrt"), _unary("rint")
