"""A SIMD vector type for numba, with its arithmetic. `lanes.py` has the other operations.

LLVM maps any width on to the registers that the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

_INT = ir.IntType(32)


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


class Code:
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
        first, kind = element(self.context, self.builder, sig, args), self.vector
        starts = [row * kind.width + i * kind.part for i in self.parts]
        return self.as_parts([self.builder.gep(first, [_INT(start)]) for start in starts])

    def keep_rolled(self) -> None:
        """Stop LLVM from unrolling the loop around, if it cannot know its length.

        Such loops run a few times, so copies of them only cost time, to compile and to run. An
        empty instruction that is marked as convergent has that effect and no other.
        """
        nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
        self.builder.call(nothing, [], attrs=("convergent", "nounwind", "readnone"))

    def apart(self, sig: Any, args: Any) -> list[Any]:
        """The first number of each part, where the third argument is the distance between them."""
        self.keep_rolled()
        builder, first = self.builder, element(self.context, self.builder, sig, args)
        stride = self.context.cast(builder, args[2], sig.args[2], types.intp)
        return [builder.gep(first, [builder.mul(stride, stride.type(i))]) for i in self.parts]

    def as_parts(self, elements: list[Any]) -> list[Any]:
        return [self.builder.bitcast(own, self.vector.part_type.as_pointer()) for own in elements]

    def operand(self, kind: Any, value: Any) -> list[Any]:
        """A vector, or a number in every lane."""
        return self.split(value) if kind == self.vector else self.repeat(value)

    def load(self, addresses: list[Any]) -> list[Any]:
        return [self.builder.load(address, align=8) for address in addresses]

    def store(self, addresses: list[Any], parts: list[Any]) -> None:
        for address, part in zip(addresses, parts, strict=True):
            self.builder.store(part, address, align=8)

    def add_to(self, addresses: list[Any], parts: list[Any]) -> None:
        self.store(addresses, self.each("fadd", self.load(addresses), parts))


def element(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """The address of a number, for intrinsics that begin with an array and a position."""
    data = context.make_array(sig.args[0])(context, builder, args[0]).data
    return builder.gep(data, [context.cast(builder, args[1], sig.args[1], types.intp)])


def emits(vector: Vector, emit: Callable[[Code, Any, Any], Any]) -> Any:
    """The code generator of an intrinsic. Parts that ``emit`` returns become a vector."""

    def build(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        code = Code(context, builder, vector)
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
        code = Code(context, builder, sig.args[0])
        right = code.operand(sig.args[1], args[1])
        return code.join(code.each(instruction, code.split(args[0]), right))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
