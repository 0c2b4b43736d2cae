"""The device's detector: a verdict for each muscle after each pulse, from past samples only."""

from evokemap_core.detect.hum import FIT_MS, TERMS
from evokemap_core.detect.lead import BEFORE_ARTIFACT_MS, GUARD_MS
from evokemap_core.detect.muscle import Muscle
from evokemap_core.detect.ring import Ring
from evokemap_core.detect.segment import GAP, HURRIED, IS_FLAT, IS_NOISY, NO_BASELINE
from evokemap_core.detect.stretches import Baseline, Window
from evokemap_core.detect.tail import LATE_MS, LONGEST_MS, Bases
from evokemap_core.fixed import median
from evokemap_core.rule.threshold import RESPONSE
from evokemap_core.viper import const, heap_lock, heap_unlock, ptr32, words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# The previous pulse's tail and responses take this long to pass.
_SETTLE_MS = const(100)
_SHORTEST_BASELINE_MS = const(40)
_SHORTEST_WINDOW_MS = const(6)
# Responses are looked for outside the window too: from this time on, in stretches that overlap.
_EARLIEST_MS = const(5)
_OVERLAP_MS = const(10)
_SHORTEST_LOOK_MS = const(50)
# A muscle whose noise is this far from that of the others has a bad lead.
_FEWEST_TO_COMPARE = const(5)
_NOISY_OVER_OTHERS = const(16)
_FLAT_UNDER_OTHERS = const(32)


class Detector:
    """For each pulse call `begin`, then `finish`, then read `segments`. Make one for each ramp.

    Set `intensity` before `finish`; 0 means unknown. If `later` is then not 0, call `look_later`
    once that many frames have passed since the pulse, unless the next pulse comes first.

    `before` and `after` are the frames that it wants around a pulse; `min_vpp` is in counts.
    A pulse is `hurried` when there is no time or no memory for it: its segments are undecided.
    `between_muscles` lets the caller do other work in the midst of `finish`.
    Making one takes a board a quarter of a second, during which it calls `keep_up`.
    """

    def __init__(
        self,
        fs_hz: int,
        channels: "list[int]",
        start_us: int = 5000,
        end_us: int = 62_500,
        alpha_ppm: int = 5000,
        min_vpp: int = 0,
        keep_up: "Callable[[], object]" = int,
    ) -> None:
        if fs_hz not in (1000, 2000, 4000):
            raise ValueError("the rate must be 1000, 2000 or 4000 Hz")
        if not (0 <= start_us < end_us and 0 < alpha_ppm <= 200_000):
            raise ValueError("the window or the false-alarm rate is out of range")
        self._per_ms = per_ms = fs_hz // 1000
        self._start = (start_us * per_ms + 500) // 1000
        self._window_ms = max((end_us - start_us) // 1000, _SHORTEST_WINDOW_MS)
        self._min_vpp = min_vpp
        self._alpha_ppm = alpha_ppm
        self._bases = Bases(start_us >= 1000 * LATE_MS)
        self._window = self._make_window(self._window_ms)
        self._muscles: list[Muscle] = []
        for channel in channels:
            keep_up()
            self._muscles.append(Muscle(channel, per_ms, self._window_ms))
        self._noises = words(len(channels))
        self.hurried = False
        self.between_muscles: Callable[[], object] | None = None
        self.segments = [muscle.segment for muscle in self._muscles]
        self.before = (FIT_MS + GUARD_MS) * per_ms
        self.after = self._start + self._window_ms * per_ms
        self.intensity = self.later = self._turn = 0
        self._rested = False
        keep_up()
        # The window's own basis serves if it is long enough, which saves memory.
        length = self._window.basis.length if self._window_ms > _SHORTEST_LOOK_MS else LONGEST_MS
        bases, step = self._bases, (length - _OVERLAP_MS) * per_ms
        self._outside = [
            Window(bases, per_ms, self.after + k * step, length, alpha_ppm) for k in (0, 1)
        ]
        if start_us >= 1000 * LATE_MS:
            early_ms = min(start_us // 1000 - _EARLIEST_MS, LONGEST_MS)
            early = self._start - early_ms * per_ms
            self._outside.append(Window(bases, per_ms, early, early_ms, alpha_ppm))

    def begin(self, ring: Ring, ago: int, since_previous: int = 0, hurried: bool = False) -> None:
        """Learn from the signal before the pulse. `since_previous` is 0 for the first one."""
        per_ms = self._per_ms
        was_hurried, self.hurried = self.hurried, hurried
        frames = min(self.before, ring.unbroken - ago)
        if since_previous:
            frames = min(frames, since_previous - max(self.after, _SETTLE_MS * per_ms))
        length_ms = frames // per_ms - GUARD_MS
        self._rested, self.later = length_ms == FIT_MS, 0
        if self.hurried:
            if not was_hurried:
                self._clear(HURRIED)
            return
        try:
            self._learn(ring, ago, length_ms)
        except MemoryError:
            self._clear(NO_BASELINE)
        self._flag_bad_leads()

    def finish(self, ring: Ring, ago: int, until_next: int = 0) -> None:
        """Judge the window. It ends early at the ring's end, or 1 ms before the next pulse."""
        if self.hurried:
            return
        end = min(ago, until_next - self._per_ms) if until_next else ago
        length_ms = min((end - self._start) // self._per_ms, self._window_ms)
        if length_ms < _SHORTEST_WINDOW_MS or ago - self._start > ring.unbroken:
            self._clear(GAP)
            return
        try:
            self._judge(ring, ago, length_ms)
        except MemoryError:
            self.hurried = True
            self._clear(HURRIED)
            return
        if self._rested:
            self._turn = (self._turn + 1) % len(self._outside)
            outside = self._outside[self._turn]
            self.later = max(outside.pieces[0][1] + outside.length * self._per_ms, self.after)

    def look_later(self, ring: Ring, ago: int) -> None:
        """Checks that can wait, on muscles that did not respond. They bear on the next pulse."""
        self.later = 0
        heap_lock()
        try:
            self._look_later(ring, ago, self._outside[self._turn])
        finally:
            heap_unlock()

    def _look_later(self, ring: Ring, ago: int, outside: Window) -> None:
        for muscle in self._muscles:
            if muscle.segment.verdict != RESPONSE and not muscle.segment.flags:
                if ago - outside.pieces[0][1] <= ring.unbroken:
                    muscle.look_outside(ring, ago, self._turn, outside)
                if ago + (GUARD_MS + BEFORE_ARTIFACT_MS) * self._per_ms <= ring.unbroken:
                    muscle.check_lead(ring, ago, self.intensity)

    def write_hum_terms(self, out: ptr32) -> None:
        """For each muscle in turn, as `Hum.write_terms` gives them; zeros where none was fitted."""
        at = 0
        for muscle in self._muscles:
            if muscle.segment.flags & (NO_BASELINE | GAP | HURRIED):
                for k in range(at, at + TERMS):
                    out[k] = 0
            else:
                muscle.hum.write_terms(out, at)
            at += TERMS

    def _learn(self, ring: Ring, ago: int, length_ms: int) -> None:
        if length_ms < _SHORTEST_BASELINE_MS:
            self._clear(NO_BASELINE)
            return
        start = -(length_ms + GUARD_MS) * self._per_ms
        baseline = Baseline(self._bases, self._per_ms, ago, start, length_ms, self._window_ms)
        heap_lock()
        try:
            for muscle in self._muscles:
                muscle.learn(ring, baseline)
        finally:
            heap_unlock()

    def _judge(self, ring: Ring, ago: int, length_ms: int) -> None:
        if length_ms != self._window.length:
            self._window = self._make_window(length_ms)
        window, min_vpp, intensity = self._window, self._min_vpp, self.intensity
        between_muscles = self.between_muscles
        for muscle in self._muscles:
            judged = False
            heap_lock()
            try:
                muscle.judge(ring, ago, window, min_vpp, intensity)
                judged = True
            except MemoryError:
                pass  # It needs a new basis, which it asks for before it changes anything.
            finally:
                heap_unlock()
            if not judged:
                muscle.judge(ring, ago, window, min_vpp, intensity)
            if between_muscles:
                between_muscles()

    def _make_window(self, length_ms: int) -> Window:
        return Window(self._bases, self._per_ms, self._start, length_ms, self._alpha_ppm)

    def _clear(self, flags: int) -> None:
        for segment in self.segments:
            segment.clear(flags)

    def _flag_bad_leads(self) -> None:
        """By a muscle's own past; and by the others, since a lead may be bad from the start."""
        noises, count = self._noises, 0
        for muscle in self._muscles:
            noises[count] = usual = muscle.noise.usual
            count += usual > 0
        others = median(noises, count) if count >= _FEWEST_TO_COMPARE else 0
        quietest = others // _FLAT_UNDER_OTHERS
        for muscle in self._muscles:
            noise = muscle.noise
            if noise.worsened or noise.usual // _NOISY_OVER_OTHERS > others > 0:
                muscle.segment.flags |= IS_NOISY
            elif quietest > noise.usual > 0:
                muscle.segment.flags |= IS_FLAT
