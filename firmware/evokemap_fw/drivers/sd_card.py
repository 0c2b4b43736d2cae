"""An SDHC or SDXC card in SPI mode, as a block device that does not keep the main loop waiting.

A card may be busy for 500 ms after a write. So writes are queued and `poll` sends them, one
whenever the card is free, and neighbours under one command. After any error the card stays
failed until `greet`: the file system that was mounted on it must never write to the next card.
"""

from errno import EIO
from struct import pack_into

from utime import sleep_ms, ticks_diff, ticks_ms

from evokemap_core.viper import const, copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from machine import SPI, Pin

    class Sender(Protocol):
        def start(self, packet: memoryview) -> None:
            """Begin to send PACKET_BYTES on the bus."""

        def answer(self) -> int:
            """The last byte heard, or -1 while it is still sending."""


STARTING = const(0)
WORKING = const(1)
FAILED = const(2)

_GO_IDLE_STATE = const(0)
_SEND_IF_COND = const(8)
_SEND_STATUS = const(13)
_READ_SINGLE_BLOCK = const(17)
_WRITE_MULTIPLE_BLOCK = const(25)
_SD_SEND_OP_COND = const(41)
_APP_CMD = const(55)
_READ_OCR = const(58)

_IDLE = const(0x01)
_VOLTAGE_AND_PATTERN = const(0x1AA)
_HIGH_CAPACITY = const(0x40)  # in the top byte of both the request and the OCR
_READ_TOKEN = const(0xFE)
_WRITE_TOKEN = const(0xFC)
_DATA_ACCEPTED = const(0x05)
_BLOCK_SIZE_QUERY = const(5)

_START_HZ = const(400_000)
_WORK_HZ = const(25_000_000)
_SECTOR_BYTES = const(512)
# Three idle bytes, which put the sector on a word's boundary, and its token. After the sector
# come two bytes in place of a checksum, and one that brings the card's answer.
_SECTOR_AT = const(4)
PACKET_BYTES = const(_SECTOR_AT + _SECTOR_BYTES + 3)
_SLOT_BYTES = const(PACKET_BYTES + 1)
# What one turn of the loop writes in a fast train.
_SLOTS = const(13)
_GIVE_UP_MS = const(1000)  # on starting, or on finishing a write
# A card that takes no sector for this long has paused.
_PAUSE_MS = const(6)
_READ_LIMIT_MS = const(100)
_CHECK_MS = const(500)


class SdCard:
    """A call that has to wait for the card calls `keep_up` meanwhile; with True in a pause."""

    _sending: bool
    _busy: bool
    _next_sector: int

    def __init__(
        self, bus: "SPI", select: "Pin", sender: "Sender", keep_up: "Callable[[bool], object]"
    ) -> None:
        self.discarding = False  # once failed, report success and do nothing
        self._bus, self._select, self._sender, self._keep_up = bus, select, sender, keep_up
        self._packet = bytearray(6)
        self._byte = bytearray(1)
        # A ring of `queued` packets from `_first` on, with their sectors' numbers.
        memory = bytearray(_SLOTS * _SLOT_BYTES)
        self._slots = []
        for at in range(0, len(memory), _SLOT_BYTES):
            memory[at : at + _SLOT_BYTES] = b"\xff" * _SLOT_BYTES
            memory[at + _SECTOR_AT - 1] = _WRITE_TOKEN
            self._slots.append(memoryview(memory)[at : at + PACKET_BYTES])
        self._sectors = [0] * _SLOTS
        self._first = 0
        self._forget_writes()
        self.greet()

    def idle(self) -> bool:
        """Everything written is on the card, so the next few reads and writes will not wait."""
        return not self.queued and not self._busy

    def room_bytes(self) -> int:
        return (_SLOTS - self.queued) * _SECTOR_BYTES

    def greet(self) -> None:
        """Begin to start whatever card is in the slot."""
        self.state, self._since_ms = STARTING, ticks_ms()
        try:
            self._bus.init(baudrate=_START_HZ)
            self._select(1)
            self._bus.write(b"\xff" * 10)  # a card wants 74 clocks first
            _require(self._command(_GO_IDLE_STATE) == _IDLE)
            _require(self._command(_SEND_IF_COND, _VOLTAGE_AND_PATTERN) == _IDLE)
            echo = self._bus.read(4, 0xFF)
            _require((echo[2] & 0x0F) << 8 | echo[3] == _VOLTAGE_AND_PATTERN)
            self._release()
        except OSError:
            self._fail()

    def poll(self) -> bool:
        """One short step of writing, starting or checking. Returns whether writes are under way."""
        try:
            if self.queued or self._busy:
                return self._write_on(True)
            if self.state == STARTING:
                self._try_start()
            elif self.state == WORKING and self._waited_ms() >= _CHECK_MS:
                self._check_status()
        except OSError:
            self._fail()
        return False

    def make_room(self, size: int, hurry: bool) -> bool:
        """Wait until the queue can take so many bytes. False as soon as the card pauses."""
        queued, since_ms = self.queued, ticks_ms()
        while self.poll() and (_SLOTS - self.queued) * _SECTOR_BYTES < size:
            if self.queued != queued:
                queued, since_ms = self.queued, ticks_ms()
            elif ticks_diff(ticks_ms(), since_ms) > _PAUSE_MS:
                return False
            if not hurry:
                sleep_ms(1)
        return True

    def readblocks(self, first: int, buffer: bytearray) -> int:
        try:
            for at in range(0, len(buffer) if self.state == WORKING else 0, _SECTOR_BYTES):
                self._read(first + at // _SECTOR_BYTES, buffer, at)
        except OSError:
            self._fail()
        return 0 if self.state == WORKING or self.discarding else -EIO

    def writeblocks(self, sector: int, buffer: bytearray) -> int:
        at = 0
        while at < len(buffer):
            while self.queued == _SLOTS and not self.make_room(_SECTOR_BYTES, False):
                self._keep_up(True)
            if self.state != WORKING:
                return 0 if self.discarding else -EIO
            slot = (self._first + self.queued) % _SLOTS
            copy(self._slots[slot], buffer, _SECTOR_AT, at, _SECTOR_BYTES)
            self._sectors[slot] = sector + at // _SECTOR_BYTES
            self.queued += 1
            at += _SECTOR_BYTES
        return 0

    def ioctl(self, operation: int, _argument: int) -> int:
        return _SECTOR_BYTES if operation == _BLOCK_SIZE_QUERY else 0

    def _read(self, sector: int, buffer: bytearray, at: int) -> None:
        for back in range(self.queued):
            slot = (self._first + self.queued - 1 - back) % _SLOTS
            if self._sectors[slot] == sector:
                copy(buffer, self._slots[slot], at, _SECTOR_AT, _SECTOR_BYTES)
                return
        self._keep_up(False)
        waited_ms = 0
        while self._busy and self._write_on(False) and self._busy:
            sleep_ms(1)
            waited_ms += 1
            self._keep_up(waited_ms > _PAUSE_MS)
        _require(self._command(_READ_SINGLE_BLOCK, sector) == 0)
        self._since_ms = ticks_ms()
        if self._receive() != _READ_TOKEN:
            self._await_token()
        whole = len(buffer) == _SECTOR_BYTES
        self._bus.readinto(buffer if whole else memoryview(buffer)[at : at + _SECTOR_BYTES], 0xFF)
        self._bus.write(b"\xff\xff")  # past the checksum
        self._release()

    def _await_token(self) -> None:
        """A card takes about a millisecond to find a sector."""
        token = self._byte[0]
        while token == 0xFF:
            _require(self._waited_ms() <= _READ_LIMIT_MS)
            sleep_ms(1)
            token = self._receive()
        _require(token == _READ_TOKEN)

    def _write_on(self, go_on: bool) -> bool:
        """Unless `go_on`, only end the write command. Returns whether anything is left to do.

        The card stays selected while it is `_busy`, which it is throughout a command.
        """
        if self._sending:
            answer = self._sender.answer()
            if answer < 0:
                return True
            if answer & 0x1F != _DATA_ACCEPTED:
                raise OSError(EIO)
            self._sending, self._since_ms = False, -1
            self._first = (self._first + 1) % _SLOTS
            self.queued -= 1
        if self._busy:
            self._bus.readinto(self._byte, 0xFF)
            if self._byte[0] != 0xFF:
                self._since_ms = ticks_ms() if self._since_ms < 0 else self._since_ms
                _require(self._waited_ms() < _GIVE_UP_MS)
                return True
        if not (go_on and self.queued and self._sectors[self._first] == self._next_sector):
            return self._change_command(go_on)
        self._sending = True
        self._next_sector += 1
        self._sender.start(self._slots[self._first])
        return True

    def _change_command(self, go_on: bool) -> bool:
        """The card is free, and the next sector, if there is any, does not follow the last."""
        if self._next_sector >= 0:
            self._bus.write(b"\xfd\xff")  # the stop token, and the byte before the card is busy
            self._next_sector = self._since_ms = -1
        elif go_on and self.queued:
            self._next_sector, self._busy = self._sectors[self._first], True
            _require(self._command(_WRITE_MULTIPLE_BLOCK, self._next_sector) == 0)
            self._since_ms = -1
            return self._write_on(True)
        elif self._busy:
            self._busy = False
            self._check_status()  # a pulled card, too, has stopped being busy
        return self._busy or self.queued > 0

    def _check_status(self) -> None:
        _require(self._command(_SEND_STATUS) == 0 and self._receive() == 0)
        self._release()
        self._since_ms = ticks_ms()

    def _try_start(self) -> None:
        _require(self._command(_APP_CMD) <= _IDLE)
        answer = self._command(_SD_SEND_OP_COND, _HIGH_CAPACITY << 24)
        if answer == _IDLE:
            self._release()
            _require(self._waited_ms() < _GIVE_UP_MS)
            return
        _require(answer == 0 and self._command(_READ_OCR) == 0)
        _require(bool(self._bus.read(4, 0xFF)[0] & _HIGH_CAPACITY))
        self._release()
        self._bus.init(baudrate=_WORK_HZ)
        self.state = WORKING

    def _command(self, index: int, argument: int = 0) -> int:
        """Return the card's answer, or 0xFF for none, and leave it selected."""
        packet = self._packet
        # The only two checksums that a card tests in SPI mode.
        checksum = 0x95 if index == _GO_IDLE_STATE else 0x87 if index == _SEND_IF_COND else 0x01
        pack_into(">BIB", packet, 0, 0x40 | index, argument, checksum)
        self._release()
        self._select(0)
        self._receive()
        self._bus.write(packet)
        for _ in range(9):
            answer = self._receive()
            if not answer & 0x80:
                return answer
        return 0xFF

    def _receive(self) -> int:
        self._bus.readinto(self._byte, 0xFF)
        return self._byte[0]

    def _release(self) -> None:
        """A card drives or frees its output only on a clock, so a byte follows each change."""
        self._select(1)
        self._receive()

    def _waited_ms(self) -> int:
        waited_ms: int = ticks_diff(ticks_ms(), self._since_ms)
        return waited_ms

    def _forget_writes(self) -> None:
        self.queued = 0
        self._sending = self._busy = False
        self._next_sector = -1  # that the open write command would take

    def _fail(self) -> None:
        self.state = FAILED
        self._forget_writes()
        self._release()


def _require(condition: bool) -> None:
    if not condition:
        raise OSError(EIO)
