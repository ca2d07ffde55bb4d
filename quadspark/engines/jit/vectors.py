"""Vectors for kernels: a fixed number of lanes, on which an operator works all at once.

In Python a vector is a short NumPy array. Compiled, it is one of LLVM's portable vectors, which becomes AVX-512, AVX2,
SSE2 or NEON, whichever the processor has. The results are the same on all of them, to the last bit.

Lanes hold unsigned integers, which wrap around, or doubles. The right side of an operator may be a single number. A
number of `lanes` must be a constant, and a `kind` is a NumPy type such as `np.uint32`. There is no `+=`, because
NumPy would change the vector under all of its names.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from quadspark.engines.jit.intrinsics import INT, IS_DEFINED_FOR_ZERO, WORD, Value, call, lowering

# For each operator, the IR builder's method for integers and for doubles.
_ARITHMETIC = {
    "add": ("add", "fadd"),
    "sub": ("sub", "fsub"),
    "mul": ("mul", "fmul"),
    "and": ("and_", None),
    "or": ("or_", None),
    "rshift": ("lshr", None),
}
_COMPARISONS = {operator.lt: "<", operator.ne: "!="}


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({lanes} x {dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.lanes))


def _vector(dtype: Any, lanes: Any, times: int = 1) -> Vector | None:
    """Numba first offers `lanes` as any integer. Given None, it tries again with the constant."""
    return Vector(dtype, lanes.literal_value * times) if isinstance(lanes, types.IntegerLiteral) else None


def _shuffled(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(INT, len(places))(places))


def _spread(builder: Any, operand: Value, kind: Vector) -> Any:
    """The operand as a vector. A single number goes into every lane."""
    if isinstance(operand.kind, Vector):
        return operand.value
    number = operand.cast(kind.dtype)
    single = builder.insert_element(ir.VectorType(number.type, 1)(None), number, INT(0))
    return _shuffled(builder, single, [0] * kind.lanes)


def _define_arithmetic(function: Any, for_integers: str, for_doubles: str | None) -> None:
    def returns(left: Any, right: Any) -> Vector | None:
        return left if isinstance(left, Vector) and (right == left or isinstance(right, types.Number)) else None

    @lowering(function, returns, Vector, types.Any)
    def _(builder: Any, _: Any, left: Value, right: Value) -> Any:
        instruction = getattr(builder, str(for_doubles if left.kind.dtype == types.float64 else for_integers))
        return instruction(left.value, _spread(builder, right, left.kind))


def _define_comparison(function: Any, sign: str) -> None:
    def returns(left: Any, right: Any) -> Vector | None:
        return Vector(types.boolean, left.lanes) if isinstance(left, Vector) else None

    @lowering(function, returns, Vector, types.Any)
    def _(builder: Any, _: Any, left: Value, right: Value) -> Any:
        compare = builder.fcmp_ordered if left.kind.dtype == types.float64 else builder.icmp_unsigned
        return compare(sign, left.value, _spread(builder, right, left.kind))


for _name, _instructions in _ARITHMETIC.items():
    _define_arithmetic(getattr(operator, f"__{_name}__"), *_instructions)
for _function, _sign in _COMPARISONS.items():
    _define_comparison(_function, _sign)


def load(array: np.ndarray, index: int, lanes: int) -> np.ndarray:
    """A copy of `array[index : index + lanes]`. The array must reach that far."""
    return np.array(array[index : index + lanes]).reshape(lanes)


@lowering(load, lambda array, index, lanes: _vector(array.dtype, lanes))
def _load(builder: Any, result: Any, array: Value, index: Value, _: Value) -> Any:
    return builder.load(array.address(index, result), align=1)


def store(array: np.ndarray, index: int, vector: np.ndarray) -> None:
    """Write the lanes to the array from `index` on. It must have their type, and reach that far."""
    np.asarray(array)[index : index + len(vector)] = vector


@lowering(store, lambda array, index, vector: types.void if array.dtype == vector.dtype else None)
def _store(builder: Any, _: Any, array: Value, index: Value, vector: Value) -> None:
    builder.store(vector.value, array.address(index, vector.value.type), align=1)


def full(lanes: int, number: float, kind: type) -> np.ndarray:
    """A vector with the same number in every lane."""
    return np.full(lanes, number, kind)


@lowering(full, lambda lanes, number, kind: _vector(kind.dtype, lanes))
def _full(builder: Any, result: Any, _: Value, number: Value, kind: Value) -> Any:
    return _spread(builder, number, Vector(kind.kind.dtype, result.count))


def gather(array: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The entries of the array at a vector of places."""
    return np.asarray(array)[places]


@lowering(gather, lambda array, places: Vector(array.dtype, places.lanes))
def _gather(builder: Any, result: Any, array: Value, places: Value) -> Any:
    found = result(None)
    for lane in map(INT, range(result.count)):  # The instructions that do this at once are slower on most processors.
        place = places._replace(kind=places.kind.dtype, value=builder.extract_element(places.value, lane))
        found = builder.insert_element(found, builder.load(array.address(place, result.element)), lane)
    return found


def repeated(vector: np.ndarray, times: int) -> np.ndarray:
    """So many copies of the vector, end to end."""
    return np.concatenate([vector] * times)


@lowering(repeated, lambda vector, times: _vector(vector.dtype, times, vector.lanes))
def _repeated(builder: Any, result: Any, vector: Value, _: Value) -> Any:
    return _shuffled(builder, vector.value, [lane % vector.kind.lanes for lane in range(result.count)])


def every(vector: np.ndarray, first: int, step: int) -> np.ndarray:
    """The lanes `vector[first::step]`. Both numbers must be constants."""
    return vector[first::step]


def _type_of_every(vector: Any, first: Any, step: Any) -> Vector | None:
    are_constants = isinstance(first, types.IntegerLiteral) and isinstance(step, types.IntegerLiteral)
    return Vector(vector.dtype, vector.lanes // step.literal_value) if are_constants else None


@lowering(every, _type_of_every)
def _every(builder: Any, _: Any, vector: Value, first: Value, step: Value) -> Any:
    places = range(first.kind.literal_value, vector.kind.lanes, step.kind.literal_value)
    return _shuffled(builder, vector.value, list(places))


def convert(vector: np.ndarray, kind: type | np.ndarray) -> np.ndarray:
    """Lanes of integers or comparisons as another type, or as that of a vector. A narrower one keeps the low bits."""
    return vector.astype(kind.dtype if isinstance(kind, np.ndarray) else kind)


@lowering(convert, lambda vector, kind: Vector(kind.dtype, vector.lanes))
def _convert(builder: Any, result: Any, vector: Value, _: Value) -> Any:
    if result == vector.value.type:
        return vector.value
    if isinstance(result.element, ir.DoubleType):
        return builder.uitofp(vector.value, result)
    is_wider = result.element.width > vector.value.type.element.width
    return builder.zext(vector.value, result) if is_wider else builder.trunc(vector.value, result)


def view(vector: np.ndarray, kind: type) -> np.ndarray:
    """The same bytes as lanes of another type."""
    return vector.view(kind)


@lowering(view, lambda vector, kind: Vector(kind.dtype, vector.lanes * vector.dtype.bitwidth // kind.dtype.bitwidth))
def _view(builder: Any, result: Any, vector: Value, _: Value) -> Any:
    return builder.bitcast(vector.value, result)


def where(mask: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """The vector, with 0 in each lane for which a comparison was false."""
    return vector * mask


@lowering(where, lambda mask, vector: vector)
def _where(builder: Any, result: Any, mask: Value, vector: Value) -> Any:
    return builder.select(mask.value, vector.value, result(None))


def leading_true(mask: np.ndarray) -> int:
    """For how many lanes a comparison was true, up to the first for which it was not."""
    return [*mask.tolist(), False].index(False)


@lowering(leading_true, lambda mask: types.uint64)
def _leading_true(builder: Any, _: Any, mask: Value) -> Any:
    bits = builder.zext(builder.bitcast(mask.value, ir.IntType(mask.kind.lanes)), WORD)
    return builder.cttz(builder.not_(bits), IS_DEFINED_FOR_ZERO)


def any_true(mask: np.ndarray) -> bool:
    """Whether a comparison was true for any lane."""
    return bool(mask.any())


@lowering(any_true, lambda mask: types.boolean)
def _any_true(builder: Any, _: Any, mask: Value) -> Any:
    bits = ir.IntType(mask.kind.lanes)
    return builder.icmp_unsigned("!=", builder.bitcast(mask.value, bits), bits(0))


def add_up(vector: np.ndarray) -> Any:
    """The sum of the lanes, which must fit their type. One half is added to the other until one lane is left."""
    while len(vector) > 1:
        vector = vector[: len(vector) // 2] + vector[len(vector) // 2 :]
    return vector.item()


@lowering(add_up, lambda vector: vector.dtype)
def _add_up(builder: Any, result: Any, vector: Value) -> Any:
    value, lanes = vector.value, vector.kind.lanes
    if vector.kind.dtype != types.float64:
        return call(builder, f"llvm.vector.reduce.add.v{lanes}i{result.width}", result, value)
    while lanes := lanes // 2:
        value = builder.fadd(*(_shuffled(builder, value, [*range(first, first + lanes)]) for first in (0, lanes)))
    return builder.extract_element(value, INT(0))


def lane(vector: np.ndarray, place: int) -> Any:
    return vector[place].item()


@lowering(lane, lambda vector, place: vector.dtype)
def _lane(builder: Any, _: Any, vector: Value, place: Value) -> Any:
    return builder.extract_element(vector.value, place.cast(types.int32))
