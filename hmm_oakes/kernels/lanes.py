"""Operations on vectors, so that a recursion is written once and runs in vector lanes.

The width is the length of a tuple, ``lanes``, which is part of a kernel's signature. Positions
count the elements of a C-contiguous float64 array, whatever its shape, and are not checked.
"""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .vector import Code, Vector, element, emits


def lanes_for(k_states: int) -> tuple[int, ...]:
    """The ``lanes`` argument for a number of states. Four widths share one compilation."""
    return (0,) * (-(-k_states // 4) * 4)


def _load(typing: Any, array: Any, position: Any, lanes: Any) -> Any:
    """The vector that starts at a position of an array."""

    def emit(code: Code, sig: Any, args: Any) -> Any:
        code.keep_rolled()
        return code.load(code.addresses(sig, args))

    return Vector(len(lanes))(array, position, lanes), emits(Vector(len(lanes)), emit)


def _store(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """Write a vector at a position of an array."""

    def emit(code: Code, sig: Any, args: Any) -> None:
        code.store(code.addresses(sig, args), code.split(args[2]))

    return types.void(array, position, vector), emits(vector, emit)


def _add_to(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """Add a vector at a position of an array."""

    def emit(code: Code, sig: Any, args: Any) -> None:
        code.add_to(code.addresses(sig, args), code.split(args[2]))

    return types.void(array, position, vector), emits(vector, emit)


def _peek(typing: Any, array: Any, position: Any) -> Any:
    """The one number at a position of an array."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(element(context, builder, sig, args))

    return types.float64(array, position), build


def _poke(typing: Any, array: Any, position: Any, value: Any) -> Any:
    """Write one number at a position of an array."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> None:
        builder.store(args[2], element(context, builder, sig, args))

    return types.void(array, position, types.float64), build


def _load_apart(typing: Any, array: Any, position: Any, stride: Any, lanes: Any) -> Any:
    """A vector whose parts lie ``stride`` apart."""
    vector = Vector(len(lanes))

    def emit(code: Code, sig: Any, args: Any) -> Any:
        return code.load(code.as_parts(code.apart(sig, args)))

    return vector(array, position, stride, lanes), emits(vector, emit)


def _store_apart(typing: Any, array: Any, position: Any, stride: Any, vector: Any) -> Any:
    """The inverse of `load_apart`."""

    def emit(code: Code, sig: Any, args: Any) -> None:
        code.store(code.as_parts(code.apart(sig, args)), code.split(args[3]))

    return types.void(array, position, stride, vector), emits(vector, emit)


def _repeat_apart(typing: Any, array: Any, position: Any, stride: Any, lanes: Any) -> Any:
    """A vector each of whose parts repeats one number. The numbers lie ``stride`` apart."""
    vector = Vector(len(lanes))

    def emit(code: Code, sig: Any, args: Any) -> Any:
        return [code.repeat(code.builder.load(own))[0] for own in code.apart(sig, args)]

    return vector(array, position, stride, lanes), emits(vector, emit)


def _add_parts(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """Add all the parts of a vector to the one part at a position of an array."""

    def emit(code: Code, sig: Any, args: Any) -> None:
        code.keep_rolled()
        address = code.addresses(sig, args)[:1]
        summed = code.load(address)
        for part in code.split(args[2]):
            summed = code.each("fadd", summed, [part])
        code.store(address, summed)

    return types.void(array, position, vector), emits(vector, emit)


def _filled(typing: Any, value: Any, lanes: Any) -> Any:
    """A vector with one value in every lane."""
    vector = Vector(len(lanes))
    return vector(types.float64, lanes), emits(vector, lambda code, _, args: code.repeat(args[0]))


def _total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(code: Code, sig: Any, args: Any) -> Any:
        double = ir.DoubleType()
        add_up = cgutils.get_or_insert_function(
            code.builder.module,
            ir.FunctionType(double, [double, vector.part_type]),
            f"llvm.vector.reduce.fadd.v{vector.part}f64",
        )
        summed = functools.reduce(code.builder.fadd, code.split(args[0]))
        return code.builder.call(add_up, [double(-0.0), summed], fastmath=("reassoc",))

    return types.float64(vector), emits(vector, emit)


def _vector_matrix(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """``vector @ matrix``, for the square matrix that starts at a position of an array."""

    def emit(code: Code, sig: Any, args: Any) -> Any:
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

    return vector(array, position, vector), emits(vector, emit)


def _add_outer(typing: Any, array: Any, position: Any, left: Any, right: Any) -> Any:
    """Add ``outer(left, right)`` to the square matrix that starts at a position of an array."""

    def emit(code: Code, sig: Any, args: Any) -> None:
        column, row = code.split(args[2]), code.split(args[3])
        for lane in range(left.width):
            term = code.each("fmul", code.lane(column, lane), row)
            code.add_to(code.addresses(sig, args, lane), term)

    return types.void(array, position, left, right), emits(left, emit)


def _choice(comparison: str) -> Any:
    """Lane by lane, the left operand where it compares so with the right, and else the right."""

    def choose(typing: Any, left: Any, right: Any) -> Any:
        def emit(code: Code, sig: Any, args: Any) -> Any:
            other = code.operand(right, args[1])
            select, compare = code.builder.select, code.builder.fcmp_ordered
            pairs = zip(code.split(args[0]), other, strict=True)
            return [select(compare(comparison, a, b), a, b) for a, b in pairs]

        return left(left, right if right == left else types.float64), emits(left, emit)

    return choose


def _if_equal(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, ``then if left == right else otherwise``. All but ``left`` may be numbers."""
    kinds = [own if own == left else types.float64 for own in (left, right, then, otherwise)]

    def emit(code: Code, sig: Any, args: Any) -> Any:
        select, compare = code.builder.select, code.builder.fcmp_ordered
        parts = zip(*map(code.operand, kinds, args), strict=True)
        return [select(compare("==", a, b), c, d) for a, b, c, d in parts]

    return left(*kinds), emits(left, emit)


def _root(typing: Any, vector: Any) -> Any:
    """The square root of each lane."""

    def emit(code: Code, sig: Any, args: Any) -> Any:
        kind = ir.FunctionType(vector.part_type, [vector.part_type])
        name = f"llvm.sqrt.v{vector.part}f64"
        sqrt = cgutils.get_or_insert_function(code.builder.module, kind, name)
        return [code.builder.call(sqrt, [part]) for part in code.split(args[0])]

    return vector(vector), emits(vector, emit)


def _shift(instruction: str) -> Any:
    """Move each lane's bits by the width of a mantissa, into or out of its exponent."""

    def shift(typing: Any, vector: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), vector.part)

        def emit(code: Code, sig: Any, args: Any) -> Any:
            cast, out = code.builder.bitcast, []
            for part in code.split(args[0]):
                bits = getattr(code.builder, instruction)(cast(part, words), words(52))
                if instruction == "lshr":  # as the low bits of 2**52
                    bits = code.builder.or_(bits, words(0x433 << 52))
                out.append(cast(bits, vector.part_type))
            return out

        return vector(vector), emits(vector, emit)

    return shift


def _scratch(typing: Any, rows: Any, columns: Any) -> Any:
    """A matrix on the stack. LLVM can see that nothing else writes to it."""
    kind, size = types.Array(types.float64, 1, "C"), len(rows) * len(columns)

    def build(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        array.data = cgutils.alloca_once(builder, ir.DoubleType(), size)
        return array._getvalue()

    return kind(rows, columns), build


scratch: Any = intrinsic(_scratch)
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
add_to: Any = intrinsic(_add_to)
peek: Any = intrinsic(_peek)
poke: Any = intrinsic(_poke)
load_apart: Any = intrinsic(_load_apart)
store_apart: Any = intrinsic(_store_apart)
repeat_apart: Any = intrinsic(_repeat_apart)
add_parts: Any = intrinsic(_add_parts)
if_equal: Any = intrinsic(_if_equal)
filled: Any = intrinsic(_filled)
total: Any = intrinsic(_total)
vector_matrix: Any = intrinsic(_vector_matrix)
add_outer: Any = intrinsic(_add_outer)
larger: Any = intrinsic(_choice(">"))
smaller: Any = intrinsic(_choice("<"))
root: Any = intrinsic(_root)
into_exponent: Any = intrinsic(_shift("shl"))
out_of_exponent: Any = intrinsic(_shift("lshr"))
