"""A ramp's segments on the card: written before the ring lets go of them, and found again."""

import struct

from evokemap_core.protocol.frames import PAYLOAD_AT, SYNC, Frame, frame_bytes, is_intact, unwrap
from evokemap_core.protocol.messages import STORAGE_OK, Hum, Piece
from evokemap_core.viper import const, words
from evokemap_fw.storage.log import Appender, read_file, state_after
from evokemap_fw.storage.segments import HEAD, KNOWN_PULSES, LONGEST_FRAME_BYTES, Segment, Segments
from evokemap_fw.storage.volume import Volume

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_HEAD_BYTES = PAYLOAD_AT + struct.calcsize(HEAD)
_READ_BYTES = const(256)
# Holds the start of a frame wherever it lies.
_PROBE_BYTES = const(4096)


class SegmentFile(Appender):
    """`lost` counts the segments that are not whole on a card that has worked in this ramp.

    Those of the pulses before `written_pulses` are done with. `awaited` asks for a flush.
    """

    def __init__(self, card: Volume, name: str, source: Segments) -> None:
        super().__init__(card, name)
        self.source = source
        self.lost = self.written_pulses = self.flushed_pulses = 0
        self.awaited = self._has_worked = False
        self._segment = Segment()
        # Where in the file the latest pulses' windows begin.
        self._offsets = words(KNOWN_PULSES)

    def open(self) -> None:
        super().open()
        self._has_worked = self._has_worked or self.state == STORAGE_OK

    def flush(self) -> None:
        super().flush()
        self.awaited, self.flushed_pulses = False, self.written_pulses

    def write_waiting(self, patience_bytes: int) -> bool:
        """What the card takes at once, and up to so much for which it needs a short wait.

        Returns whether segments still wait.
        """
        try:
            self._write_while_room(self.size + patience_bytes)
        except OSError as error:
            self.fail(state_after(error))
        return self.written_pulses < self.source.pulses

    def write_all(self) -> None:
        """However long the card makes us wait."""
        while self.write_waiting(LONGEST_FRAME_BYTES):
            if not self.volume.make_room(LONGEST_FRAME_BYTES, False):
                self.volume.keep_up(True)

    def can_wait(self) -> bool:
        return self.written_pulses == self.source.pulses or self.source.can_wait(self._segment)

    def is_writing(self, pulse: int) -> bool:
        """The pulse's segment is on its way to the card. Asking hastens it."""
        writing = self.state == STORAGE_OK and self.flushed_pulses <= pulse < self.source.pulses
        self.awaited = self.awaited or writing
        return writing

    def window_offset(self, pulse: int) -> int:
        """Where the pulse's window begins; 0 if that is not known."""
        recent = 0 < self.written_pulses - pulse < KNOWN_PULSES
        return self._offsets[pulse % KNOWN_PULSES] if recent else 0

    def _write_while_room(self, patient_until: int) -> None:
        while self.written_pulses < self.source.pulses:
            if self.state != STORAGE_OK or self.volume.room_bytes() >= LONGEST_FRAME_BYTES:
                self._write_frame()
            elif self.size >= patient_until or not self._await_room():
                return

    def _await_room(self) -> bool:
        """Pulses that are too close for a fit of the hum leave no time to wait, unless it must."""
        if self._segment.hum < 0 and self.can_wait():
            return False
        behind = self.source.pulses - self.written_pulses > 1
        return self.volume.make_room(LONGEST_FRAME_BYTES, behind)

    def _write_frame(self) -> None:
        segment, pulse = self._segment, self.written_pulses
        if segment.pulse != pulse or not segment.hum_given:
            self._offsets[pulse % KNOWN_PULSES] = self.size
        if self.state != STORAGE_OK or not (
            segment.pulse == pulse or self.source.load(segment, pulse)
        ):
            self.lost += self._has_worked
        elif size := self.source.next_frame(segment):
            self._write(self.source.frame, size)
            return
        else:
            self.lost += segment.damaged
        self.written_pulses += 1


def find_on_card(
    card: Volume, name: str, start: int, size: int, pulse: int, whole: bool
) -> "Iterator[Frame | None]":
    """Bisect the file, whose pulses are in order, unless `start` says where the part lies.

    Yields None between reads, to end a turn. Only the frames that it gives are read in full,
    since the heap has little room during a ramp.
    """
    low, high = (start, start) if start else (0, size)
    while high - low > _PROBE_BYTES:
        middle, found = (low + high) // 2, pulse
        for _, _, _, found in _heads(card, name, middle, min(middle + _PROBE_BYTES, size)):  # noqa: B007
            break
        low, high = (middle, high) if found < pulse else (low, middle)
        yield None
    for at, length, kind, found in _heads(card, name, low, size):
        if found > pulse:
            return
        whole = whole or (found == pulse and kind == Hum.KIND)
        data = read_file(card, name, at, length) if whole and found == pulse else b""
        yield (
            unwrap(memoryview(data)) if len(data) == length and is_intact(data, 0, length) else None
        )


def _heads(card: Volume, name: str, at: int, end: int) -> "Iterator[tuple[int, int, int, int]]":
    """Each frame's place, size, kind and pulse. Whatever lies between frames is passed over."""
    while at < end:
        data = read_file(card, name, at, _HEAD_BYTES)
        if len(data) < _HEAD_BYTES:
            return
        length = frame_bytes(data, 0)
        # Hum begins with the same fields as Piece.
        if length and (head := unwrap(data)).kind in (Piece.KIND, Hum.KIND):
            yield at, length, head.kind, struct.unpack_from(HEAD, head.payload)[1]
        at += length or _distance_to_sync(read_file(card, name, at + 1, _READ_BYTES))


def _distance_to_sync(following: bytes) -> int:
    found = following.find(SYNC)
    return found + 1 if found >= 0 else max(len(following), 1)


def first_sample_of(piece: Frame) -> int:
    return int(struct.unpack_from(HEAD, piece.payload)[2])
