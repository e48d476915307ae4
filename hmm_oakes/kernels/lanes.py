"""A SIMD vector type for numba, so that a recursion is written once and runs in vector lanes.

The width is the length of a tuple, ``lanes``, which is part of a kernel's signature. LLVM maps
any width on to the registers that the processor has. Positions count the elements of a
C-contiguous float64 array, whatever its shape, and are not checked.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_INT = ir.IntType(32)


def lanes_for(k_states: int) -> tuple[int, ...]:
    """The ``lanes`` argument for a number of states. Four widths share one compilation."""
    return (0,) * (-(-k_states // 4) * 4)


class Vector(types.Type):
    """A fixed number of doubles, held as parts of 8 or 4, which LLVM needs not pad."""

    def __init__(self, width: int) -> None:
        self.width, self.part = width, 4 if width % 8 else 8
        self.part_type = ir.VectorType(ir.DoubleType(), self.part)
        self.llvm_type = ir.ArrayType(self.part_type, width // self.part)
        super().__init__(name=f"Vector({width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm_type)


class _Code:
    """Emits instructions on vectors of one type, each of which is a list of parts."""

    def __init__(self, context: Any, builder: Any, vector: Vector) -> None:
        self.context, self.builder, self.vector = context, builder, vector
        self.parts = range(vector.llvm_type.count)

    def split(self, value: Any) -> list[Any]:
        return [self.builder.extract_value(value, i) for i in self.parts]

    def join(self, parts: list[Any]) -> Any:
        return cgutils.pack_array(self.builder, parts)

    def each(self, instruction: str, left: list[Any], right: list[Any]) -> list[Any]:
        emit = getattr(self.builder, instruction)
        return [emit(a, b, flags=("contract",)) for a, b in zip(left, right, strict=True)]

    def lane(self, parts: list[Any], lane: int) -> list[Any]:
        """One lane, repeated in all."""
        part, place = divmod(lane, self.vector.part)
        mask = ir.VectorType(_INT, self.vector.part)([place] * self.vector.part)
        return [self.builder.shuffle_vector(parts[part], parts[part], mask)] * len(self.parts)

    def repeat(self, scalar: Any) -> list[Any]:
        empty = self.vector.part_type(ir.Undefined)
        return self.lane([self.builder.insert_element(empty, scalar, _INT(0))], 0)

    def addresses(self, sig: Any, args: Any, row: int = 0) -> list[Any]:
        """Where a vector, or a row of a matrix, lies in the array of the first two arguments."""
        first, kind = _element(self.context, self.builder, sig, args), self.vector
        starts = [row * kind.width + i * kind.part for i in self.parts]
        elements = [self.builder.gep(first, [_INT(start)]) for start in starts]
        return [self.builder.bitcast(own, kind.part_type.as_pointer()) for own in elements]

    def load(self, addresses: list[Any]) -> list[Any]:
        return [self.builder.load(address, align=8) for address in addresses]

    def store(self, addresses: list[Any], parts: list[Any]) -> None:
        for address, part in zip(addresses, parts, strict=True):
            self.builder.store(part, address, align=8)

    def add_to(self, addresses: list[Any], parts: list[Any]) -> None:
        self.store(addresses, self.each("fadd", self.load(addresses), parts))


def _element(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """The address of a number, for intrinsics that begin with an array and a position."""
    data = context.make_array(sig.args[0])(context, builder, args[0]).data
    return builder.gep(data, [context.cast(builder, args[1], sig.args[1], types.intp)])


def _emits(vector: Vector, emit: Callable[[_Code, Any, Any], Any]) -> Any:
    """The code generator of an intrinsic. Parts that ``emit`` returns become a vector."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        code = _Code(context, builder, vector)
        result = emit(code, sig, args)
        return code.join(result) if isinstance(result, list) else result

    return build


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
        code = _Code(context, builder, sig.args[0])
        right = code.split(args[1]) if sig.args[1] == sig.args[0] else code.repeat(args[1])
        return code.join(code.each(instruction, code.split(args[0]), right))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _load(typing: Any, array: Any, position: Any, lanes: Any) -> Any:
    """The vector that starts at a position of an array."""

    def emit(code: _Code, sig: Any, args: Any) -> Any:
        return code.load(code.addresses(sig, args))

    return Vector(len(lanes))(array, position, lanes), _emits(Vector(len(lanes)), emit)


def _store(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """Write a vector at a position of an array."""

    def emit(code: _Code, sig: Any, args: Any) -> None:
        code.store(code.addresses(sig, args), code.split(args[2]))

    return types.void(array, position, vector), _emits(vector, emit)


def _add_to(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """Add a vector at a position of an array."""

    def emit(code: _Code, sig: Any, args: Any) -> None:
        code.add_to(code.addresses(sig, args), code.split(args[2]))

    return types.void(array, position, vector), _emits(vector, emit)


def _peek(typing: Any, array: Any, position: Any) -> Any:
    """The one number at a position of an array."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(_element(context, builder, sig, args))

    return types.float64(array, position), build


def _filled(typing: Any, value: Any, lanes: Any) -> Any:
    """A vector with one value in every lane."""
    vector = Vector(len(lanes))
    return vector(types.float64, lanes), _emits(vector, lambda code, _, args: code.repeat(args[0]))


def _total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(code: _Code, sig: Any, args: Any) -> Any:
        double = ir.DoubleType()
        add_up = cgutils.get_or_insert_function(
            code.builder.module,
            ir.FunctionType(double, [double, vector.part_type]),
            f"llvm.vector.reduce.fadd.v{vector.part}f64",
        )
        summed = functools.reduce(code.builder.fadd, code.split(args[0]))
        return code.builder.call(add_up, [double(-0.0), summed], fastmath=("reassoc",))

    return types.float64(vector), _emits(vector, emit)


def _vector_matrix(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """``vector @ matrix``, for the square matrix that starts at a position of an array."""

    def emit(code: _Code, sig: Any, args: Any) -> Any:
        left = code.split(args[2])
        sums: list[Any] = []
        n_sums = 2 if vector.width == 4 else 4  # several sums in flight shorten the wait
        for lane in range(vector.width):
            row = code.load(code.addresses(sig, args, lane))
            term = code.each("fmul", code.lane(left, lane), row)
            sums.append(term if lane < n_sums else code.each("fadd", sums[-n_sums], term))
        sums = sums[-n_sums:]
        while len(sums) > 1:
            sums = [*sums[2:], code.each("fadd", sums[0], sums[1])]
        return sums[0]

    return vector(array, position, vector), _emits(vector, emit)


def _add_outer(typing: Any, array: Any, position: Any, left: Any, right: Any) -> Any:
    """Add ``outer(left, right)`` to the square matrix that starts at a position of an array."""

    def emit(code: _Code, sig: Any, args: Any) -> None:
        column, row = code.split(args[2]), code.split(args[3])
        for lane in range(left.width):
            term = code.each("fmul", code.lane(column, lane), row)
            code.add_to(code.addresses(sig, args, lane), term)

    return types.void(array, position, left, right), _emits(left, emit)


def _choice(comparison: str) -> Any:
    """Lane by lane, the left operand where it compares so with the right, and else the right."""

    def choose(typing: Any, left: Any, right: Any) -> Any:
        def emit(code: _Code, sig: Any, args: Any) -> Any:
            other = code.split(args[1]) if right == left else code.repeat(args[1])
            select, compare = code.builder.select, code.builder.fcmp_ordered
            pairs = zip(code.split(args[0]), other, strict=True)
            return [select(compare(comparison, a, b), a, b) for a, b in pairs]

        return left(left, right if right == left else types.float64), _emits(left, emit)

    return choose


def _root(typing: Any, vector: Any) -> Any:
    """The square root of each lane."""

    def emit(code: _Code, sig: Any, args: Any) -> Any:
        kind = ir.FunctionType(vector.part_type, [vector.part_type])
        name = f"llvm.sqrt.v{vector.part}f64"
        sqrt = cgutils.get_or_insert_function(code.builder.module, kind, name)
        return [code.builder.call(sqrt, [part]) for part in code.split(args[0])]

    return vector(vector), _emits(vector, emit)


def _shift(instruction: str) -> Any:
    """Move each lane's bits by the width of a mantissa, into or out of its exponent."""

    def shift(typing: Any, vector: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), vector.part)

        def emit(code: _Code, sig: Any, args: Any) -> Any:
            cast, out = code.builder.bitcast, []
            for part in code.split(args[0]):
                bits = getattr(code.builder, instruction)(cast(part, words), words(52))
                if instruction == "lshr":  # as the low bits of 2**52
                    bits = code.builder.or_(bits, words(0x433 << 52))
                out.append(cast(bits, vector.part_type))
            return out

        return vector(vector), _emits(vector, emit)

    return shift


def _scratch(typing: Any, lanes: Any) -> Any:
    """A square matrix on the stack. LLVM can see that nothing else writes to it."""
    kind, size = types.Array(types.float64, 1, "C"), len(lanes) ** 2

    def build(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        array.data = cgutils.alloca_once(builder, ir.DoubleType(), size)
        return array._getvalue()

    return kind(lanes), build


scratch: Any = intrinsic(_scratch)
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
add_to: Any = intrinsic(_add_to)
peek: Any = intrinsic(_peek)
filled: Any = intrinsic(_filled)
total: Any = intrinsic(_total)
vector_matrix: Any = intrinsic(_vector_matrix)
add_outer: Any = intrinsic(_add_outer)
larger: Any = intrinsic(_choice(">"))
smaller: Any = intrinsic(_choice("<"))
root: Any = intrinsic(_root)
into_exponent: Any = intrinsic(_shift("shl"))
out_of_exponent: Any = intrinsic(_shift("lshr"))
