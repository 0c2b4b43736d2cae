"""From blocks of samples to judged pulses: fills the ring, times the pulses, runs the detector."""

from evokemap_core.detect import segment as flags
from evokemap_core.detect.detector import Detector
from evokemap_core.detect.muscle import FIRST_SURVEYS
from evokemap_core.detect.pulses import PulseTimer, Trigger, artifact_size
from evokemap_core.protocol.counter import advance
from evokemap_core.protocol.messages import ARTIFACT
from evokemap_core.viper import const
from evokemap_fw.samples import BLOCK_FRAMES, BLOCK_MS, Block, SignalBuffer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, Protocol

    class Listener(Protocol):
        def note_gap(self, first: int, lost: int) -> None: ...
        def pulse_found(self, detector: Detector) -> None: ...
        def pulse_judged(
            self, detector: Detector, sample: int, artifact: int, until_next: int
        ) -> bool:
            """`until_next` is 0 unless a pulse cut the window.

            Returns whether it wants more pulses.
            """


_NEVER = const(1 << 28)
# The pulse timer reports a pulse, and the artifact is measured, within this time.
_SETTLE_MS = const(6)
# Short blocks give the detector an early start: while it surveys, and when a pulse is overdue.
_EARLY_BLOCK_MS = const(10)
# Between the pulses of a regular train, nothing is urgent.
_QUIET_BLOCK_MS = const(40)
# Other work waits for verdicts that are this near.
_PRESSING_MS = const(60)
_DENSE_MS = const(60)
# A muscle takes about 1 ms to judge. Where pulses lie further apart, passing over saves too little.
_COSTLY_MS_A_MUSCLE = const(10)
# The board counts as overloaded for this long after it has passed over a pulse.
_OVERLOADED_MS = const(500)
# A train has paused when a pulse is this late.
_OVERDUE_MS = const(100)
# An erase of flash that begins this long before a pulse does not delay its verdicts.
_STALL_MS = const(50)


class Detection:
    """While armed, it tells its listener of each pulse, and later of its verdicts.

    `pressing` says that verdicts are nearly due, and that other work will have time after them,
    as it would not in a `fast` train. A `dense` one leaves the processor no time to spare.
    `quiet_ms` is the time until the next pulse is expected: 0 in a window, and long between trains
    or in a fast one, where no moment is better than another. While the caller says that it is
    `late`, the pulses of a fast train are timed but not judged. `meanwhile` is called often while
    they are.
    """

    def __init__(self, signal: SignalBuffer, meanwhile: "Callable[[], object]") -> None:
        self._signal, self._meanwhile = signal, meanwhile
        self.setup = setup = signal.setup
        self.ring = signal.ring
        self.lead_off = self.clipped = 0
        self.detector: Detector | None = None
        self._muscles = setup.muscles
        self._artifacts = setup.channels_of(ARTIFACT)
        self._per_ms = setup.rate_hz // 1000
        self._settle = _SETTLE_MS * self._per_ms
        self._quiet_frames = min(_QUIET_BLOCK_MS * self._per_ms, BLOCK_FRAMES)
        self._costly_interval = _COSTLY_MS_A_MUSCLE * len(self._muscles) * self._per_ms
        self._window_frames = setup.window_frames
        self._trigger = Trigger(setup.rate_hz, setup.refractory_us)
        self._timer = None
        if not setup.use_trigger:
            self._timer = PulseTimer(setup.rate_hz, self._artifacts, setup.refractory_us)
        self._listener: Listener | Any
        self._edge_ago: int | None = None
        # Frames since each lead was last off, and since any was.
        self._off_ago = [_NEVER] * len(setup.roles)
        self._any_off_ago = _NEVER
        self.disarm()

    def make_detector(self, keep_up: "Callable[[], object]") -> Detector:
        setup = self.setup
        min_vpp = round(setup.min_vpp_nv / 1000 / setup.uv_per_count)
        window_us = setup.window_start_us, setup.window_end_us
        return Detector(setup.rate_hz, self._muscles, *window_us, setup.alpha_ppm, min_vpp, keep_up)

    def arm(
        self,
        detector: Detector,
        listener: "Listener",
        faulty: int,
    ) -> None:
        """Channels with their bit set in `faulty` get no verdicts."""
        self.disarm()
        self.detector, self._listener, self._faulty = detector, listener, faulty
        self._use_blocks_of(_EARLY_BLOCK_MS)
        self._early_pulses = FIRST_SURVEYS

    def disarm(self) -> None:
        self.detector = None
        self._listener = None
        self._use_blocks_of(BLOCK_MS)
        self._pulse_ago = self.quiet_ms = _NEVER
        self._due_ago = self._interval = self.overloaded_for = 0
        self.window_open = self.pressing = self.fast = self.dense = self.late = self._regular = (
            False
        )

    def may_stall(self) -> bool:
        return self.quiet_ms >= _STALL_MS

    def skip(self, lost: int) -> None:
        """Note a gap. A pulse whose window it cuts is judged at once, as undecided."""
        if self.detector and self.window_open and self._pulse_ago >= self.detector.after:
            self._judge(self.detector)
        first = self._signal.sample
        self.ring.skip(lost)
        self._pass(lost)
        if self._timer:
            self._timer.scan(self.ring, lost)
        self._edge_ago = None
        if self.detector and self.window_open:
            self._judge(self.detector, cut=True)
        if lost and self.detector:
            self._listener.note_gap(first, lost)

    def push(self, block: Block) -> None:
        frames, timer = block.frames, self._timer
        self.ring.push(block.data, frames)
        self._pass(frames)
        self.lead_off = block.lead_off
        if block.lead_off:
            self._note_lead_off(block.lead_off)
        if timer is None:
            self._watch_trigger(block)
        elif frames := timer.scan(self.ring, frames):
            self._begin_all(timer.ago, frames)
        if self.detector is not None:
            self._follow_pulse(self.detector)
        block.wanted = self._plan_block()
        block.urgent = self.pressing

    def _follow_pulse(self, detector: Detector) -> None:
        if self.window_open and self._due_ago <= self._pulse_ago:
            self._judge(detector)
        elif 0 < detector.later <= self._pulse_ago:
            detector.look_later(self.ring, self._pulse_ago)

    def _plan_block(self) -> int:
        """End a block with the window, or as soon as the expected pulse can be found."""
        most, per_ms = self._block_frames, self._per_ms
        if self.fast and (
            self.window_open or self._pulse_ago < self._interval + _OVERDUE_MS * per_ms
        ):
            self.quiet_ms, self.pressing = _NEVER, False
            left = self._due_ago - self._pulse_ago if self._interval > self._due_ago else 0
            return left if 0 < left < self._quiet_frames else self._quiet_frames
        self.fast = self.dense = False
        if self.window_open:
            left = self._due_ago - self._pulse_ago
            self.quiet_ms = 0
            self.pressing = left <= _PRESSING_MS * per_ms
        else:
            left = self._interval - self._pulse_ago
            self.pressing = False
            if not self._interval or left < -_OVERDUE_MS * per_ms:
                self.quiet_ms = _NEVER
                return most
            self.quiet_ms = left // per_ms if left > 0 else 0
            if self._regular and left > 0:
                most = self._quiet_frames
            elif left <= 0:
                most = min(most, _EARLY_BLOCK_MS * per_ms)
            left += self._settle
        if 0 < left <= most:
            return left
        # The last block must be long enough for the turn before it.
        return left - self._settle if most < left < most + self._settle else most

    def _begin_all(self, agos: "Sequence[int]", count: int) -> None:
        for pulse in range(count):
            self._begin(agos[pulse])

    def _use_blocks_of(self, block_ms: int) -> None:
        self._block_frames = min(block_ms * self._per_ms, BLOCK_FRAMES)

    def _pass(self, frames: int) -> None:
        self._signal.sample = advance(self._signal.sample, frames)
        if self._pulse_ago < _NEVER:
            self._pulse_ago += frames
        if self._timer is None:
            self._trigger.advance(frames)
        if self._any_off_ago < self.ring.capacity:
            self._age_leads(frames)

    def _age_leads(self, frames: int) -> None:
        self._any_off_ago += frames
        ages = self._off_ago
        for channel in range(len(ages)):
            if ages[channel] < _NEVER:
                ages[channel] += frames

    def _note_lead_off(self, mask: int) -> None:
        self._any_off_ago = 0
        for channel in range(len(self._off_ago)):
            if mask >> channel & 1:
                self._off_ago[channel] = 0

    def _watch_trigger(self, block: Block) -> None:
        """An edge may be announced a block before the frame that it belongs to."""
        if self._edge_ago is not None:
            self._offer_edge(self._edge_ago + block.frames)
        if block.trigger >= 0:
            self._offer_edge(block.frames - block.trigger)

    def _offer_edge(self, ago: int) -> None:
        self._edge_ago = ago if ago < 1 else None
        if ago >= 1 and self._trigger.accept(ago):
            self._begin(ago)

    def _begin(self, ago: int) -> None:
        detector = self.detector
        if detector is None:
            return
        interval = self._pulse_ago - ago if self._pulse_ago < _NEVER else 0
        if self.window_open:
            self._judge(detector, until_next=interval)
            if self.detector is None:
                return  # That was the ramp's last pulse.
        self._regular = 0 < interval < self._interval + self._settle < interval + 2 * self._settle
        self._pulse_ago, self._interval, self.window_open = ago, interval, True
        self._due_ago = max(detector.after, self._window_frames, self._settle)
        self.fast = 0 < interval < self._due_ago + _PRESSING_MS * self._per_ms
        self.dense = 0 < interval < _DENSE_MS * self._per_ms
        if self._timer is not None and 0 < interval < 2 * detector.after:
            # The next artifact may already be in the window, and not yet reported.
            self._due_ago += self._settle
        hurried = self.late and self.fast and interval < self._costly_interval
        self.overloaded_for = (
            _OVERLOADED_MS * self._per_ms if hurried else max(self.overloaded_for - interval, 0)
        )
        detector.between_muscles = self._meanwhile if self.fast else None
        detector.begin(self.ring, ago, interval, hurried)
        self._early_pulses -= 1
        if not self._early_pulses:
            self._use_blocks_of(BLOCK_MS)
        self._listener.pulse_found(detector)

    def _judge(self, detector: Detector, until_next: int = 0, cut: bool = False) -> None:
        ago = self._pulse_ago
        self.window_open = False
        if not cut:
            detector.finish(self.ring, ago, until_next)
        if not detector.hurried:
            self._mark_leads(detector, cut)
        size = 0 if cut else artifact_size(self.ring, self._artifacts, ago, self.setup.rate_hz)
        sample = advance(self._signal.sample, -ago)
        if not self._listener.pulse_judged(detector, sample, size, until_next):
            self.disarm()

    def _mark_leads(self, detector: Detector, cut: bool) -> None:
        self.clipped, span = 0, min(self._pulse_ago + detector.before, self.ring.capacity)
        any_bad = cut or self._faulty or self._any_off_ago < span
        for k in range(len(self._muscles)):
            segment, channel = detector.segments[k], self._muscles[k]
            if any_bad and (cut or self._faulty >> channel & 1 or self._off_ago[channel] < span):
                segment.clear(flags.GAP)
            if segment.flags & flags.IS_CLIPPED:
                self.clipped |= 1 << channel
