"""The stored ramps. Files are named by the ramp's number, and never by anything from a link."""

from evokemap_core.protocol import messages
from evokemap_fw.storage.log import file_size, read_file
from evokemap_fw.storage.volume import RampSet, Volume, distinct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

# The summary repeats the few records that the display needs, and outlives the results on flash.
SUMMARY, RESULTS, SEGMENTS = ".summary", ".results", ".segments"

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
        self.flash = flash
        self.card = card
        # What flash may still take before tidy.py has to look again.
        self.spare_bytes = self.spare_summaries = 0

    def ramps(self) -> "list[int]":
        return distinct(ramps_on(self.card) + self.own_ramps())

    def own_ramps(self) -> "list[int]":
        return ramps_on(self.flash)

    def listing(self) -> "Iterator[messages.StoredRamp | None]":
        """Yields None after each slow step, since a ramp may be running."""
        own, on_card = RampSet(), RampSet()
        for volume, found in ((self.flash, own), (self.card, on_card)):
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
            highest = max(latest, self.card.highest_ramp())
        except OSError:
            highest = latest
        if highest < 0xFFFF and not file_size(self.flash, file_name(highest + 1, SUMMARY)):
            return highest + 1
        number = 1
        for taken in distinct(self.ramps() + [latest]):
            number += taken == number
        return number

    def locate(self, ramp: int, log: int) -> "tuple[Volume, str, int]":
        """The fullest copy of a log, and its size."""
        if log == messages.SEGMENTS_LOG:
            places = [(self.card, SEGMENTS)]
        else:
            places = [(self.flash, RESULTS), (self.card, RESULTS), (self.flash, SUMMARY)]
        copies = [(volume, file_name(ramp, suffix)) for volume, suffix in places]
        ours = self.card_agrees(ramp)
        sizes = [file_size(*copy) if ours or copy[0] is self.flash else 0 for copy in copies]
        volume, name = copies[sizes.index(max(sizes))]
        return volume, name, max(sizes)

    def card_agrees(self, ramp: int) -> bool:
        """A card from another device may hold another ramp under the same number."""
        on_flash = read_file(self.flash, file_name(ramp, SUMMARY), 0, _IDENTITY_BYTES)
        return read_file(self.card, file_name(ramp, RESULTS), 0, len(on_flash)) == on_flash

    def _describe(self, ramp: int, own: bool) -> messages.StoredRamp:
        if own:
            sizes = [self.locate(ramp, log)[2] for log in _LOGS]
        else:
            sizes = [file_size(self.card, file_name(ramp, end)) for end in (RESULTS, SEGMENTS)]
        return messages.StoredRamp(ramp, sizes[0], sizes[1], int(own))
