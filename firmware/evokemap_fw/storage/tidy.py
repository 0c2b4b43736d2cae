"""Frees flash for the next ramp. It is loaded between ramps only."""

from evokemap_fw.storage.archive import RESULTS, SUMMARY, Archive, file_name, ramps_on
from evokemap_fw.storage.log import file_size
from evokemap_fw.storage.summary import is_replay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

# Room for a ramp of about ten minutes at 2 Hz.
_WANTED_FREE_BYTES = 384 * 1024
_MOST_SUMMARIES, _SURPLUS_SUMMARIES = 200, 10
# Two blocks for a summary, and one that the results fill in part.
_SUMMARY_BYTES = 3 * 4096
# Finding a file among hundreds is slow, so the choice of what goes is among the oldest few.
_WEIGHED_RAMPS = 6


def make_room(archive: Archive, added_bytes: int) -> "Iterator[None]":
    """A step at a time. `added_bytes` are the last ramp's results.

    Old ramps keep their thresholds, and their copies on the card. Listing the files and asking
    for the free space are slow, so both wait until the last answer may have been used up.
    """
    flash = archive.flash
    archive.spare_summaries -= 1
    archive.spare_bytes -= added_bytes + _SUMMARY_BYTES
    try:
        if archive.spare_summaries < 0:
            for ramp in ramps_on(flash, SUMMARY)[:-_MOST_SUMMARIES]:
                yield
                flash.remove(file_name(ramp, SUMMARY))
            archive.spare_summaries = _SURPLUS_SUMMARIES
            yield
        if archive.spare_bytes >= 0 or _has_room(archive):
            return
        ramps = ramps_on(flash, RESULTS)
        weighed = []
        for ramp in ramps[:_WEIGHED_RAMPS]:
            yield
            weighed.append(_worth(archive, ramp))
        for ramp in [worth[2] for worth in sorted(weighed)] + ramps[_WEIGHED_RAMPS:]:
            yield
            flash.remove(file_name(ramp, RESULTS))
            yield
            if _has_room(archive):
                return
    except (OSError, MemoryError):
        pass  # It is tried again after the next ramp. A write that fails meanwhile is shown.


def _has_room(archive: Archive) -> bool:
    archive.spare_bytes = archive.flash.free_bytes() - _WANTED_FREE_BYTES
    return archive.spare_bytes >= 0


def _worth(archive: Archive, ramp: int) -> "tuple[bool, bool, int]":
    """Replays go first, then what the card holds too, and the oldest before the newest."""
    name = file_name(ramp, RESULTS)
    whole = file_size(archive.card, name) >= file_size(archive.flash, name)
    return not is_replay(archive, ramp), not (whole and archive.card_agrees(ramp)), ramp
