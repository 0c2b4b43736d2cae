"""Writes one ramp to flash and card, a little in each turn of the loop.

Flash stalls the processor for about 50 ms at each flush and each 4 KiB. So while a card works, it
is the card that takes each pulse's results, and flash follows at its leisure.
"""

from evokemap_core.protocol import messages
from evokemap_core.protocol.counter import between, is_due
from evokemap_core.protocol.layout import Message
from evokemap_core.protocol.messages import STORAGE_MISSING, STORAGE_OK
from evokemap_core.viper import const
from evokemap_fw.storage.archive import RESULTS, SEGMENTS, SUMMARY, file_name
from evokemap_fw.storage.log import WRITE_BYTES, Appender, Log, read_file, state_after
from evokemap_fw.storage.segment_file import SegmentFile
from evokemap_fw.storage.segments import Segments
from evokemap_fw.storage.volume import Volume

# In the order in which they come.
_SUMMARISED = (messages.RampStarted.KIND, messages.Thresholds.KIND, messages.RampFinished.KIND)
# No turn writes more than this to flash.
_TURN_BYTES = const(4096)
# Segments of about 200 ms, for which the card needs up to 45.
_PATIENCE_BYTES = const(20_000)
# Slow work begins only if no pulse is due for this long.
_QUIET_MS = const(60)
# How often a copy is flushed: the results that outlast a reset; flash behind a card; segments.
_RESULTS_MS = const(400)
_BACKUP_MS = const(30_000)
_SEGMENTS_MS = const(2000)
# Pulses have stopped when none has come for this long.
_PAUSE_MS = const(1100)
RETRY_MS = const(5000)
# Results that flood in would keep the processor standing in flash. They go to the card alone, and
# flash catches up afterwards unless it is further behind than this.
_MOST_CATCHING_UP_BYTES = const(65536)


def mount(volume: Volume) -> int:
    try:
        volume.mount()
    except OSError as error:
        return state_after(error)
    return STORAGE_OK


class Recorder:
    """`memory` is for the log of results."""

    def __init__(
        self, source: Segments, flash: Volume, card: Volume, memory: bytearray, now_ms: int
    ) -> None:
        self.results = Log(file_name(source.ramp, RESULTS), [flash, card], memory)
        self.segments = SegmentFile(card, file_name(source.ramp, SEGMENTS), source)
        self.closed = self._flash_may_go = False
        self._summary = Appender(flash, file_name(source.ramp, SUMMARY))
        self._on_flash, self._on_card = self.results.copies
        # By kind, the latest frame that the summary lacks.
        self._for_summary: dict[int, bytes] = {}
        self._first_frame = b""
        self._pulses = self._saved_pulses = 0
        self._flash_ms = self._card_ms = self._segments_ms = now_ms
        self._pulse_ms = self._tried_ms = now_ms
        self._reopen()

    def flash_state(self) -> int:
        return self._on_flash.state or self._summary.state

    def card_state(self) -> int:
        return self._on_card.state or self.segments.state

    def record(self, record: Message) -> memoryview:
        """Returns its frame, which lasts until the next."""
        frame = self.results.append(record)
        if record.KIND in _SUMMARISED:
            kept = self._for_summary[record.KIND] = bytes(frame)
            self._first_frame = self._first_frame or kept
        return frame

    def service(self, now_ms: int, quiet_ms: int, flood: bool) -> bool:
        """`quiet_ms` is the time that can be spared. Returns whether segments wait.

        In a `flood` of pulses, flash rests.
        """
        segments, quiet = self.segments, quiet_ms >= _QUIET_MS
        if self._pulses != segments.source.pulses:
            self._pulses, self._pulse_ms, self._flash_may_go = segments.source.pulses, now_ms, True
        if self.results.size - self._on_card.size >= self.results.hurry_bytes:
            self._hurry_to_card(now_ms)
        # Otherwise segments go first, since the ring will not keep them.
        waiting = segments.written_pulses < self._pulses and segments.write_waiting(
            _PATIENCE_BYTES if quiet else 0
        )
        if self._on_card.state == STORAGE_OK and (segments.awaited or not waiting):
            self._flush_card(now_ms)
        quiet = quiet and not (waiting or (flood and self._card_has_all()))
        if quiet and (self._flash_may_go or self._has_paused(now_ms)):
            self._flash_may_go = False
            self._serve_flash(now_ms)
        return waiting

    def save(self) -> None:
        """Bring card and flash up to date now, however long they make us wait."""
        self.segments.write_all()
        if self.flash_state() or self.card_state():
            self._reopen()
        self.results.write_to(self._on_card)
        self._on_card.flush()
        self.segments.flush()
        self._save_flash()

    def close(self) -> None:
        if not self.closed:
            self.save()
            for file in (self._on_flash, self._on_card, self._summary, self.segments):
                file.close()
            self.closed = True

    def _card_has_all(self) -> bool:
        """With what is in memory."""
        return self._on_card.state == STORAGE_OK and self._on_card.size >= self.results.kept_from

    def _has_paused(self, now_ms: int) -> bool:
        return between(now_ms, self._pulse_ms) >= _PAUSE_MS

    def _hurry_to_card(self, now_ms: int) -> None:
        if self._on_card.size < self.results.kept_from:
            # A card that has come back catches up from flash, which is slow to read.
            self.results.write_to(self._on_card, WRITE_BYTES)
        elif self.segments.can_wait():
            self._save_card(now_ms)
        else:
            self.results.write_to(self._on_card)

    def _flush_card(self, now_ms: int) -> None:
        owed = self._on_card.flushed != self.results.size and self._card_has_all()
        if owed and self._results_are_due(now_ms):
            self._save_card(now_ms)
        elif self.segments.awaited or is_due(now_ms, self._segments_ms, _SEGMENTS_MS):
            self._segments_ms = now_ms
            self.segments.flush()

    def _save_card(self, now_ms: int) -> None:
        self.results.write_to(self._on_card)
        self._on_card.flush()
        if self._saved_pulses != self._pulses:
            self._card_ms, self._saved_pulses = now_ms, self._pulses

    def _results_are_due(self, now_ms: int) -> bool:
        """A step alone waits for the next pulse's results, unless none come."""
        if self._saved_pulses == self._pulses:
            return self._has_paused(now_ms)
        return between(now_ms, self._card_ms) >= _RESULTS_MS

    def _serve_flash(self, now_ms: int) -> None:
        """Once after each pulse's verdicts, and in any turn of a pause."""
        file, paused = self._on_flash, self._has_paused(now_ms)
        if (self.flash_state() or self.card_state()) and is_due(now_ms, self._tried_ms, RETRY_MS):
            self._tried_ms = now_ms
            self._reopen()
        alone, behind = not self._card_has_all(), self.results.size - file.size
        if not (alone or paused) and file.size < self.results.kept_from:
            return  # Only a pause has the time to read the rest from the card.
        if behind >= self.results.hurry_bytes and (alone or behind <= _MOST_CATCHING_UP_BYTES):
            self.results.write_to(file, _TURN_BYTES)
            if behind > _TURN_BYTES and not alone:
                return
        period_ms = _PAUSE_MS if paused else _RESULTS_MS if alone else _BACKUP_MS
        if self.results.size != file.flushed and is_due(now_ms, self._flash_ms, period_ms):
            self._flash_ms = now_ms
            self._save_flash()

    def _save_flash(self) -> None:
        behind = self.results.size - self._on_flash.size
        if behind <= _MOST_CATCHING_UP_BYTES or not self._card_has_all():
            self.results.write_to(self._on_flash)
            self._on_flash.flush()
        # Thresholds may change while flash is written.
        frames, self._for_summary = self._for_summary, {}
        for kind in sorted(frames):
            self._summary.write(frames[kind], len(frames[kind]))
        self._summary.flush()
        if self._summary.state != STORAGE_OK:
            frames.update(self._for_summary)
            self._for_summary = frames

    def _reopen(self) -> None:
        on_card = [self._on_card, self.segments]
        for files in ([self._on_flash, self._summary], on_card):
            if all(file.state == STORAGE_OK for file in files):
                continue
            for file in files:
                file.close()
            state = mount(files[0].volume)
            if not state and files is on_card and self._is_another_card():
                state = STORAGE_MISSING
            for file in files:
                if state:
                    file.fail(state)
                else:
                    file.open()

    def _is_another_card(self) -> bool:
        """It holds another ramp under this one's number, which must not be added to."""
        first = self._first_frame
        found = read_file(self._on_card.volume, self._on_card.name, 0, len(first))
        return not first.startswith(found)
