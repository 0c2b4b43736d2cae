"""The signal in memory: the block that the converter has just filled, and the latest 0.5 s."""

from evokemap_core.detect.ring import SAMPLE_BIAS, Ring, unpack
from evokemap_core.protocol.counter import between
from evokemap_core.protocol.errors import RefusedError
from evokemap_core.protocol.messages import MAX_CHANNELS, SAMPLE_BYTES, Feed, Setup
from evokemap_core.viper import const, micropython, ptr8, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

# The most that a block holds, and the most that a message does.
BLOCK_FRAMES = const(80)
MESSAGE_FRAMES = const(40)
BLOCK_BYTES = BLOCK_FRAMES * MAX_CHANNELS * SAMPLE_BYTES
# Each block costs the same interpreted work, whatever its length.
BLOCK_MS = 20
_MOST_LOST = 1 << 27
# Kept beyond what the detector needs, so that a link may be this late. With a card, ring and queue
# must outlast its pause of 250 ms, and there is less need to keep windows: the card has them.
_SLACK_MS, _CARD_SLACK_MS = 64, 200

# What the converter's inputs are switched to.
ELECTRODES, TEST_SIGNAL, SHORTED = 0, 1, 2
# The electrodes with the lead-off current on one side only: direct, then alternating.
DC_PLUS, DC_MINUS, AC_PLUS, AC_MINUS = 3, 4, 5, 6


def microvolts(size_uv: float) -> str:
    return f"{size_uv:.1f} µV" if size_uv < 9.95 else f"{size_uv:.0f} µV"


class Block:
    """Allocated once and filled again and again. A frame is one sample of every channel."""

    def __init__(self, data: "memoryview | None" = None) -> None:
        # Frame after frame; each count is 3 bytes, big-endian, two's complement.
        self.data: ptr8 = bytearray(BLOCK_BYTES) if data is None else data
        self.frames = 0
        # Set by the loop: wait for this many frames, so that a block ends with a pulse's window.
        self.wanted = MESSAGE_FRAMES
        # Verdicts wait for it, so the board must not sleep past it.
        self.urgent = False
        # Frames missing just before this block: an overrun, or a bad status word.
        self.lost = 0
        # Nothing is missing, yet this block does not continue the last: recorded signal only.
        self.join = False
        # Where a pulse on the trigger input shows in the signal, counted from this block's first
        # frame, or -1. The converter's delay may put it a little past the block's end.
        self.trigger = -1
        # A bit for each channel whose electrode is off.
        self.lead_off = 0

    def load(self, feed: Feed, frame_bytes: int) -> None:
        """Take a replayed block in place of the converter's."""
        frames, odd_bytes = divmod(len(feed.data), frame_bytes)
        if odd_bytes or not feed.trigger < frames <= MESSAGE_FRAMES or feed.lost > _MOST_LOST:
            raise RefusedError("A replayed block does not fit the setup; start the replay again.")
        self.data[: len(feed.data)] = feed.data
        self.frames, self.lost, self.join = frames, feed.lost, bool(feed.join)
        self.trigger, self.lead_off = feed.trigger, feed.lead_off


def ring_bytes(setup: Setup, for_card: bool) -> int:
    """What the ring would like. `setup.channel_bytes` is the least that it can do with."""
    slack_frames = (_CARD_SLACK_MS if for_card else _SLACK_MS) * setup.rate_hz // 1000
    return setup.channel_bytes * len(setup.roles) + slack_frames * setup.frame_bytes


class SignalBuffer:
    """The ring of recent frames, addressed by the sample counter. `sample` counts the next frame.

    `spare_memory` is the part of `memory` that the ring does not need.
    """

    def __init__(self, setup: Setup, sample: int, memory: memoryview, for_card: bool) -> None:
        self.for_card = for_card
        self.setup = setup
        self.sample = sample
        frames = min(ring_bytes(setup, for_card), len(memory)) // setup.frame_bytes
        size = frames * setup.frame_bytes
        self.ring = Ring(len(setup.roles), frames, memory[:size])
        self.spare_memory = memory[size:]

    def ago(self, sample: int) -> int:
        return between(self.sample, sample)

    def copy(self, channel: int, first_sample: int, out: "array[int]") -> bool:
        """Fill `out` with a channel's counts, if the ring holds them all."""
        ago = self.ago(first_sample)
        if not len(out) <= ago <= self.ring.unbroken:
            return False
        unpack(self.ring.data, ago, self.ring.layout, channel, out, len(out), 1)
        _remove_bias(out, len(out), SAMPLE_BIAS)
        return True


@micropython.viper
def _remove_bias(counts: ptr32, length: int, bias: int) -> int:
    for k in range(length):
        counts[k] -= bias
    return 0
