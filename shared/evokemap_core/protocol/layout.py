"""Declare a message's fields once; its constructor, encoder and decoder follow from them."""

import struct
from array import array

from evokemap_core.viper import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

    M = TypeVar("M", bound="Message")
else:

    def dataclass_transform(**_):
        return lambda cls: cls


# A field's code is a `struct` letter, one of these, or a message class. LIST goes before a code.
LIST, TEXT, REST = "*", "s", "..."

RANGES = {
    "B": (0, 0xFF),
    "H": (0, 0xFFFF),
    "I": (0, 0xFFFFFFFF),
    "h": (-0x8000, 0x7FFF),
    "i": (-0x80000000, 0x7FFFFFFF),
}
_NUMBERS: "dict[Any, tuple[bytes, int, int, int]]" = {
    letter: (b"<" + letter.encode(), struct.calcsize("<" + letter), low, high)
    for letter, (low, high) in RANGES.items()
}
_LISTS: "dict[Any, str]" = {LIST + letter: letter for letter in RANGES}
_TOO_LARGE = "a value is too large for its field"
_declared = 0


class LayoutError(ValueError):
    """Bytes that are not the message they claim to be, or a value too large for its field."""


def _field(code: object) -> "Any":
    """Numbered, since MicroPython's classes do not remember the order of their attributes."""
    global _declared
    _declared += 1
    return [_declared, code]


def number(letter: str) -> "Any":
    """One little-endian integer, named by its `struct` letter."""
    return _field(letter)


def numbers(letter: str) -> "Any":
    """A count in one byte, then that many integers."""
    return _field(LIST + letter)


def text() -> "Any":
    """A length in one byte, then UTF-8."""
    return _field(TEXT)


def texts() -> "Any":
    return _field(LIST + TEXT)


def rest() -> "Any":
    """All the remaining bytes."""
    return _field(REST)


def nested(kind: "type[Message]") -> "Any":
    return _field(kind)


def added(code: str, default: object) -> "Any":
    """A field that came after the first release. It goes last, and older messages end before it."""
    return _field(code) + [default]


def _size(code: "Any", value: "Any") -> int:
    if code in _NUMBERS:
        return _NUMBERS[code][1]
    if code in _LISTS:
        return 1 + len(value) * _NUMBERS[_LISTS[code]][1]
    if code == REST:
        return len(value)
    if code == TEXT:
        return 1 + len(value.encode())
    if isinstance(code, str):
        return 1 + len(value) + len("".join(value).encode())
    return int(value.packed_size())


def _put(buffer: bytearray, at: int, code: "Any", value: "Any") -> int:
    """Returns the end. A list may be an array of its own letter, which leaves no garbage."""
    if code in _NUMBERS:
        return _put_number(buffer, at, _NUMBERS[code], value)
    if isinstance(value, array):
        buffer[at] = len(value)
        return _put_array(buffer, at + 1, _NUMBERS[_LISTS[code]][1] * len(value), value)
    if code in _LISTS:
        return _put_numbers(buffer, at, _NUMBERS[_LISTS[code]], value)
    return _put_other(buffer, at, code, value)


def _put_number(buffer: bytearray, at: int, number: "Any", value: int) -> int:
    # MicroPython's struct would truncate without a word.
    if not number[2] <= value <= number[3]:
        raise LayoutError(_TOO_LARGE)
    struct.pack_into(number[0], buffer, at, value)
    end: int = at + number[1]
    return end


def _put_array(buffer: bytearray, at: int, size: int, values: "array[int]") -> int:
    return copy(buffer, values, at, 0, size)


def _put_numbers(buffer: bytearray, at: int, number: "Any", values: "Any") -> int:
    form, size, low, high = number
    count = len(values)
    if count and (count > 0xFF or min(values) < low or max(values) > high):
        raise LayoutError(_TOO_LARGE)
    # As bytes: each new `str` costs MicroPython a search through all its names.
    struct.pack_into(b"<B%d%c" % (count, form[1]), buffer, at, count, *values)
    end: int = at + 1 + count * size
    return end


def _put_other(buffer: bytearray, at: int, code: "Any", value: "Any") -> int:
    if not isinstance(code, str):
        return int(value.pack_into(buffer, at))
    if code == TEXT:
        value = value.encode()
    if code != REST:
        at = _put(buffer, at, "B", len(value))
    if code in (TEXT, REST):
        buffer[at : at + len(value)] = value
        return at + len(value)
    for item in value:
        at = _put(buffer, at, TEXT, item)
    return at


class Reader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    @property
    def at_end(self) -> bool:
        return self._at == len(self._data)

    def read(self, code: "str | type[Message]") -> "Any":
        if not isinstance(code, str):
            return code.read(self)
        if code == REST:
            return self._take(len(self._data) - self._at)
        if code == TEXT:
            try:
                return self._take(self.read("B")).decode()
            except UnicodeError:
                raise LayoutError("a text is not UTF-8") from None
        if code not in _NUMBERS:
            item = _LISTS.get(code, TEXT)
            return tuple([self.read(item) for _ in range(self.read("B"))])
        return struct.unpack(_NUMBERS[code][0], self._take(_NUMBERS[code][1]))[0]

    def _take(self, size: int) -> bytes:
        start = self._at
        self._at += size
        if self._at > len(self._data):
            raise LayoutError("the message is too short")
        return self._data[start : self._at]


@dataclass_transform(field_specifiers=(number, numbers, text, texts, rest, nested))
class Base:
    pass


class Message(Base):
    """Built like a dataclass, from values in the order of the fields or by name."""

    if TYPE_CHECKING:
        KIND: ClassVar[int]
        NAMES: ClassVar[tuple[str, ...]]
        CODES: ClassVar[tuple[Any, ...]]
        REQUIRED: ClassVar[int]
    else:

        def __init__(self, *values, **named):
            names = self.NAMES
            if not self.REQUIRED <= len(values) + len(named) <= len(names):
                raise TypeError(type(self).__name__ + " needs a value for each field")
            for k in range(len(names)):
                name = names[k]
                if k < len(values):
                    setattr(self, name, values[k])
                else:
                    setattr(self, name, named[name] if name in named else getattr(self, name))

    @classmethod
    def read(cls, reader: Reader) -> "Self":
        values = [reader.read(code) for code in cls.CODES[: cls.REQUIRED]]
        for code in cls.CODES[cls.REQUIRED :]:
            if not reader.at_end:
                values.append(reader.read(code))
        return cls(*values)

    @classmethod
    def blank(cls, count: int) -> "Self":
        """Of numbers and lists of `count` only. Filling it and packing it makes no garbage."""
        return cls(*[array(_LISTS[c], [0] * count) if c in _LISTS else 0 for c in cls.CODES])

    @classmethod
    def head_format(cls) -> str:
        """The `struct` format of the fields before the data, for packing them in place."""
        return "<" + "".join(cls.CODES[:-1])

    def pack(self) -> bytes:
        buffer = bytearray(self.packed_size())
        self.pack_into(buffer, 0)
        return bytes(buffer)

    def packed_size(self) -> int:
        codes, names, size = self.CODES, self.NAMES, 0
        for k in range(len(codes)):
            size += _size(codes[k], getattr(self, names[k]))
        return size

    def pack_into(self, buffer: bytearray, at: int) -> int:
        """The buffer must have room. Returns the end."""
        codes, names = self.CODES, self.NAMES
        for k in range(len(codes)):
            at = _put(buffer, at, codes[k], getattr(self, names[k]))
        return at

    def replace(self, **changes: object) -> "Self":
        return type(self)(*[changes.get(name, getattr(self, name)) for name in self.NAMES])

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.pack() == self.pack()

    def __repr__(self) -> str:
        values = [name + "=" + repr(getattr(self, name)) for name in self.NAMES]
        return type(self).__name__ + "(" + ", ".join(values) + ")"


KINDS: "dict[int, type[Message]]" = {}


def message(kind: int) -> "Callable[[type[M]], type[M]]":
    """Give a class its kind byte, and collect its fields in the order that they were written."""

    def register(cls: "type[M]") -> "type[M]":
        declared = cls.__dict__.items()
        fields = sorted([(field, name) for name, field in declared if isinstance(field, list)])
        cls.REQUIRED = 0
        for field, name in fields:
            if len(field) > 2:
                setattr(cls, name, field[2])
            else:
                delattr(cls, name)
                cls.REQUIRED += 1
        cls.KIND = kind
        cls.CODES = tuple([field[1] for field, _ in fields])
        cls.NAMES = tuple([name for _, name in fields])
        KINDS[kind] = cls
        return cls

    return register
