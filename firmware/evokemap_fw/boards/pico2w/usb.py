"""The Pico's USB serial port, written to in a way that cannot hold up the main loop.

MicroPython's `write` waits 500 ms when its 256-byte queue is short of room, and `poll` promises
room for one byte only. The queue empties by packets of 64 bytes, so if every write is one whole
packet, one free byte means 64. The last packet is filled with zeros, which the protocol skips.

With the cable pulled, `poll` always says yes and a write to the full queue waits or hangs
(MicroPython issue 16713). So nothing is written unless the host's 1 ms frames are arriving.
"""

from machine import mem32
from utime import ticks_diff, ticks_ms

from evokemap_core.viper import const, copy, micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import IO, Any

_PACKET_BYTES = const(64)
_FRAME_NUMBER = 0x50110048  # the USB controller's SOF_RD register
_FRAME_NUMBERS = const(2048)
_SUSPEND_MS = const(2)  # the port gives up after 3 ms without a frame
_GONE_MS = const(100)
_PADDING = bytes(_PACKET_BYTES)
_READ_BYTES = const(256)  # a call; they can only be read one by one


class UsbLink:
    """`readinto` keeps `connected` up to date: a host has spoken since the cable went in."""

    wireless = False

    def __init__(self, incoming: "IO[bytes]", outgoing: "Any", select: "Any") -> None:
        self._incoming: Any = incoming
        readable = select.poll()
        readable.register(incoming, select.POLLIN)
        # Unlike poll, ipoll allocates nothing.
        self._poll_input = readable.ipoll
        writable = select.poll()
        writable.register(outgoing, select.POLLOUT)
        self._poll_room, self._write = writable.ipoll, outgoing.write
        self._byte = bytearray(1)
        self._packet = bytearray(_PACKET_BYTES)
        self.connected = False
        self._frame = self._frame_ms = 0
        self._in_step = False

    def readinto(self, buffer: bytearray) -> int:
        self._follow_frames()
        count = 0
        while count < _READ_BYTES and self._has_input(0) and count < len(buffer):
            if not self._incoming.readinto(self._byte):
                break
            buffer[count] = self._byte[0]
            count += 1
            self.connected = True
        return count

    def sleep(self, duration_ms: int) -> bool:
        """Returns early, and true, if the host has sent something."""
        return self._has_input(duration_ms)

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        """The bytes must end with a frame of the protocol, since zeros may follow them."""
        # First fill the queue. If the host then makes room, go on, and sleep for each packet:
        # a host that has just taken one cannot be suspended before the next wait is over.
        at = self._write_while_room(buffer, start, start + count, 0)
        if start < at < start + count:
            at = self._write_while_room(buffer, at, start + count, 1)
        return at - start

    @micropython.viper
    def _write_while_room(self, buffer: object, at: int, end: int, timeout_ms: int) -> int:
        if not self._has_room(timeout_ms):
            return at
        write, poll = self._write, self._poll_room
        while end - at >= _PACKET_BYTES:
            write(buffer, at, _PACKET_BYTES)
            at += _PACKET_BYTES
            if at == end:
                return at
            for _ in poll(timeout_ms):
                break
            else:
                return at
        self._write_padded(buffer, at, end - at)
        return end

    def _write_padded(self, buffer: object, at: int, count: int) -> None:
        copy(self._packet, _PADDING, 0, 0, _PACKET_BYTES)
        copy(self._packet, buffer, 0, at, count)
        self._write(self._packet)

    def _has_input(self, timeout_ms: int) -> bool:
        for _ in self._poll_input(timeout_ms):
            return True
        return False

    def _has_room(self, timeout_ms: int) -> bool:
        for _ in self._poll_room(timeout_ms):
            self._follow_frames()
            return self._in_step
        return False

    def _follow_frames(self) -> None:
        """The bus is alive now if its frame number has kept up with the clock."""
        frame, now_ms = mem32[_FRAME_NUMBER] % _FRAME_NUMBERS, ticks_ms()
        arrived = (frame - self._frame) % _FRAME_NUMBERS
        silent_ms = ticks_diff(now_ms, self._frame_ms)
        if arrived:
            self._in_step = 0 <= silent_ms < arrived + _SUSPEND_MS
            self._frame, self._frame_ms = frame, now_ms
        elif not 0 <= silent_ms < _SUSPEND_MS:
            self._in_step = False
            self.connected = self.connected and silent_ms < _GONE_MS
