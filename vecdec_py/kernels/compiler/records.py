"""Groups of arrays and numbers that kernels pass by reference.

Numba passes a named tuple by value, seven words for each array in it, which is slow to compile and to call. A record
is one pointer, to a table that holds each field's address and length, or its value. Kernels may assign its numbers.
"""

import ctypes
import hashlib
import typing
from collections.abc import Callable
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

from vecdec_py.kernels.compiler.spans import SpanType

_WORD = ir.IntType(64)
_NUMBER_TYPES = {int: types.int64, bool: types.int64, float: types.float64}
_NO_BYTES = ctypes.c_char * 0


class RecordType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.offsets = {field: 2 * position for position, field in enumerate(fields)}
        # Numba and the cache both know a type by its name, so the name must change with the layout.
        layout = hashlib.sha256(repr([(field, str(kind)) for field, kind in fields.items()]).encode())
        super().__init__(f"{name}_{layout.hexdigest()[:12]}")


@dataclass_transform(kw_only_default=True)
class Record:
    """Subclass it and annotate fields as `int`, `bool`, `float`, another record, or an array from `arrays.py`.

    Arrays are shared, not copied: each must be C-contiguous with the declared dtype, and is flat inside a kernel
    (see `spans.py`). Python may assign any field between calls of a kernel.
    """

    _numba_type_: ClassVar[RecordType]
    _defaults: ClassVar[dict[str, Any]]
    _writers: ClassVar[dict[str, Callable[[Any, Any], None]]]

    def __init_subclass__(cls) -> None:
        hints = {name: hint for name, hint in typing.get_type_hints(cls).items() if not name.startswith("_")}
        fields = {name: _field_type(hint) for name, hint in hints.items()}
        cls._numba_type_ = layout = RecordType(f"{cls.__module__}.{cls.__qualname__}", fields)
        cls._defaults = {name: getattr(cls, name, None) for name in fields}
        cls._writers = {name: _writer(f"{cls.__name__}.{name}", fields[name], layout.offsets[name]) for name in fields}
        for name, kind in fields.items():
            if isinstance(kind, types.Number):
                setattr(cls, name, _NumberField(layout.offsets[name], kind.name, cls._defaults[name]))

    def __init__(self, **values: Any) -> None:
        writers, values = self._writers, self._defaults | values
        table = np.zeros(2 * len(writers), np.int64)
        for name, value in values.items():
            if value is None:
                raise TypeError(f"{type(self).__name__} needs {name}")
            writers[name](table, value)
        vars(self).update(values, _table=table, _address=_address_of(table))

    def __setattr__(self, name: str, value: Any) -> None:
        attributes = self.__dict__
        self._writers[name](attributes["_table"], value)
        attributes[name] = value  # keeps an array alive while the table holds its address

    def __reduce__(self) -> Any:
        raise TypeError("a record holds addresses, so it cannot be copied or pickled")


def _address_of(array: Any) -> int:
    """`array.ctypes` is three times as slow, but only it takes a read-only array."""
    return ctypes.addressof(_NO_BYTES.from_buffer(array)) if array.flags.writeable else array.ctypes.data


def _writer(name: str, kind: Any, offset: int) -> Callable[[Any, Any], None]:
    """The function that writes a field into a table. It is chosen once, since some records are made per batch."""
    dtype = np.dtype(kind.dtype.name) if isinstance(kind, SpanType) else None

    def write_array(table: Any, value: Any) -> None:
        if value.dtype != dtype or not value.flags.c_contiguous:
            raise TypeError(f"{name} needs a contiguous {dtype} array")
        table[offset], table[offset + 1] = _address_of(value), value.size

    def write_record(table: Any, value: Any) -> None:
        if value._numba_type_ != kind:
            raise TypeError(f"{name} needs a {kind}")
        table[offset] = value._address

    def write_integer(table: Any, value: Any) -> None:
        table[offset] = value

    def write_float(table: Any, value: Any) -> None:
        table.view(np.float64)[offset] = value

    writers = {SpanType: write_array, RecordType: write_record, types.Integer: write_integer, types.Float: write_float}
    return writers[type(kind)]


class _NumberField:
    """A field that is read from the table, so that Python sees what a kernel assigned."""

    def __init__(self, offset: int, dtype: str, default: Any) -> None:
        self.offset, self.is_float, self.default = offset, dtype == "float64", default

    def __get__(self, record: Any, owner: type) -> Any:
        if record is None:
            return self.default
        return (record._table.view(np.float64) if self.is_float else record._table).item(self.offset)

    def __set__(self, record: Any, value: Any) -> None:
        """A descriptor needs this method for `__get__` to outrank the instance's own attributes."""


def argument_type(hint: Any, dimensions: int) -> Any:
    """The type that Numba gives a kernel's argument with this annotation. `dimensions` are those of an array."""
    if hint is bool:
        return types.boolean
    kind = _field_type(hint)
    return types.Array(kind.dtype, dimensions, "C") if isinstance(kind, SpanType) else kind


def _field_type(hint: Any) -> Any:
    if hint in _NUMBER_TYPES:
        return _NUMBER_TYPES[hint]
    if arguments := typing.get_args(hint):
        dtype = (typing.get_args(arguments[-1]) or arguments)[-1]
        return SpanType(numba.from_dtype(np.dtype(dtype)))
    return hint._numba_type_


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, record: RecordType) -> None:
        super().__init__(manager, record, _WORD.as_pointer())


@unbox(RecordType)
def _unbox(record: RecordType, instance: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.object_getattr_string(instance, "_address")
    table = unboxing.builder.bitcast(unboxing.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    unboxing.pyapi.decref(address)
    return NativeValue(table)


@infer_getattr
class _FieldTyping(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, field: str) -> Any:
        return record.fields.get(field)


def _field_address(builder: Any, table: Any, offset: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(table, [_WORD(offset)], inbounds=True), kind.as_pointer())


def _load_invariant(builder: Any, address: Any) -> Any:
    """No kernel changes an address or a length. Saying so lets LLVM keep them in registers across stores."""
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, record: RecordType, table: Any, field: str) -> Any:
    kind, offset = record.fields[field], record.offsets[field]
    native = context.get_value_type(kind)
    if isinstance(kind, SpanType):
        span = native(ir.Undefined)
        for index, member in enumerate(native.elements):
            address = _field_address(builder, table, offset + index, member)
            span = builder.insert_value(span, _load_invariant(builder, address), index)
        return span
    address = _field_address(builder, table, offset, native)
    return _load_invariant(builder, address) if isinstance(kind, RecordType) else builder.load(address)


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, sig: Any, args: Any, field: str) -> None:
    record, given = sig.args
    kind = record.fields[field]
    if not isinstance(kind, types.Number):
        raise TypeError(f"a kernel cannot assign {record}.{field}")
    value = context.cast(builder, args[1], given, kind)
    builder.store(value, _field_address(builder, args[0], record.offsets[field], value.type))
