"""Blocks of signal for the main loop, with every lost frame counted and every trigger stamped."""

from utime import ticks_diff, ticks_ms

from evokemap_fw.boards.pico2w.capture import RING_FRAMES, Capture
from evokemap_fw.drivers.ads1299 import Ads1299Pair
from evokemap_fw.samples import BLOCK_FRAMES, BLOCK_MS, ELECTRODES, Block

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evokemap_core.protocol.messages import Setup
    from evokemap_fw.boards.pico2w.pins import ConverterPins

_SILENCE_MS = 100  # this long without a valid frame, and the chips are set up afresh
_RETRY_MS = 1000
# It is late when the capture's ring has room for no more than the longest work between two looks.
_LONGEST_WORK_MS = 96
_OVER_A_BLOCK = BLOCK_FRAMES * 3 // 2

# A trigger is first seen with the frame after it, so on average half a frame late. The chip's
# third-order sinc filter delays the signal by 1.5 frames at every rate. That leaves one frame, and
# an error of at most half a frame.
_TRIGGER_DELAY_FRAMES = 1


class Converter:
    def __init__(self, pins: "type[ConverterPins]") -> None:
        self._chips = Ads1299Pair(pins)
        self._capture = Capture(pins)
        self._rate_hz = 0
        self._source = ELECTRODES
        self._running = False
        self._lost = 0
        self._mark = -1  # of the frame before the next one; -1 where that was lost
        self._trigger = -1  # counted from the next frame
        self._heard_ms = 0
        self._block: Block | None = None

    def start(self, setup: "Setup") -> None:
        self._setup, self._rate_hz, self._source = setup, setup.rate_hz, ELECTRODES
        self._lost = 0
        self._late_frames = RING_FRAMES - _LONGEST_WORK_MS * setup.rate_hz // 1000
        self._restart(reset=not self._running)

    def set_input(self, source: int) -> None:
        """The signal pauses for a few ms. That is meant, and is not counted as a gap."""
        self._source = source
        try:
            self._restart(reset=not self._running)
        except OSError:
            pass  # `read` tries again, and reports the time as lost

    def due_ms(self) -> int:
        """Until the block that `read` was last given can be filled; rounded down if urgent."""
        if self._block is None or not self._running:
            return BLOCK_MS
        frames = self._capture.missing(self._block.wanted)
        return (frames * 1000 + (0 if self._block.urgent else self._rate_hz - 1)) // self._rate_hz

    def is_late(self, strict: bool) -> bool:
        return self._running and self._capture.has(_OVER_A_BLOCK if strict else self._late_frames)

    def read(self, block: Block) -> bool:
        self._block = block
        if self._running and self._take(block):
            return True
        patience_ms = _SILENCE_MS if self._running else _RETRY_MS
        if not self._rate_hz or ticks_diff(ticks_ms(), self._heard_ms) < patience_ms:
            return False
        self._recover(block)
        return True

    def _take(self, block: Block) -> bool:
        capture = self._capture
        while capture.has(block.wanted):
            # A copy ends where the mark changes, so a trigger always starts a block.
            mark = capture.mark()
            if self._mark == 1 - mark:
                self._trigger = _TRIGGER_DELAY_FRAMES
            self._mark = mark
            block.lead_off = capture.lead_off()
            block.frames = frames = capture.copy(block.data, BLOCK_FRAMES)
            if frames:
                capture.advance(frames)
                block.lost, block.trigger = self._lost, self._trigger
                self._lost, self._trigger, self._heard_ms = 0, -1, ticks_ms()
                return True
            self._pass_over(capture.overrun())
        return False

    def _pass_over(self, overrun: int) -> None:
        """Give up the frames of an overrun, or else one with a bad status word."""
        frames = overrun or 1
        self._capture.advance(frames)
        self._lost += frames
        # A trigger among lost frames is lost too: a pulse at a wrong time would be worse.
        self._trigger = max(self._trigger - frames, -1)
        if overrun:
            self._mark, self._heard_ms = -1, ticks_ms()

    def _recover(self, block: Block) -> None:
        """Try to revive the chips, and report the time without them as a block of no frames."""
        since_ms = self._heard_ms
        try:
            self._restart(reset=True)
        except OSError:
            pass
        # The sample clock stood still or ran wrong, so the Pico's own measures this gap.
        by_clock = ticks_diff(self._heard_ms, since_ms) * (self._rate_hz // 1000)
        block.frames, block.lost = 0, max(self._lost, by_clock)
        block.trigger, block.lead_off = -1, 0
        self._lost = 0

    def _restart(self, reset: bool) -> None:
        self._running = False
        self._mark = self._trigger = -1
        self._capture.stop()
        try:
            if reset:
                self._chips.reset()
            self._chips.configure(self._setup, self._source)
            self._capture.start()
            self._chips.start()
            self._running = True
        finally:
            self._heard_ms = ticks_ms()
