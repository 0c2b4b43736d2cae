"""What a stored ramp's summary says. It is loaded between ramps only."""

from evokemap_core.protocol import messages
from evokemap_core.protocol.frames import Parser
from evokemap_fw.storage.archive import RESULTS, SUMMARY, Archive, file_name
from evokemap_fw.storage.log import file_size, read_file
from evokemap_fw.storage.volume import Volume

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from evokemap_core.protocol.layout import Message

_READ_BYTES = 512


def read_summary(
    archive: Archive, ramp: int
) -> "tuple[messages.RampStarted, messages.Thresholds | None, bool] | None":
    """How the ramp began, its latest thresholds, and whether it was finished."""
    started, thresholds, finished = None, None, False
    for record in _records(archive.flash, file_name(ramp, SUMMARY), 0):
        if isinstance(record, messages.RampStarted):
            started = record
        elif isinstance(record, messages.Thresholds):
            thresholds = record
        finished = isinstance(record, messages.RampFinished)
    if started and not finished and archive.card_agrees(ramp):
        # The power failed. The card is written more often than flash, and may know more.
        name = file_name(ramp, RESULTS)
        for record in _records(archive.card, name, file_size(archive.flash, name)):
            if isinstance(record, messages.Thresholds):
                thresholds = record
    return (started, thresholds, finished) if started else None


def is_replay(archive: Archive, ramp: int) -> bool:
    for record in _records(archive.flash, file_name(ramp, SUMMARY), 0):
        return isinstance(record, messages.RampStarted) and bool(record.hello.replayed)
    return False


def _records(volume: Volume, name: str, start: int) -> "Iterator[Message | None]":
    """Pulses, which are most of a log, are passed over."""
    parser = Parser()
    for offset in range(start, file_size(volume, name), _READ_BYTES):
        for frame in parser.feed(read_file(volume, name, offset, _READ_BYTES)):
            if frame.kind != messages.Pulse.KIND:
                yield frame.message
