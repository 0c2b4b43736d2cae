"""When each pulse came, from its artifact or from a trigger input.

An artifact is told from ECG and hum by its sharpness, not its size. The signal's bend (its second
difference over 0.5 ms) is cut into blocks of 2 ms. A block holds an artifact when its peak bend
comes suddenly, towers over most of the blocks before it, and goes both ways, as the corner of a
heartbeat does not. Nothing here allocates.
"""

from evokemap_core.detect.ring import Ring, unpack
from evokemap_core.detect.vectors import span
from evokemap_core.viper import const, heap_lock, heap_unlock, micropython, ptr32, words

# Under the 16.7 ms between pulses at 60 Hz.
DEFAULT_REFRACTORY_US = const(12_000)
MOST_FRAMES = const(96)

# An artifact's bend is at least this many counts (6 µV at gain 24),
SMALLEST_BEND = const(256)
# this many times that of the third and fourth block before it, which a ringing never is,
SUDDEN = const(3)
# this many times that of half of the last few blocks, which a burst of EMG is not,
RECENT_BLOCKS = const(8)
OVER_RECENT = const(4)
# and `over_noise` times that of half of these; a little more while there are fewer of them.
NOISE_BLOCKS = const(64)
WHILE_FEWER = const(1)
# One that does not reach this many times both limits is faint: noise or EMG may have made it.
BEYOND_DOUBT = const(2)

# What follows a pulse must reach a third of its bend, and half as much every 64 ms.
# If faint, it must reach the whole third for 3 s.
_ECHO = const(3)
_ECHO_HALF_LIFE_MS = const(64)
_FAINT_S = const(3)
_LONG_AGO = const(1 << 28)
# Room for the blocks of one scan and the NOISE_BLOCKS before them.
_PEAKS_MASK = const(127)
_BEND_BIAS = const(1 << 25)

_AROUND_PULSE = words(20)


def geometry(fs_hz: int) -> "tuple[int, int, int]":
    """The bend's lag and a block's length in samples, and the factor `over_noise`.

    The peak of a longer block is larger; the factor keeps the limit near 8 times the RMS bend.
    """
    block = max(2, (fs_hz + 250) // 500)
    return max(1, (fs_hz + 1000) // 2000), block, 8 if block < 4 else 6 if block < 8 else 5


class Trigger:
    """Decides which edges, or which artifacts on several channels, begin a new pulse."""

    def __init__(self, fs_hz: int, refractory_us: int = 0, channels: int = 1) -> None:
        self._refractory = max(1, (refractory_us or DEFAULT_REFRACTORY_US) * fs_hz // 1_000_000)
        self._half_life = _ECHO_HALF_LIFE_MS * fs_hz // 1000
        self._faint_frames = _FAINT_S * fs_hz
        self._last_ago = _LONG_AGO
        self._bends = [0] * channels

    def advance(self, frames: int) -> None:
        ago = self._last_ago + frames
        self._last_ago = ago if ago < _LONG_AGO else _LONG_AGO

    def accept(self, ago: int, bend: int = 1, channel: int = 0, faint: bool = False) -> bool:
        elapsed, bends = self._last_ago - ago, self._bends
        if elapsed < self._refractory:
            bends[channel] = max(bends[channel], bend)
            return False
        if bend * _ECHO <= bends[channel] >> min(elapsed // self._half_life, 30):
            return False
        if faint and elapsed < self._faint_frames and bend * _ECHO <= max(bends):
            return False
        for other in range(len(bends)):
            bends[other] = 0
        bends[channel] = bend
        self._last_ago = ago
        return True


class PulseTimer:
    """Finds pulses in the artifact channels. An artifact on any one of them is enough."""

    def __init__(self, fs_hz: int, channels: "list[int]", refractory_us: int = 0) -> None:
        self._lag, self._block, self._over_noise = geometry(fs_hz)
        self._trigger = Trigger(fs_hz, refractory_us, len(channels))
        # An onset may lie in the block before the one that shows the artifact.
        self._lead = self._block + 2 * self._lag
        # Each channel with its latest samples' bends, and a ring of its blocks' peaks.
        self._tracks = [
            (channel, words(MOST_FRAMES + 2 * self._lead), words(_PEAKS_MASK + 1))
            for channel in channels
        ]
        self._pending = -self._lead
        self._slot = 0
        self._known = 0
        self.ago = words(MOST_FRAMES // self._block + 1)

    def scan(self, ring: Ring, frames: int) -> int:
        """Look at the ring's newest `frames`. Returns how many pulses it put in `ago`."""
        heap_lock()
        try:
            return self._scan(ring, frames)
        finally:
            heap_unlock()

    def _scan(self, ring: Ring, frames: int) -> int:
        self._trigger.advance(frames)
        lead, block = self._lead, self._block
        ago = self._pending + frames + lead
        if ago > ring.unbroken:
            ago, self._known = ring.unbroken, 0
        self._pending = pending = ago - lead
        first = blocks = pending // block
        if blocks <= 0:
            return 0
        if pending >= MOST_FRAMES + block:
            raise ValueError("too many frames at once")
        slot, known, left = self._slot, self._known, pending % block
        for channel, bends, peaks in self._tracks:
            unpack(ring.data, ago, ring.layout, channel, bends, ago - left, 1)
            _bend(bends, 0, peaks, self._lag, block, slot, blocks)
            first = _next_artifact(peaks, slot, known, self._over_noise, 1, 0, first)
        found = self._collect(first, blocks) if first < blocks else 0
        self._pending = left
        self._slot = (slot + blocks) & _PEAKS_MASK
        if known < NOISE_BLOCKS:
            self._known = known + blocks
        return found

    def _collect(self, first: int, blocks: int) -> int:
        """Offer the artifacts of all channels to the trigger, in time order."""
        found = 0
        slot, known, limit = self._slot, self._known, self._over_noise
        b = first
        while b < blocks:
            following = blocks
            for c in range(len(self._tracks)):
                _, bends, peaks = self._tracks[c]
                following = _next_artifact(peaks, slot, known, limit, 1, b + 1, following)
                faint = _next_artifact(peaks, slot, known, limit, BEYOND_DOUBT, b, b + 1) > b
                if faint and _next_artifact(peaks, slot, known, limit, 1, b, b + 1) > b:
                    continue
                onset = _onset(bends, peaks, b * self._block, self._block, self._lag, slot + b)
                ago, bend = self._pending + self._block - onset, peaks[(slot + b) & _PEAKS_MASK]
                if onset >= 0 and self._trigger.accept(ago, bend, c, faint):
                    self.ago[found] = ago
                    found += 1
            b = following
        return found


def artifact_size(ring: Ring, channels: "list[int]", ago: int, fs_hz: int) -> int:
    """The largest peak to peak, in counts, from 1 ms before a pulse to 4 ms after it."""
    per_ms, size = fs_hz // 1000, 0
    ago = min(ago + per_ms, ring.unbroken)
    count = min(5 * per_ms, ago, len(_AROUND_PULSE))
    for channel in channels if count > 0 else ():
        unpack(ring.data, ago, ring.layout, channel, _AROUND_PULSE, count, 1)
        size = max(size, span(_AROUND_PULSE, count))
    return size


@micropython.viper
def _bend(x: ptr32, k: int, peaks: ptr32, lag: int, block: int, slot: int, blocks: int) -> int:
    """Replace samples by their bends plus _BEND_BIAS, and note each block's peak.

    The samples begin one block before the `blocks` new ones, whose peaks go from `slot` on.
    """
    for b in range(-1, blocks):
        peak = 0
        stop = k + block
        while k - stop:
            bend = x[k + lag] * -2 + x[k + lag + lag] + x[k]
            x[k] = bend + _BEND_BIAS
            if bend < 0:
                bend = 0 - bend
            if bend > peak:
                peak = bend
            k += 1
        peaks[(slot + b) & _PEAKS_MASK] = peak
    return 0


@micropython.viper
def _next_artifact(
    peaks: ptr32, slot: int, known: int, over_noise: int, times: int, b: int, stop: int
) -> int:
    """The first block from `b` on that passes `times` the limits, or `stop`."""
    while b < stop:
        at = slot + b
        peak = peaks[at & _PEAKS_MASK]
        if (
            peak > SUDDEN * peaks[(at - 3) & _PEAKS_MASK]
            and peak > SUDDEN * peaks[(at - 4) & _PEAKS_MASK]
            and peak >= SMALLEST_BEND
            and known + b >= RECENT_BLOCKS
        ):
            history = known + b if known + b < NOISE_BLOCKS else NOISE_BLOCKS
            factor = over_noise if history == NOISE_BLOCKS else over_noise + WHILE_FEWER
            # How many more blocks it must tower over: of the recent ones, and then of all.
            lacking = RECENT_BLOCKS >> 1
            back = RECENT_BLOCKS
            while back and lacking:
                if peak > peaks[(at - back) & _PEAKS_MASK] * times * OVER_RECENT:
                    lacking -= 1
                back -= 1
            if not lacking:
                lacking = (history + 1) >> 1
                factor *= times
                while history:
                    if peak > peaks[(at - history) & _PEAKS_MASK] * factor:
                        lacking -= 1
                        if not lacking:
                            return b
                    history -= 1
        b += 1
    return stop


@micropython.viper
def _onset(bends: ptr32, peaks: ptr32, k: int, block: int, lag: int, slot: int) -> int:
    """Where the artifact in the two blocks from `k` begins; -1 unless they bend both ways.

    That is where the bend is first clear of the noise, but at most `lag` before it reaches a
    quarter of its peak. If noise could reach that too, it is at most twice `lag` before the peak.
    """
    peak = peaks[slot & _PEAKS_MASK]
    level = peak
    for back in range(2, 5):
        clear = 9 * SUDDEN * peaks[(slot - back) & _PEAKS_MASK]
        if clear > level:
            level = clear
    reach = 2 * block
    if level > 3 * peak:
        level = 3 * peak
        reach = 2 * lag
    onset = strong = top = k
    ways = 0
    i = k + 2 * block
    while i > k:
        i -= 1
        bend = bends[i] - _BEND_BIAS
        size = bend if bend > 0 else 0 - bend
        if size >= peak:
            top = i
        if 9 * size >= level and top - i <= reach:
            ways |= 1 if bend > 0 else 2
            if 4 * size >= peak:
                strong = i
            if strong - i <= lag:
                onset = i
    return onset if ways == 3 else -1
