"""An append-only log, copied to volumes that may fill up, vanish and come back."""

import errno

from evokemap_core.protocol.frames import PAYLOAD_AT, seal
from evokemap_core.protocol.layout import Message
from evokemap_core.protocol.messages import STORAGE_FULL, STORAGE_MISSING, STORAGE_OK
from evokemap_core.viper import IS_MICROPYTHON, const, copy
from evokemap_fw.storage.volume import Volume

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import IO, Any

WRITE_BYTES = const(512)
# For a log's newest bytes and the piece that is being written. The first outlasts a card's pause
# at 60 Hz; the second, at 10 Hz.
MEMORY_BYTES, LEAST_MEMORY_BYTES = 8192, 4608
# No record but the first is longer. When there is no room for one, the oldest bytes are forgotten.
_RECORD_BYTES = const(384)
_FORGET_BYTES = const(320)
# With less room left than this, the records of the next block might push out unwritten ones.
_CROWDED_ROOM_BYTES = const(1792)
# MicroPython's errno lacks the name.
ENOSPC = getattr(errno, "ENOSPC", 28)


def state_after(error: OSError) -> int:
    return STORAGE_FULL if error.args and error.args[0] == ENOSPC else STORAGE_MISSING


def read_file(volume: Volume, name: str, offset: int, length: int) -> bytes:
    """Empty where the file or the volume is not there."""
    try:
        return volume.read(name, offset, length)
    except OSError:
        return b""


def file_size(volume: Volume, name: str) -> int:
    try:
        return volume.size(name)
    except OSError:
        return 0


class Appender:
    """One file that grows. After an error it is closed, and `open` finds how much arrived."""

    def __init__(self, volume: Volume, name: str) -> None:
        self.volume = volume
        self.name = name
        self.size = 0
        self.flushed = 0
        self.state = STORAGE_MISSING
        self._file: IO[bytes] | None = None

    def open(self) -> None:
        try:
            self._file = self.volume.open(self.name, "ab")
            self.size = self.flushed = self._file.seek(0, 2)
            self.state = STORAGE_OK
        except OSError as error:
            self.fail(state_after(error))

    def write(self, data: "bytes | bytearray | memoryview", size: int) -> None:
        """The first `size` bytes."""
        try:
            self._write(data, size)
        except OSError as error:
            self.fail(state_after(error))

    def _write(self, data: "bytes | bytearray | memoryview", size: int) -> None:
        file: Any = self._file
        if file:
            # FAT reports a full card by taking fewer bytes.
            if (file.write(data, size) if IS_MICROPYTHON else file.write(data[:size])) != size:
                raise OSError(ENOSPC)
            self.size += size

    def flush(self) -> None:
        try:
            if self._file and self.flushed < self.size:
                self._file.flush()
                self.flushed = self.size
        except OSError as error:
            self.fail(state_after(error))

    def fail(self, state: int) -> None:
        self.close()
        self.state = state

    def close(self) -> None:
        file, self._file = self._file, None
        try:
            if file:
                file.close()
        except OSError as error:
            self.state = state_after(error)


class Log:
    """The newest bytes stay in `memory`. A copy catches up from there, or else from another copy.

    Records may be added in the midst of a write, since the signal is taken meanwhile.
    """

    def __init__(self, name: str, volumes: "list[Volume]", memory: bytearray) -> None:
        self.copies = [Appender(volume, name) for volume in volumes]
        # The log's bytes from `kept_from` up to `size` are in memory.
        self.size = self.kept_from = 0
        self._memory, self._view = memory, memoryview(memory)
        self._tail_bytes = len(memory) - WRITE_BYTES
        self._piece = self._view[self._tail_bytes :]
        # A copy that is this far behind must be written now.
        self.hurry_bytes = self._tail_bytes * 2 // 5

    def append(self, record: Message) -> memoryview:
        """Returns its frame, which stays where it is until the next is added."""
        at = self.size - self.kept_from
        if at + _RECORD_BYTES > self._tail_bytes:
            self.kept_from += _FORGET_BYTES
            at = copy(self._memory, self._memory, 0, _FORGET_BYTES, at - _FORGET_BYTES)
        end = record.pack_into(self._memory, at + PAYLOAD_AT)
        end = seal(self._memory, at, record.KIND, 0, end - at - PAYLOAD_AT)
        self.size += end - at
        return self._view[at:end]

    def is_crowded(self) -> bool:
        """Whether the memory is nearly full of what no copy has taken yet, though one works."""
        taken = -1
        for file in self.copies:
            if file.size > taken and file.state == STORAGE_OK:
                taken = file.size
        return taken >= 0 and self.size - taken >= self._tail_bytes - _CROWDED_ROOM_BYTES

    def read(self, offset: int, length: int) -> "tuple[int, bytes]":
        """The bytes from `offset`, or from the next offset that is still to be had."""
        if offset < self.kept_from:
            if data := self._read_copies(offset, length):
                return offset, data
            offset = self.kept_from
        end = min(offset + length, self.size)
        return offset, bytes(self._view[offset - self.kept_from : end - self.kept_from])

    def write_to(self, file: Appender, most_bytes: int = 1 << 29) -> None:
        """Of what is there now: a fast train adds more meanwhile."""
        end = min(self.size, file.size + most_bytes)
        while file.state == STORAGE_OK and file.size < end:
            size = min(end - file.size, WRITE_BYTES)
            if file.size >= self.kept_from:
                copy(self._piece, self._memory, 0, file.size - self.kept_from, size)
                file.write(self._piece, size)
            elif data := self._read_copies(file.size, size):
                file.write(data, len(data))
            else:
                file.fail(STORAGE_FULL)

    def _read_copies(self, offset: int, length: int) -> bytes:
        for file in self.copies:
            if file.flushed <= offset < file.size:
                file.flush()
            wanted = min(length, file.flushed - offset)
            if wanted > 0 and (data := read_file(file.volume, file.name, offset, wanted)):
                return data
        return b""
