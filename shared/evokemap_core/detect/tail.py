"""The shapes that an artifact's tail can take in a window, as an orthonormal basis."""

from evokemap_core.detect.hum import phase_step, sine
from evokemap_core.detect.vectors import BIAS, energy, span
from evokemap_core.fixed import isqrt, ratio
from evokemap_core.viper import const, micropython, ptr32, words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

LONGEST_MS = const(64)
# A window under this holds one lobe of a response, and even one shape takes most of that.
SHORT_MS = const(10)
# By then the artifact's fast decays are over.
LATE_MS = const(15)
# With a line, these two decays fit any from 3 to 15 ms.
DECAYS_MS = (8, 3)

# A vector has length _UNIT. Two share each word, 15 bits each, plus _UNIT.
_UNIT = const(1 << 14)
_MOST_VECTORS = const(10)
_TAIL_SHAPES = const(5)
_HEIGHT = const(4096)
_QUARTER_TURN = const(1 << 18)
# What is left of each decay after 1 ms, times 2**15.
_SLOW_DECAY = const(28918)
_FAST_DECAY = const(23479)
_KEPT = const(4)

# No basis fits a real tail exactly, so shares of the energy that it removed count as noise:
# 1/4096 of the decays', and 1/128 of the bends' beyond what noise puts there. Each share is capped,
# in powers of the noise, so that no broad response can hide itself; that of the decays only when
# they leave over 1/64 unexplained.
_DECAY_BITS = const(12)
_BEND_BITS = const(7)
_BEND_BY_NOISE = const(8)
_MOST_BEND = const(4)
_MOST_DECAY = const(16)
_UNEXPLAINED_BITS = const(6)
# Ringing is strongest at the window's head, where a response has yet to come. It is taken to start
# at 4/3 of the energy there, beyond what noise gives, and to fade by exp(-1 ms / 3 ms).
_HEAD_MS = const(4)
_HEAD_BY_NOISE = const(12)
SHORTEST_WITH_HEAD_MS = const(18)
# The fast decay can take the first swing of a slow ringing, and leave 1/16 of that energy behind.
_HIDDEN_BITS = const(4)
# A window is steep when it falls from end to end by this many times the noise's RMS: more than
# the basis can be trusted to fit. The simulator's tails are not. Later, no artifact is expected.
STEEP = const(64)
STEEP_WHEN_LATE = const(16)
# The most that noise rises against a fall, in its RMS.
REBOUND = const(8)


class Basis:
    """Vectors of `length` values, one a millisecond. A short window gets fewer, to leave a signal.

    First come offset and hum, then a line and two decays, then two bends: the slow swing that an
    amplifier's filters or a heartbeat add. Since each takes some of a response with it, sizes are
    measured before the bends go. In a `late` window, also before the decays
    do, and no ringing is expected. A `power` is the noise's, times 16.
    """

    def __init__(self, length: int, mains_hz: int, late: bool, sloped: bool) -> None:
        self.length = length
        self.mains_hz = mains_hz
        self.sloped = sloped
        self.late = late
        self.steep = STEEP_WHEN_LATE if late else STEEP
        harmonics = () if not mains_hz or length < SHORT_MS else (1,) if length < 20 else (1, 3)
        self._steady = steady = 1 + 2 * len(harmonics)
        self.count = steady + min(shape_count(length, sloped or late), _TAIL_SHAPES)
        self._plain = min(steady + (1 if late else 3), self.count + self.count % 2)
        self._rings = not late and length >= SHORTEST_WITH_HEAD_MS
        self._removed = words(_MOST_VECTORS)
        self._pairs = words((self.count + 1) // 2 * length, _UNIT << 15 | _UNIT)
        x = words(length)
        for index, shape in zip(range(self.count), _shapes(length, mains_hz, harmonics, late)):
            self._append(index, shape, x)

    def remove(self, x: ptr32, start: int, stop: int, count: int) -> None:
        """Take the first `count` vectors out of each stretch of `x[start:stop]`."""
        _project_out(x, start, stop, self._pairs, self.length, 0, count, self._removed)

    def clean(self, x: ptr32) -> int:
        """Take all vectors out of one window. Returns the peak to peak of what lay on the tail."""
        length, plain = self.length, self._plain
        # Projection takes some of a response too. No tail adds more than it falls from end to end.
        least = span(x, length) - abs(x[0] - x[length - 1])
        _project_out(x, 0, length, self._pairs, length, 0, plain, self._removed)
        size = span(x, length)
        _project_out(x, 0, length, self._pairs, length, plain, self.count, self._removed)
        return size if size > least else least

    def damp_ringing(self, x: ptr32, y: ptr32, power: int) -> int:
        """Scale the head of `y`, which is `x` smoothed, so that ringing there is under the noise.

        A response that comes later keeps its weight. Returns the energy taken for ringing.
        """
        if not self._rings:
            return 0
        excess = _head_excess(x, power)
        if excess:
            _damp(y, self.length - 1, isqrt(ratio(excess, power * 3 >> 6)))
        return excess + (self._removed[self._steady + 1] >> _HIDDEN_BITS)

    def leftover(self, power: int, count: int, found: int) -> int:
        """The energy that the last removal may have left of a tail, in `count` values that hold
        the energy `found`."""
        return _leftover(self._removed, self._steady, power, count, found)

    def _append(self, index: int, shape: "Iterable[int]", x: ptr32) -> None:
        """Gram-Schmidt, twice over: the first pass leaves its rounding errors magnified."""
        length = self.length
        for k, value in enumerate(shape):
            x[k] = value + BIAS
        for _ in range(2):
            self.remove(x, 0, length, index)
            _make_unit(x, length, 2 * isqrt(energy(x, 0, length) >> 2) + 1)
        at, shift = index // 2 * length, 0 if index % 2 else 15
        for k in range(length):
            self._pairs[at + k] += x[k] - BIAS << shift


def shape_count(length: int, sloped: bool) -> int:
    """How many shapes a window of so many ms can spare, beside its offset."""
    return int(sloped) if length < SHORT_MS else max(2, (length - 1) // 6)


class Bases:
    """Keeps the last few, since a window's length changes only with the pulse rate."""

    def __init__(self, late: bool) -> None:
        self._late = late
        self._kept: list[Basis] = []

    def get(self, length: int, mains_hz: int = 0, sloped: bool = False) -> Basis:
        """With `mains_hz` it takes out hum too. A short, early one has a decay if `sloped`."""
        for basis in self._kept:
            if basis.length == length and basis.mains_hz == mains_hz and basis.sloped == sloped:
                return basis
        self._kept = [Basis(length, mains_hz, self._late, sloped)] + self._kept[: _KEPT - 1]
        return self._kept[0]


@micropython.viper
def _make_unit(x: ptr32, k: int, norm: int) -> int:
    bias = int(BIAS)
    while k:
        k -= 1
        x[k] = ((x[k] - bias) * _UNIT + (norm >> 1)) // norm + bias
    return 0


@micropython.viper
def rebound(x: ptr32, k: int) -> int:
    """How far `x[:k]` turns back on its way from its first value to its last."""
    sign = 1 if x[0] > x[k - 1] else -1
    highest = x[k - 1] * sign
    most = 0
    while k:
        k -= 1
        value = x[k] * sign
        if value > highest:
            highest = value
        elif highest - value > most:
            most = highest - value
    return most


@micropython.viper
def _project_out(
    x: ptr32, k: int, stop: int, pairs: ptr32, length: int, first: int, last: int, removed: ptr32
) -> int:
    """`removed` gets each vector's energy. A stretch's own must be under 2**30."""
    bias = int(BIAS)
    while k < stop:
        start = k
        for vector in range(first, last, 2):
            offset = (vector >> 1) * length - start
            a = b = 0x2000
            end = start + length
            while k - end:
                value = x[k] - bias
                both = pairs[k + offset]
                a = ((both >> 15) - _UNIT) * value + a
                b = ((both & 0x7FFF) - _UNIT) * value + b
                k += 1
            a >>= 14
            b >>= 14
            removed[vector] = a * a
            removed[vector + 1] = b * b
            # The vectors' offset and the rounding, taken once for all values.
            shift = 0x2000 - (a + b) * _UNIT
            while k - start:
                k -= 1
                both = pairs[k + offset]
                x[k] = x[k] - (((both >> 15) * a + shift + (both & 0x7FFF) * b) >> 14)
        k += length
    return 0


@micropython.viper
def _head_excess(x: ptr32, power: int) -> int:
    excess = 0 - (power * _HEAD_BY_NOISE >> 4)
    bias = int(BIAS)
    for k in range(_HEAD_MS):
        excess += (x[k] - bias) * (x[k] - bias)
    return excess if excess > 0 else 0


@micropython.viper
def _damp(y: ptr32, count: int, over_q4: int) -> int:
    bias = int(BIAS)
    k = 0
    while over_q4 > 16 and k < count:
        y[k] = (((y[k] - bias) << 4) + (over_q4 >> 1)) // over_q4 + bias
        over_q4 = over_q4 * _FAST_DECAY >> 15
        k += 1
    return 0


@micropython.viper
def _leftover(removed: ptr32, steady: int, power: int, count: int, found: int) -> int:
    decays = removed[steady] + removed[steady + 1] + removed[steady + 2]
    bends = removed[steady + 3] + removed[steady + 4]
    left = decays >> (_DECAY_BITS - 4)
    if bends + found > decays >> _UNEXPLAINED_BITS and left > _MOST_DECAY * power:
        left = _MOST_DECAY * power
    from_bends = (bends - (_BEND_BY_NOISE * power >> 4)) >> (_BEND_BITS - 4)
    if from_bends > 0:
        left += from_bends if from_bends < _MOST_BEND * power else _MOST_BEND * power
    return (left >> 1) * count >> 3


def _shapes(
    length: int, mains_hz: int, harmonics: "tuple[int, ...]", late: bool
) -> "Iterator[Iterable[int]]":
    """One value at a time, since a ramp leaves the heap no room for them all."""
    yield (_HEIGHT for _ in range(length))
    for harmonic in harmonics:
        yield _tone(length, harmonic * phase_step(mains_hz), 0)
        yield _tone(length, harmonic * phase_step(mains_hz), _QUARTER_TURN)
    if late:
        yield _power_of_line(length, 1)
    yield _decay(length, _SLOW_DECAY)
    yield _decay(length, _FAST_DECAY)
    for power in range(2 if late else 1, 4):
        yield _power_of_line(length, power)


def _tone(length: int, step: int, phase: int) -> "Iterator[int]":
    for k in range(length):
        yield sine(step * k + phase)


def _decay(length: int, factor: int) -> "Iterator[int]":
    value = _HEIGHT << 2
    for _ in range(length):
        yield value >> 2
        value = (value * factor + (1 << 14)) >> 15


def _power_of_line(length: int, power: int) -> "Iterator[int]":
    for k in range(length):
        value = line = _HEIGHT * (2 * k + 1 - length) // length
        for _ in range(power - 1):
            value = value * line // _HEIGHT
        yield value
