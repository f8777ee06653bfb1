"""Groups of arrays and numbers that kernels pass by reference.

Numba passes a named tuple by value, seven words for each array in it, which is slow to compile and to call. A record
is one pointer, to a table that holds each field's address and length, or its value. Kernels may assign its numbers.
"""

import typing
from typing import Any, ClassVar, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from vecdec_py.kernels.spans import SpanType

_WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, bool: types.int64, float: types.float64}


class RecordType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)

    def offset(self, field: str) -> int:
        return 2 * list(self.fields).index(field)


@dataclass_transform(kw_only_default=True)
class Record:
    """Subclass it and annotate fields as `int`, `bool`, `float`, another record, or an array from `arrays.py`.

    Arrays are shared, not copied: each must be C-contiguous with the declared dtype, and is flat inside a kernel
    (see `spans.py`). Python may assign any field between calls of a kernel.
    """

    _numba_type_: ClassVar[RecordType]

    def __init_subclass__(cls) -> None:
        hints = {name: hint for name, hint in typing.get_type_hints(cls).items() if not name.startswith("_")}
        fields = {name: _field_type(hint) for name, hint in hints.items()}
        cls._numba_type_ = RecordType(f"{cls.__module__}.{cls.__qualname__}", fields)
        for name, kind in fields.items():
            if isinstance(kind, types.Number):
                setattr(cls, name, _Number(cls._numba_type_.offset(name), kind.name, getattr(cls, name, None)))

    def __init__(self, **values: Any) -> None:
        fields = self._numba_type_.fields
        table = np.zeros(2 * len(fields), np.int64)
        vars(self).update(_table=table, _address=table.ctypes.data)
        defaults = {name: getattr(type(self), name, None) for name in fields}
        for name, value in (defaults | values).items():
            if value is None:
                raise TypeError(f"{type(self).__name__} needs {name}")
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        kind, offset = self._numba_type_.fields[name], self._numba_type_.offset(name)
        table = vars(self)["_table"]
        if isinstance(kind, SpanType):
            if value.dtype.type is not getattr(np, kind.dtype.name) or not value.flags.c_contiguous:
                raise TypeError(f"{type(self).__name__}.{name} needs a contiguous {kind.dtype} array")
            table[offset] = value.ctypes.data
            table[offset + 1] = value.size
        elif isinstance(kind, RecordType):
            if value._numba_type_ != kind:
                raise TypeError(f"{type(self).__name__}.{name} needs a {kind}")
            table[offset] = value._address
        super().__setattr__(name, value)

    def __reduce__(self) -> Any:
        raise TypeError("a record holds addresses, so it cannot be copied or pickled")


class _Number:
    """A field that lives in the table, where Python sees what a kernel assigned."""

    def __init__(self, offset: int, dtype: str, default: Any) -> None:
        self.offset, self.dtype, self.default = offset, dtype, default

    def __get__(self, record: Any, owner: type) -> Any:
        return self.default if record is None else record._table.view(self.dtype)[self.offset].item()

    def __set__(self, record: Any, value: Any) -> None:
        record._table.view(self.dtype)[self.offset] = value


def _field_type(hint: Any) -> Any:
    if hint in _NUMBERS:
        return _NUMBERS[hint]
    if arguments := typing.get_args(hint):
        dtype = (typing.get_args(arguments[-1]) or arguments)[-1]
        return SpanType(numba.from_dtype(np.dtype(dtype)))
    return hint._numba_type_


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, record: RecordType) -> None:
        super().__init__(manager, record, _WORD.as_pointer())


@unbox(RecordType)
def _unbox(record: RecordType, obj: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(obj, "_address")
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(table)


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, field: str) -> Any:
        return record.fields.get(field)


def _slot(builder: Any, table: Any, offset: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(table, [_WORD(offset)], inbounds=True), kind.as_pointer())


def _load_fixed(builder: Any, slot: Any) -> Any:
    """No kernel changes an address or a length. Saying so lets LLVM keep them in registers across stores."""
    value = builder.load(slot)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, record: RecordType, table: Any, field: str) -> Any:
    kind, offset = record.fields[field], record.offset(field)
    native = context.get_value_type(kind)
    if isinstance(kind, SpanType):
        span = native(ir.Undefined)
        for index, part in enumerate(native.elements):
            span = builder.insert_value(span, _load_fixed(builder, _slot(builder, table, offset + index, part)), index)
        return span
    slot = _slot(builder, table, offset, native)
    return _load_fixed(builder, slot) if isinstance(kind, RecordType) else builder.load(slot)


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, sig: Any, args: Any, field: str) -> None:
    record, given = sig.args
    kind = record.fields[field]
    if not isinstance(kind, types.Number):
        raise TypeError(f"a kernel cannot assign {record}.{field}")
    value = context.cast(builder, args[1], given, kind)
    builder.store(value, _slot(builder, args[0], record.offset(field), value.type))
