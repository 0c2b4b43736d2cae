"""A folder on flash or on the card. Any call may raise OSError."""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import IO

# What `free_bytes` gives where it would take seconds to find out.
UNKNOWN = -1


def ramp_of(name: bytes) -> int:
    """The number that a ramp's files and folders begin with, or -1."""
    digits = name[:5]
    numbered = len(digits) == 5 and digits.isdigit() and name[5:6] in (b".", b"")
    return int(digits) if numbered and digits <= b"65535" else -1


def distinct(numbers: "list[int]") -> "list[int]":
    """Sorts and thins in place. A set of a thousand ramps would not fit the heap."""
    numbers.sort()
    kept = 0
    for number in numbers:
        if not kept or number != numbers[kept - 1]:
            numbers[kept] = number
            kept += 1
    del numbers[kept:]
    return numbers


class RampSet:
    """A bit for each ramp. A list of a thousand would not fit the heap during a ramp."""

    def __init__(self) -> None:
        self._bits = bytearray()
        self.highest = 0

    def add(self, ramps: "list[int]") -> None:
        self.highest = max(ramps + [self.highest])
        self._bits.extend(bytes(self.highest // 8 + 1 - len(self._bits)))
        for ramp in ramps:
            self._bits[ramp >> 3] |= 1 << (ramp & 7)

    def __contains__(self, ramp: int) -> bool:
        return ramp >> 3 < len(self._bits) and bool(self._bits[ramp >> 3] >> (ramp & 7) & 1)


class Volume:
    """Whatever takes long calls `keep_up` now and then, which must not use this volume.

    It passes True if it is only waiting. Before it stops the processor, it asks `may_stall`.
    """

    def __init__(self, root: str) -> None:
        self.root = root
        self.keep_up: Callable[..., object] = lambda _=False: None
        self.may_stall: Callable[[], bool] = lambda: True

    def mount(self) -> None:
        """Called before the first use and after an error. A card mounts its file system here."""
        make_folder(self.root)

    def poll(self) -> bool:
        """Take one short step of writing, and say whether more is to be done."""
        return False

    def send_queued(self) -> None:
        """As `poll`, but only for writes, and so safe in the midst of the volume's own work."""

    def room_bytes(self) -> int:
        """How much can be written now without waiting."""
        return 1 << 15

    def make_room(self, size: int, hurry: bool) -> bool:
        """Wait briefly for so much room, asleep unless in a hurry. False if it does not come."""
        return True

    def path(self, name: str) -> str:
        return self.root + "/" + name

    def open(self, name: str, mode: str) -> "IO[bytes]":
        self.keep_up()
        return open(self.path(name), mode)

    def read(self, name: str, offset: int, length: int) -> bytes:
        with self.open(name, "rb") as file:
            file.seek(offset)
            return file.read(length)

    def ramps(self, suffix: str = "") -> "list[int]":
        """Those that have a file with this ending, in rising order."""
        found: list[int] = []
        for some in self.ramps_by_folder(suffix):
            if found:
                found += some
            else:
                found = some  # Flash has one folder, and the heap no room for a copy of its list.
        return distinct(found)

    def ramps_by_folder(self, suffix: str = "") -> "Iterator[list[int]]":
        """In any order, and perhaps twice. Each folder takes a while."""
        yield self._ramps_in(self.root, suffix)

    def highest_ramp(self) -> int:
        return max(self.ramps() or [0])

    def size(self, name: str) -> int:
        self.keep_up()
        return os.stat(self.path(name))[6]

    def remove(self, name: str) -> None:
        self.keep_up()
        os.remove(self.path(name))

    def free_bytes(self) -> int:
        self.keep_up()
        blocks = os.statvfs(self.root)
        return blocks[1] * blocks[4]

    def _ramps_in(self, folder: str, suffix: str) -> "list[int]":
        ending = suffix.encode()
        found: list[int] = []
        for name in _names(folder.encode()):
            self.keep_up()
            ramp = ramp_of(name) if name.endswith(ending) else -1
            if ramp >= 0 and not (found and found[-1] == ramp):
                found.append(ramp)
        return found


def make_folder(path: str) -> None:
    try:
        os.stat(path)
    except OSError:
        os.mkdir(path)


def _names(folder: bytes) -> "Iterator[bytes]":
    """One at a time, and as bytes, since MicroPython looks up each new `str` among its names."""
    if hasattr(os, "ilistdir"):
        return (entry[0] for entry in os.ilistdir(folder))
    return iter(os.listdir(folder))
