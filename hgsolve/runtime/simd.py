"""Eight complex numbers as one value, for kernels. LLVM maps it to the vector registers that the CPU has.

Arrays are contiguous complex128, indices count complex numbers, and nothing is checked.
"""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

from hgsolve.runtime.jit import inlined, shares_code

shares_code(__file__)

LANES = 8

# With AVX-512, eight packs fit the registers and a masked store is cheap. Without, one can cost forty plain
# ones.
IS_WIDE = "+avx512f" in (config.CPU_FEATURES or "" if config.CPU_NAME else get_host_cpu_features())

_WIDTH = 2 * LANES
_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)
_VECTOR, _PAIR = ir.VectorType(_DOUBLE, _WIDTH), ir.VectorType(_DOUBLE, 2)
_FUSED = ("contract",)


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Pack")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: Any) -> None:
        super().__init__(manager, pack, _VECTOR)


_PACK = _PackType()
_ARRAY = types.Array(types.complex128, 1, "C")


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of a function (builder, *values) -> value. An array arrives as its data pointer."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            plain = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(parameters, values, strict=True)
            ]
            return emit(builder, *plain) or context.get_dummy_value()

        typed = result(*parameters), generate
        # numba wants a fixed number of named arguments.
        definition = (
            lambda _: typed,
            lambda _, a: typed,
            lambda _, a, b: typed,
            lambda _, a, b, c: typed,
            lambda _, a, b, c, d: typed,
        )[len(parameters)]
        definition.__name__ = definition.__qualname__ = emit.__name__
        return intrinsic(definition)

    return decorate


def _address(builder: Any, data: Any, index: Any, kind: Any, offset: int = 0) -> Any:
    return builder.bitcast(builder.gep(data, [builder.add(index, index.type(offset))]), kind.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(picks)), picks))


def _broadcast(builder: Any, value: Any) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, _WIDTH), ir.Undefined)
    return _shuffle(builder, builder.insert_element(blank, value, _INT(0)), blank, [0] * _WIDTH)


def _first_lanes(builder: Any, count: Any) -> Any:
    lanes = ir.Constant(ir.VectorType(_INT, _WIDTH), [position // 2 for position in range(_WIDTH)])
    return builder.icmp_signed("<", lanes, _broadcast(builder, builder.trunc(count, _INT)))


def _greater(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


@_operation(_PACK)
def zeros(builder: Any) -> Any:
    return ir.Constant(_VECTOR, None)


@_operation(_PACK, _ARRAY, types.int64)
def load(builder: Any, data: Any, index: Any) -> Any:
    return builder.load(_address(builder, data, index, _VECTOR), align=8)


@_operation(types.void, _ARRAY, types.int64, _PACK)
def store(builder: Any, data: Any, index: Any, pack: Any) -> None:
    builder.store(pack, _address(builder, data, index, _VECTOR), align=8)


@_operation(_PACK, _ARRAY, types.int64, types.int64)
def load_first(builder: Any, data: Any, index: Any, count: Any) -> Any:
    """At most `count` numbers; the other lanes are zero, and their memory is not touched."""
    address, mask = _address(builder, data, index, _VECTOR), _first_lanes(builder, count)
    arguments = (
        f"llvm.masked.load.v{_WIDTH}f64.p0",
        _VECTOR,
        address,
        _INT(8),
        mask,
        ir.Constant(_VECTOR, None),
    )
    if IS_WIDE:
        return _call(builder, *arguments)
    pack = cgutils.alloca_once(builder, _VECTOR)
    with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES)), likely=True) as (whole, part):
        with whole:
            builder.store(builder.load(address, align=8), pack)
        with part:
            builder.store(_call(builder, *arguments), pack)
    return builder.load(pack)


@_operation(types.void, _ARRAY, types.int64, types.int64, _PACK)
def store_first(builder: Any, data: Any, index: Any, count: Any, pack: Any) -> None:
    address, mask = _address(builder, data, index, _VECTOR), _first_lanes(builder, count)
    if IS_WIDE:
        _call(builder, f"llvm.masked.store.v{_WIDTH}f64.p0", ir.VoidType(), pack, address, _INT(8), mask)
        return
    with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES))) as (whole, part):
        with whole:
            builder.store(pack, address, align=8)
        with part, ExitStack() as nested:
            for n in range(LANES - 1):
                nested.enter_context(builder.if_then(builder.icmp_signed(">", count, count.type(n))))
                pair = _shuffle(builder, pack, pack, [2 * n, 2 * n + 1])
                builder.store(pair, _address(builder, data, index, _PAIR, n), align=8)


@_operation(_PACK, _ARRAY, types.int64)
def load_strided(builder: Any, data: Any, index: Any) -> Any:
    """Every eighth number from `index` on: one lane of eight stored packs."""
    parts = [builder.load(_address(builder, data, index, _PAIR, LANES * n), align=8) for n in range(LANES)]
    while len(parts) > 1:
        picks = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, a, b, picks) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@_operation(types.void, _ARRAY, types.int64, _PACK)
def store_strided(builder: Any, data: Any, index: Any, pack: Any) -> None:
    for n in range(LANES):
        pair = _shuffle(builder, pack, pack, [2 * n, 2 * n + 1])
        builder.store(pair, _address(builder, data, index, _PAIR, LANES * n), align=8)


@_operation(_PACK, _PACK, _PACK)
def add(builder: Any, first: Any, second: Any) -> Any:
    return builder.fadd(first, second)


@_operation(_PACK, _PACK, _PACK)
def subtract(builder: Any, first: Any, second: Any) -> Any:
    return builder.fsub(first, second)


@_operation(_PACK, types.float64, _PACK)
def scaled(builder: Any, scale: Any, pack: Any) -> Any:
    return builder.fmul(_broadcast(builder, scale), pack, flags=_FUSED)


@_operation(_PACK, _PACK, types.float64, _PACK)
def add_scaled(builder: Any, total: Any, scale: Any, pack: Any) -> Any:
    return builder.fadd(total, builder.fmul(_broadcast(builder, scale), pack, flags=_FUSED), flags=_FUSED)


@_operation(_PACK, _PACK, _PACK, _PACK)
def add_products(builder: Any, total: Any, first: Any, second: Any) -> Any:
    """Real parts multiply real parts, and imaginary parts imaginary ones."""
    return builder.fadd(total, builder.fmul(first, second, flags=_FUSED), flags=_FUSED)


@_operation(_PACK, types.float64)
def filled(builder: Any, value: Any) -> Any:
    """Every real part and every imaginary part is `value`."""
    return _broadcast(builder, value)


@_operation(_PACK, _PACK, _PACK)
def divide(builder: Any, first: Any, second: Any) -> Any:
    """Part by part, as in `add_products`."""
    return builder.fdiv(first, second)


@_operation(_PACK, _PACK, _PACK)
def maximum(builder: Any, first: Any, second: Any) -> Any:
    """Part by part."""
    return _greater(builder, first, second)


@_operation(types.float64, _PACK)
def largest(builder: Any, pack: Any) -> Any:
    """Of all real and imaginary parts."""
    while half := pack.type.count // 2:
        low, high = (_shuffle(builder, pack, pack, range(start, start + half)) for start in (0, half))
        pack = _greater(builder, low, high)
    return builder.extract_element(pack, _INT(0))


@_operation(_PACK, _PACK)
def swap_parts(builder: Any, pack: Any) -> Any:
    """Exchange each real part with its imaginary part."""
    return _shuffle(builder, pack, pack, [position ^ 1 for position in range(_WIDTH)])


@_operation(_PACK, _PACK)
def times_i(builder: Any, pack: Any) -> Any:
    picks = [position ^ 1 if position % 2 else _WIDTH + position + 1 for position in range(_WIDTH)]
    return _shuffle(builder, pack, builder.fneg(pack), picks)


@_operation(_PACK, _PACK)
def conjugate(builder: Any, pack: Any) -> Any:
    picks = [position + _WIDTH * (position % 2) for position in range(_WIDTH)]
    return _shuffle(builder, pack, builder.fneg(pack), picks)


@_operation(_PACK, _PACK, types.int64)
def _spread(builder: Any, pack: Any, part: Any) -> Any:
    """Each number's real part in both of its places, or for `part` 1 its imaginary part."""
    real, imaginary = (_shuffle(builder, pack, pack, [n // 2 * 2 + k for n in range(_WIDTH)]) for k in (0, 1))
    return builder.select(builder.trunc(part, ir.IntType(1)), imaginary, real)


@inlined
def multiply(first: Any, second: Any) -> Any:
    """As complex numbers, lane by lane."""
    return add_products(add_products(zeros(), first, _spread(second, 0)), times_i(first), _spread(second, 1))


@_operation(_PACK, _PACK, types.int64)
def keep_first(builder: Any, pack: Any, count: Any) -> Any:
    return builder.select(_first_lanes(builder, count), pack, ir.Constant(_VECTOR, None))


@_operation(_PACK, _PACK, types.int64)
def drop_first(builder: Any, pack: Any, count: Any) -> Any:
    return builder.select(_first_lanes(builder, count), ir.Constant(_VECTOR, None), pack)


@_operation(types.complex128, _PACK)
def sum_lanes(builder: Any, pack: Any) -> Any:
    while (half := pack.type.count // 2) > 1:
        low, high = (_shuffle(builder, pack, pack, range(start, start + half)) for start in (0, half))
        pack = builder.fadd(low, high)
    return cgutils.make_anonymous_struct(builder, [builder.extract_element(pack, _INT(n)) for n in (0, 1)])


@_operation(types.int64, types.Array(types.int64, 1, "C"))
def next_task(builder: Any, counter: Any) -> Any:
    """counter[0], which is then raised by one; no two threads get the same number."""
    return builder.atomic_rmw("add", counter, ir.IntType(64)(1), "monotonic")


@inlined
def load_at_least(data: Any, index: int, count: int) -> Any:
    """As `load_first`, but the other lanes may hold anything. That spares the mask where it is slow."""
    if not IS_WIDE and index + LANES <= len(data):
        return load(data, index)
    return load_first(data, index, count)
