"""A ramp's segments on the card: written before the ring lets go of them, and found again."""

import struct

from evokemap_core.protocol.frames import Frame, Parser
from evokemap_core.protocol.messages import STORAGE_OK, Hum, Piece
from evokemap_core.viper import const, words
from evokemap_fw.storage.log import Appender, read_file, state_after
from evokemap_fw.storage.segments import HEAD, KNOWN_PULSES, LONGEST_FRAME_BYTES, Segment, Segments
from evokemap_fw.storage.volume import Volume

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_READ_BYTES = const(512)
# Holds a whole frame wherever it starts.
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
            self.volume.keep_up(True)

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
        """Pulses that are too close for a fit of the hum leave no time to sleep."""
        hurry = self._segment.hum < 0 or self.source.pulses - self.written_pulses > 1
        return self.volume.make_room(LONGEST_FRAME_BYTES, hurry)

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

    Yields None between reads, to end a turn.
    """
    low, high = (start, start) if start else (0, size)
    while high - low > _PROBE_BYTES:
        middle, probe = (low + high) // 2, None
        for probe in _frames_from(card, name, middle, middle + _PROBE_BYTES):
            if probe:
                break
        low, high = (middle, high) if probe and _pulse_of(probe) < pulse else (low, middle)
        yield None
    for frame in _frames_from(card, name, low, size):
        number = _pulse_of(frame) if frame else -1
        if number > pulse:
            return
        whole = whole or bool(frame and number == pulse and frame.kind == Hum.KIND)
        yield frame if whole and number == pulse else None


def _frames_from(card: Volume, name: str, start: int, end: int) -> "Iterator[Frame | None]":
    """None stands for a read that completed no frame."""
    parser = Parser()
    for offset in range(start, end, _READ_BYTES):
        frames = parser.feed(read_file(card, name, offset, min(_READ_BYTES, end - offset)))
        yield from frames if frames else (None,)


def first_sample_of(piece: Frame) -> int:
    return int(struct.unpack_from(HEAD, piece.payload)[2])


def _pulse_of(frame: Frame) -> int:
    """Hum begins with the same fields as Piece."""
    if frame.kind not in (Piece.KIND, Hum.KIND):
        return -1
    return int(struct.unpack_from(HEAD, frame.payload)[1])
