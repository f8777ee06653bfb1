"""A span is a pointer and a length: what an array in a `Record` becomes inside a kernel.

A span indexes, slices, iterates and has a `len`, like a flat array. Unlike one, it has no negative indices and no
reference count, and every integer reads as an int64, so a loop over it compiles as it would in C.
`NUMBA_BOUNDSCHECK=1` checks each access.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model

from vecdec_py.kernels.compiler.typing_rules import typing_rule


class SpanType(types.IterableType):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.item = types.int64 if isinstance(dtype, types.Integer) else types.float64
        super().__init__(f"Span({dtype})")

    @property
    def iterator_type(self) -> Any:
        return SpanIteratorType(self)


class SpanIteratorType(types.SimpleIteratorType):
    def __init__(self, span: SpanType) -> None:
        self.span = span
        super().__init__(f"iter({span})", span.item)


@register_model(SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, span: SpanType) -> None:
        super().__init__(manager, span, [("data", types.CPointer(span.dtype)), ("length", types.int64)])


@register_model(SpanIteratorType)
class _SpanIteratorModel(models.StructModel):
    def __init__(self, manager: Any, iterator: SpanIteratorType) -> None:
        super().__init__(manager, iterator, [("span", iterator.span), ("index", types.EphemeralPointer(types.int64))])


def address_of(context: Any, builder: Any, span: Any, index: Any, count: Any = 1) -> Any:
    """A pointer to `count` items of a span, starting at `index`."""
    if config.BOUNDSCHECK:
        length = builder.extract_value(span, 1)
        count = index.type(count) if isinstance(count, int) else count
        ends_outside = builder.icmp_unsigned(">", count, builder.sub(length, index))
        with cgutils.if_unlikely(builder, builder.or_(builder.icmp_unsigned(">", index, length), ends_outside)):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.gep(builder.extract_value(span, 0), [index], inbounds=True)


@intrinsic
def prefetch(_: Any, span: Any, index: Any) -> Any:
    """Start to bring `span[index]` into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        address = builder.bitcast(address_of(context, builder, *args), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, into the nearest cache, as data
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in (address, *flags)])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *flags])
        return context.get_dummy_value()

    return types.none(span, types.int64), generate


def _read(context: Any, builder: Any, kind: SpanType, span: Any, index: Any) -> Any:
    return context.cast(builder, builder.load(address_of(context, builder, span, index)), kind.dtype, kind.item)


@typing_rule(operator.getitem)
def _type_get_item(span: Any, index: Any) -> Any:
    if isinstance(span, SpanType) and isinstance(index, types.Integer):
        return span.item(span, types.int64)
    if isinstance(span, SpanType) and isinstance(index, types.SliceType) and not index.has_step:
        return span(span, types.slice2_type)
    return None


@typing_rule(operator.setitem)
def _type_set_item(span: Any, index: Any, value: Any) -> Any:
    if not isinstance(span, SpanType) or not isinstance(index, types.Integer):
        return None
    drops_fraction = isinstance(value, types.Float) and span.item == types.int64
    return None if drops_fraction else types.none(span, types.int64, span.item)


@typing_rule(len)
def _type_length(span: Any) -> Any:
    return types.int64(span) if isinstance(span, SpanType) else None


@lower_builtin(operator.getitem, SpanType, types.Integer)
def _get_item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return _read(context, builder, sig.args[0], *args)


@lower_builtin(operator.getitem, SpanType, types.SliceType)
def _get_slice(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """Bounds are not clipped, except that an omitted end is the span's."""
    span, bounds = args[0], context.make_helper(builder, sig.args[1], args[1])
    is_open_ended = builder.icmp_signed("==", bounds.stop, bounds.stop.type(2**63 - 1))
    stop = builder.select(is_open_ended, builder.extract_value(span, 1), bounds.stop)
    length = builder.sub(stop, bounds.start)
    data = address_of(context, builder, span, bounds.start, length)
    return builder.insert_value(builder.insert_value(span, data, 0), length, 1)


@lower_builtin(operator.setitem, SpanType, types.Integer, types.Number)
def _set_item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    span, index, value = args
    stored = context.cast(builder, value, sig.args[2], sig.args[0].dtype)
    builder.store(stored, address_of(context, builder, span, index))
    return context.get_dummy_value()


@lower_builtin(len, SpanType)
def _length(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 1)


@lower_builtin("getiter", SpanType)
def _iterate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    iterator = context.make_helper(builder, sig.return_type)
    iterator.span = args[0]
    iterator.index = cgutils.alloca_once_value(builder, ir.IntType(64)(0))
    return iterator._getvalue()


@lower_builtin("iternext", SpanIteratorType)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, sig: Any, args: Any, result: Any) -> None:
    iterator = context.make_helper(builder, sig.args[0], args[0])
    index = builder.load(iterator.index)
    has_next = builder.icmp_signed("<", index, builder.extract_value(iterator.span, 1))
    result.set_valid(has_next)
    with builder.if_then(has_next):
        result.yield_(_read(context, builder, sig.args[0].span, iterator.span, index))
        builder.store(cgutils.increment_index(builder, index), iterator.index)
