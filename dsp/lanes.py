"""Numbers side by side in the processor's wide registers, for use inside a kernel.

A loop over arrays keeps its sums in memory; lanes keep theirs in registers. They are rows of LLVM's vectors, which work
on any processor. Lanes take `+ - * >> & < > ==` and `abs`, with other lanes or with a plain number. Their count is a
constant that fills whole registers, and nothing checks an index.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

REGISTER_BITS = 256
FAST = ("contract", "nnan", "nsz")  # lets a product and a sum be one instruction


class LanesType(types.Type):
    def __init__(self, element: Any, size: int, registers: int) -> None:
        self.element, self.size, self.registers = element, size, registers
        super().__init__(f"Lanes({registers} x {size} x {element})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        register = ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.size)
        super().__init__(manager, kind, ir.ArrayType(register, kind.registers))


def _built_in(function: Callable[..., Any]) -> Any:
    return intrinsic(prefer_literal=True)(function)


@_built_in
def load(_: Any, array: Any, index: Any, count: Any) -> Any:
    """`count` neighbouring values, from `array[index]` on. The index is a tuple."""
    size = REGISTER_BITS // array.dtype.bitwidth
    if not isinstance(count, types.IntegerLiteral) or count.literal_value % size or array.layout != "C":
        return None
    kind = LanesType(array.dtype, size, count.literal_value // size)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, kind), align=1)

    return kind(array, index, count), emit


@_built_in
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=1)

    return (types.void(array, index, lanes), emit) if array.layout == "C" and array.dtype == lanes.element else None


@_built_in
def alike(_: Any, lanes: Any, number: Any) -> Any:
    """Lanes of the same kind that all hold `number`."""
    return lanes(lanes, number), _by_register(lambda _builder, _lanes, copies: copies)


@_built_in
def pick(_: Any, condition: Any, this: Any, that: Any) -> Any:
    return _kind_of(this, that)(condition, this, that), _by_register(ir.IRBuilder.select)


@_built_in
def least(_: Any, a: Any, b: Any) -> Any:
    return _kind_of(a, b)(a, b), _by_register(partial(_either, "<"))


@_built_in
def most(_: Any, a: Any, b: Any) -> Any:
    return _kind_of(a, b)(a, b), _by_register(partial(_either, ">"))


@_built_in
def clip(_: Any, lanes: Any, low: Any, high: Any) -> Any:
    def clipped(builder: Any, value: Any, floor: Any, ceiling: Any) -> Any:
        return _either("<", builder, _either(">", builder, value, floor), ceiling)

    return lanes(lanes, low, high), _by_register(clipped)


@_built_in
def highest(_: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        value = reduce(partial(_either, ">", builder), cgutils.unpack_tuple(builder, values[0]))
        while half := value.type.count // 2:
            halves = (_shuffled(builder, value, [*range(first, first + half)]) for first in (0, half))
            value = _either(">", builder, *halves)
        return builder.extract_element(value, cgutils.int32_t(0))

    return lanes.element(lanes), emit


@_built_in
def as_bits(_: Any, truths: Any) -> Any:
    """A comparison of one register as an integer, with a bit for each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        (register,) = cgutils.unpack_tuple(builder, values[0])
        return builder.zext(builder.bitcast(register, ir.IntType(truths.size)), cgutils.intp_t)

    return types.intp(truths), emit


@_built_in
def bit_count(_: Any, value: Any) -> Any:
    """Of a plain integer."""
    return value(value), lambda _context, builder, _signature, values: builder.ctpop(values[0])


def _kind_of(*kinds: Any) -> Any:
    return next((kind for kind in reversed(kinds) if isinstance(kind, LanesType)), None)


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: LanesType) -> Any:
    array, index = signature.args[:2]
    places = zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
    indexes = [context.cast(builder, place, own, types.intp) for place, own in places]
    held = context.make_array(array)(context, builder, values[0])
    pointer = cgutils.get_item_pointer(context, builder, array, held, indexes)
    return builder.bitcast(pointer, context.get_value_type(kind).as_pointer())


def _by_register(instruction: Callable[..., Any]) -> Callable[..., Any]:
    """Emits `instruction(builder, *operands)` for each register, with every plain number copied across one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, operands = _kind_of(*signature.args), []
        for value, own in zip(values, signature.args, strict=True):
            if isinstance(own, LanesType):
                operands.append(cgutils.unpack_tuple(builder, value))
            else:
                number = context.cast(builder, value, own, kind.element)
                single = builder.insert_element(ir.VectorType(number.type, 1)(None), number, cgutils.int32_t(0))
                operands.append([_shuffled(builder, single, [0] * kind.size)] * kind.registers)
        return cgutils.pack_array(builder, [instruction(builder, *own) for own in zip(*operands, strict=True)])

    return emit


def _shuffled(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(cgutils.int32_t, len(order))(order))


def _is_whole(value: Any) -> bool:
    return isinstance(value.type.element, ir.IntType)


def _worked_out(name: str, builder: Any, a: Any, b: Any) -> Any:
    return getattr(builder, name)(a, b) if _is_whole(a) else getattr(builder, f"f{name}")(a, b, flags=FAST)


def _compared(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.icmp_signed(sign, a, b) if _is_whole(a) else builder.fcmp_ordered(sign, a, b)


def _either(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_compared(sign, builder, a, b), a, b)


def _size(builder: Any, value: Any) -> Any:
    name = f"llvm.fabs.v{value.type.count}{value.type.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(value.type, [value.type]), name)
    return builder.call(function, [value])


def _truths(a: Any, b: Any) -> Any:
    return (kind := _kind_of(a, b)) and LanesType(types.boolean, kind.size, kind.registers)


def _teach(operation: Any, instruction: Callable[..., Any], result: Any = lambda a, b: _kind_of(a, b)) -> None:
    type_callable(operation)(lambda _: result)
    for kinds in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(operation, *kinds)(_by_register(instruction))


for _operation, _name in {
    "add": "add",
    "iadd": "add",
    "sub": "sub",
    "mul": "mul",
    "rshift": "ashr",
    "and_": "and_",
}.items():
    _teach(getattr(operator, _operation), partial(_worked_out, _name))
for _operation, _name in {"lt": "<", "gt": ">", "eq": "=="}.items():
    _teach(getattr(operator, _operation), partial(_compared, _name), _truths)
type_callable(abs)(lambda _: lambda lanes: _kind_of(lanes))
lower_builtin(abs, LanesType)(_by_register(_size))
