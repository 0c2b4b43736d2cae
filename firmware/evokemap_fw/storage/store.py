"""The stored ramps and the one being recorded, on flash and card."""

from evokemap_core.protocol import messages
from evokemap_core.protocol.counter import advance, between
from evokemap_core.protocol.errors import NotKeptError
from evokemap_core.protocol.frames import Frame, unwrap
from evokemap_core.protocol.messages import RESULTS_LOG, SEGMENTS_LOG
from evokemap_fw import heap
from evokemap_fw.samples import SignalBuffer
from evokemap_fw.storage.archive import Archive
from evokemap_fw.storage.log import LEAST_MEMORY_BYTES, MEMORY_BYTES, read_file
from evokemap_fw.storage.recorder import RETRY_MS, Recorder, mount
from evokemap_fw.storage.segment_file import find_on_card, first_sample_of
from evokemap_fw.storage.segments import Segments
from evokemap_fw.storage.volume import Volume

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

# Less than this would not hold the segments of one level.
_LEAST_CARD_BYTES = 256 * 1024
# Tidying makes the buttons slow, so the thresholds are drawn first.
_TIDY_AFTER_MS = 500


class Store:
    """`latest` is the number of the running or the last ramp, or 0."""

    def __init__(self, flash: Volume, card: Volume, now_ms: int) -> None:
        self._flash, self._card = flash, card
        self._memory = bytearray(MEMORY_BYTES)
        self._recorded_ms = now_ms
        self.flash_state = mount(flash)
        self._check_card(now_ms)
        self.archive = Archive(flash, card)
        self.latest = max([0] + self.archive.own_ramps())
        self.recorder: Recorder | None = None
        self._tidying: Iterator[None] | None = self._make_room(0)
        while self._tidy():
            pass
        self._stored_bytes = self.archive.locate(self.latest, RESULTS_LOG)[2]

    def results_bytes(self) -> int:
        return self.recorder.results.size if self.recorder else self._stored_bytes

    def use_less_memory(self) -> None:
        """Before a ramp that leaves the heap short. It lasts until a restart."""
        if len(self._memory) > LEAST_MEMORY_BYTES:
            self._memory = bytearray()
            heap.collect()
            self._memory = bytearray(LEAST_MEMORY_BYTES)

    def prepare(self, now_ms: int) -> None:
        """For the next ramp: look for a card, and finish making room."""
        self._check_card(now_ms)
        while self._tidy():
            pass

    def begin(self, signal: SignalBuffer, now_ms: int) -> Recorder:
        self.latest = self.archive.next_number(self.latest)
        source = Segments(signal, self.latest)
        self.recorder = Recorder(source, self._flash, self._card, self._memory, now_ms)
        self._note_states(self.recorder)
        return self.recorder

    def save(self) -> None:
        """The first write to a file may mean a long search for space: make it before any pulse."""
        if self.recorder and not self.recorder.closed:
            self.recorder.save()
            self._note_states(self.recorder)

    def finish(self) -> None:
        if self.recorder:
            self.recorder.close()
            self._note_states(self.recorder)
            self._tidying = self._make_room(self.recorder.results.size)

    def release(self) -> None:
        """Write what is left of the last ramp, and let go of all that it holds."""
        if self.recorder:
            self.recorder.close()
            self._stored_bytes, self.recorder = self.recorder.results.size, None

    def service(self, now_ms: int, quiet_ms: int, flood: bool) -> bool:
        """Returns whether segments are waiting for the card."""
        recorder = self.recorder
        if recorder is not None and not recorder.closed:
            self._recorded_ms = now_ms
            try:
                waiting = recorder.service(now_ms, quiet_ms, flood)
            except MemoryError:
                waiting = False  # Each write goes on from where its file ends, in a later turn.
            self._note_states(recorder)
            return waiting
        if between(now_ms, self._checked_ms) >= RETRY_MS:
            self._check_card(now_ms)
        elif self._tidying and between(now_ms, self._recorded_ms) >= _TIDY_AFTER_MS:
            self._tidy()
        return False

    def feed_card(self) -> None:
        if self.recorder is not None and not self.recorder.closed:
            self.recorder.segments.write_waiting(0)
        self._card.poll()

    def _make_room(self, added_bytes: int) -> "Iterator[None]":
        from evokemap_fw.storage.tidy import make_room

        return make_room(self.archive, added_bytes)

    def _tidy(self) -> bool:
        """One step of making room on flash. Returns whether more are left."""
        for _ in self._tidying or ():
            return True
        self._tidying = None
        return False

    def read_log(self, ask: messages.AskLog, most: int) -> "Iterator[messages.Chunk]":
        """At least one Chunk, if only to tell the log's size."""
        recorder = self.recorder if (ask.ramp, ask.log) == (self.latest, RESULTS_LOG) else None
        if not recorder:
            volume, name, size = self.archive.locate(ask.ramp, ask.log)
        offset, left = ask.offset, ask.length
        while True:
            if recorder:
                size = recorder.results.size
                offset, data = recorder.results.read(offset, min(left, most))
            else:
                data = read_file(volume, name, offset, min(left, most)) if offset < size else b""
            if not size or (left and offset < size and not data):
                raise NotKeptError
            yield messages.Chunk(ask.ramp, ask.log, offset, size, data)
            offset, left = offset + len(data), left - len(data)
            if left <= 0 or offset >= size:
                return

    def read_segment(self, ask: messages.AskSegment) -> "Iterator[Frame | None]":
        """The window comes from memory while it is there; all else comes from the card."""
        recorder = self.recorder if ask.ramp == self.latest else None
        segments = recorder.segments.source if recorder else None
        # The window's signal before this sample has been given.
        given: int | None = None
        has_window = False
        if segments and (window := segments.window(ask.pulse)):
            given = window.start
            # On a slow link, later signal may take its place meanwhile.
            while recorder is self.recorder and segments.next_frame(window) and not window.damaged:
                given = advance(window.start, window.at)
                yield unwrap(segments.frame)
            has_window = window.at >= window.frames and not window.damaged
        if has_window and not ask.whole:
            return
        while recorder and recorder.segments.is_writing(ask.pulse):
            yield None
        if recorder and recorder.segments.state == messages.STORAGE_OK:
            volume, name, size = self._card, recorder.segments.name, recorder.segments.flushed
            start = 0 if ask.whole else recorder.segments.window_offset(ask.pulse)
        else:
            volume, name, size = self.archive.locate(ask.ramp, SEGMENTS_LOG)
            start = 0
        from_memory = has_window
        for frame in find_on_card(volume, name, start, size, ask.pulse, bool(ask.whole)):
            if frame and frame.kind == messages.Hum.KIND:
                if from_memory:
                    return
                has_window = True
            elif frame and given is not None and not ask.whole:
                frame = frame if between(first_sample_of(frame), given) >= 0 else None
            yield frame
        if not has_window:
            raise NotKeptError

    def _note_states(self, recorder: Recorder) -> None:
        self.flash_state, self.card_state = recorder.flash_state(), recorder.card_state()

    def _check_card(self, now_ms: int) -> None:
        self._checked_ms = now_ms
        self.card_state = mount(self._card)
        try:
            if not self.card_state and 0 <= self._card.free_bytes() < _LEAST_CARD_BYTES:
                self.card_state = messages.STORAGE_FULL
        except OSError:
            self.card_state = messages.STORAGE_MISSING
