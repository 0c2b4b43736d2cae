"""The stored ramps. Files are named by the ramp's number, and never by anything from a link."""

from evokemap_core.protocol import messages
from evokemap_core.protocol.frames import Parser
from evokemap_core.protocol.layout import Message
from evokemap_fw.storage.log import file_size, read_file
from evokemap_fw.storage.volume import RampSet, Volume, distinct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

# The summary repeats the few records that the display needs, and outlives the results on flash.
SUMMARY, RESULTS, SEGMENTS = ".summary", ".results", ".segments"

# Room for a ramp of about ten minutes at 2 Hz.
_WANTED_FREE_BYTES = 384 * 1024
_MOST_SUMMARIES, _SURPLUS_SUMMARIES = 200, 10
# Two blocks for a summary, and one that the results fill in part.
_SUMMARY_BYTES = 3 * 4096
# Finding a file among hundreds is slow, so the choice of what goes is among the oldest few.
_WEIGHED_RAMPS = 6
_READ_BYTES = 512
_NUMBERS_A_STEP = 512
# Enough of RampStarted to take in its random `boot`.
_IDENTITY_BYTES = 128
_LOGS = (messages.RESULTS_LOG, messages.SEGMENTS_LOG)


def file_name(ramp: int, suffix: str) -> str:
    return f"{ramp:05}{suffix}"


def ramps_on(volume: Volume, suffix: str = "") -> "list[int]":
    try:
        return volume.ramps(suffix)
    except OSError:
        return []


class Archive:
    def __init__(self, flash: Volume, card: Volume) -> None:
        self._flash = flash
        self._card = card
        self._spare_bytes = self._spare_summaries = 0

    def ramps(self) -> "list[int]":
        return distinct(ramps_on(self._card) + self.own_ramps())

    def own_ramps(self) -> "list[int]":
        return ramps_on(self._flash)

    def listing(self) -> "Iterator[messages.StoredRamp | None]":
        """Yields None after each slow step, since a ramp may be running."""
        own, on_card = RampSet(), RampSet()
        for volume, found in ((self._flash, own), (self._card, on_card)):
            try:
                for ramps in volume.ramps_by_folder():
                    found.add(ramps)
                    yield None
            except OSError:
                pass
        for ramp in range(max(own.highest, on_card.highest) + 1):
            stored = ramp in own or ramp in on_card
            if stored:
                yield self._describe(ramp, ramp in own)
            if stored or not ramp % _NUMBERS_A_STEP:
                yield None

    def next_number(self, latest: int) -> int:
        """`latest` is the highest on flash, unless the numbers have come round."""
        try:
            highest = max(latest, self._card.highest_ramp())
        except OSError:
            highest = latest
        if highest < 0xFFFF and not file_size(self._flash, file_name(highest + 1, SUMMARY)):
            return highest + 1
        number = 1
        for taken in distinct(self.ramps() + [latest]):
            number += taken == number
        return number

    def locate(self, ramp: int, log: int) -> "tuple[Volume, str, int]":
        """The fullest copy of a log, and its size."""
        if log == messages.SEGMENTS_LOG:
            places = [(self._card, SEGMENTS)]
        else:
            places = [(self._flash, RESULTS), (self._card, RESULTS), (self._flash, SUMMARY)]
        copies = [(volume, file_name(ramp, suffix)) for volume, suffix in places]
        ours = self._card_agrees(ramp)
        sizes = [file_size(*copy) if ours or copy[0] is self._flash else 0 for copy in copies]
        volume, name = copies[sizes.index(max(sizes))]
        return volume, name, max(sizes)

    def summary(
        self, ramp: int
    ) -> "tuple[messages.RampStarted, messages.Thresholds | None, bool] | None":
        """How the ramp began, its latest thresholds, and whether it was finished."""
        started, thresholds, finished = None, None, False
        for record in _records(self._flash, file_name(ramp, SUMMARY), 0):
            if isinstance(record, messages.RampStarted):
                started = record
            elif isinstance(record, messages.Thresholds):
                thresholds = record
            finished = isinstance(record, messages.RampFinished)
        if started and not finished and self._card_agrees(ramp):
            # The power failed. The card is written more often than flash, and may know more.
            name = file_name(ramp, RESULTS)
            for record in _records(self._card, name, file_size(self._flash, name)):
                if isinstance(record, messages.Thresholds):
                    thresholds = record
        return (started, thresholds, finished) if started else None

    def make_room(self, added_bytes: int = 0) -> "Iterator[None]":
        """Free flash for one more ramp, a step at a time. `added_bytes` are the last one's results.

        Old ramps keep their thresholds, and their copies on the card. Listing the files and asking
        for the free space are slow, so both wait until the last answer may have been used up.
        """
        self._spare_summaries -= 1
        self._spare_bytes -= added_bytes + _SUMMARY_BYTES
        try:
            if self._spare_summaries < 0:
                ramps = ramps_on(self._flash, SUMMARY)
                for ramp in ramps[:-_MOST_SUMMARIES]:
                    yield
                    self._flash.remove(file_name(ramp, SUMMARY))
                self._spare_summaries = _SURPLUS_SUMMARIES
                yield
            if self._spare_bytes >= 0 or self._has_room():
                return
            ramps = ramps_on(self._flash, RESULTS)
            weighed = []
            for ramp in ramps[:_WEIGHED_RAMPS]:
                yield
                weighed.append(self._worth(ramp))
            for ramp in [worth[2] for worth in sorted(weighed)] + ramps[_WEIGHED_RAMPS:]:
                yield
                self._flash.remove(file_name(ramp, RESULTS))
                yield
                if self._has_room():
                    return
        except (OSError, MemoryError):
            pass  # It is tried again after the next ramp. A write that fails meanwhile is shown.

    def _describe(self, ramp: int, own: bool) -> messages.StoredRamp:
        if own:
            sizes = [self.locate(ramp, log)[2] for log in _LOGS]
        else:
            sizes = [file_size(self._card, file_name(ramp, end)) for end in (RESULTS, SEGMENTS)]
        return messages.StoredRamp(ramp, sizes[0], sizes[1], int(own))

    def _has_room(self) -> bool:
        self._spare_bytes = self._flash.free_bytes() - _WANTED_FREE_BYTES
        return self._spare_bytes >= 0

    def _card_agrees(self, ramp: int) -> bool:
        """A card from another device may hold another ramp under the same number."""
        on_flash = read_file(self._flash, file_name(ramp, SUMMARY), 0, _IDENTITY_BYTES)
        return read_file(self._card, file_name(ramp, RESULTS), 0, len(on_flash)) == on_flash

    def _worth(self, ramp: int) -> "tuple[bool, bool, int]":
        """Replays go first, then what the card holds too, and the oldest before the newest."""
        real = True
        for record in _records(self._flash, file_name(ramp, SUMMARY), 0):
            real = not (isinstance(record, messages.RampStarted) and record.hello.replayed)
            break
        name = file_name(ramp, RESULTS)
        copied = self._card_agrees(ramp) and file_size(self._card, name) >= file_size(
            self._flash, name
        )
        return real, not copied, ramp


def _records(volume: Volume, name: str, start: int) -> "Iterator[Message | None]":
    """Pulses, which are most of a log, are passed over."""
    parser = Parser()
    for offset in range(start, file_size(volume, name), _READ_BYTES):
        for frame in parser.feed(read_file(volume, name, offset, _READ_BYTES)):
            if frame.kind != messages.Pulse.KIND:
                yield frame.message
