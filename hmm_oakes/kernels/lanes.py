"""A SIMD vector type for numba, so that a recursion is written once and runs in vector lanes.

The width is the length of a tuple, ``lanes``, which is part of a kernel's signature. LLVM maps
any width on to the registers that the processor has. Positions count the elements of a
C-contiguous float64 array, whatever its shape, and are not checked.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_FUSED = ("contract",)
_INT = ir.IntType(32)


def lanes_for(k_states: int) -> tuple[int, ...]:
    """The ``lanes`` argument for a number of states. Four widths share one compilation."""
    return (0,) * (-(-k_states // 4) * 4)


class Vector(types.Type):
    """A fixed number of doubles, held in registers."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Vector({width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.DoubleType(), vector.width))


def _address(context: Any, builder: Any, sig: Any, args: Any, width: int, row: int = 0) -> Any:
    """Pointer to a vector, for intrinsics whose first arguments are an array and a position."""
    data = context.make_array(sig.args[0])(context, builder, args[0]).data
    position = context.cast(builder, args[1], sig.args[1], types.intp)
    element = builder.gep(data, [builder.add(position, position.type(row * width))])
    return builder.bitcast(element, ir.VectorType(ir.DoubleType(), width).as_pointer())


def _repeat_lane(builder: Any, vector: Any, lane: int) -> Any:
    width = vector.type.count
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, width)([lane] * width))


def _repeat(builder: Any, scalar: Any, width: int) -> Any:
    empty = ir.VectorType(ir.DoubleType(), width)(ir.Undefined)
    return _repeat_lane(builder, builder.insert_element(empty, scalar, _INT(0)), 0)


def _define(symbol: Any, instruction: str) -> None:
    """Define ``vector <symbol> vector`` and ``vector <symbol> float``."""

    @type_callable(symbol)
    def _typing(context: Any) -> Any:
        def typer(left, right):  # type: ignore[no-untyped-def]  # numba compares signatures
            if isinstance(left, Vector) and right in (left, types.float64):
                return left

        return typer

    @lower_builtin(symbol, Vector, Vector)
    @lower_builtin(symbol, Vector, types.Float)
    def _lowering(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        left, right = args
        if not isinstance(sig.args[1], Vector):
            right = _repeat(builder, right, sig.args[0].width)
        return getattr(builder, instruction)(left, right, flags=_FUSED)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _load(typing: Any, array: Any, position: Any, lanes: Any) -> Any:
    """The vector that starts at a position of an array."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, sig, args, len(lanes)), align=8)

    return Vector(len(lanes))(array, position, lanes), build


def _store(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """Write a vector at a position of an array."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, sig, args, vector.width), align=8)

    return types.void(array, position, vector), build


def _add_to(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """Add a vector at a position of an array."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> None:
        address = _address(context, builder, sig, args, vector.width)
        summed = builder.fadd(builder.load(address, align=8), args[2], flags=_FUSED)
        builder.store(summed, address, align=8)

    return types.void(array, position, vector), build


def _peek(typing: Any, array: Any, position: Any) -> Any:
    """The one number at a position of an array."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        address = _address(context, builder, sig, args, 1)
        return builder.load(builder.bitcast(address, ir.DoubleType().as_pointer()))

    return types.float64(array, position), build


def _filled(typing: Any, value: Any, lanes: Any) -> Any:
    """A vector with one value in every lane."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return _repeat(builder, args[0], len(lanes))

    return Vector(len(lanes))(types.float64, lanes), build


def _total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        double = ir.DoubleType()
        reduce = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(double, [double, args[0].type]),
            f"llvm.vector.reduce.fadd.v{vector.width}f64",
        )
        return builder.call(reduce, [double(-0.0), args[0]], fastmath=("reassoc",))

    return types.float64(vector), build


def _vector_matrix(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """``vector @ matrix``, for the square matrix that starts at a position of an array."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        chains: list[Any] = [None, None]  # two sums in flight halve the latency
        for lane in range(vector.width):
            row = builder.load(_address(context, builder, sig, args, vector.width, lane), align=8)
            term = builder.fmul(_repeat_lane(builder, args[2], lane), row, flags=_FUSED)
            chain = chains[lane % 2]
            chains[lane % 2] = term if chain is None else builder.fadd(chain, term, flags=_FUSED)
        return builder.fadd(*chains)

    return vector(array, position, vector), build


def _add_outer(typing: Any, array: Any, position: Any, left: Any, right: Any) -> Any:
    """Add ``outer(left, right)`` to the square matrix that starts at a position of an array."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> None:
        for lane in range(left.width):
            address = _address(context, builder, sig, args, left.width, lane)
            term = builder.fmul(_repeat_lane(builder, args[2], lane), args[3], flags=_FUSED)
            summed = builder.fadd(builder.load(address, align=8), term, flags=_FUSED)
            builder.store(summed, address, align=8)

    return types.void(array, position, left, right), build


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
add_to: Any = intrinsic(_add_to)
peek: Any = intrinsic(_peek)
filled: Any = intrinsic(_filled)
total: Any = intrinsic(_total)
vector_matrix: Any = intrinsic(_vector_matrix)
add_outer: Any = intrinsic(_add_outer)
