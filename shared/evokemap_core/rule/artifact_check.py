"""Does the artifact's size agree with the intensity that the device believes?

The artifact grows with a power of the intensity, which is 1 until the ramp shows otherwise. Each
level's size is foretold from the level before. A few pulses in a row that all miss it on the same
side, by more than half a step and more than their own scatter, are a contradiction.
"""

from math import log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

AGREES = 0
LARGER = 1
SMALLER = -1

_IN_A_ROW = 3
_REMEMBERED = 17
_SHARE_OF_STEP = 0.6
_SCATTERS = 3.0
# A scatter from few pulses may be too low: it is doubled at this many, and less so later.
_FEW = 4
# What a logarithm of 1 is kept as.
_ONE = 1 << 16
_LEAST_CHANGE = 0.02 * _ONE
_UNKNOWN_STEP = 0.15 * _ONE
_SLOPES = 4
# Counts. An artifact this large has probably met the converter's limit on one side.
_CLIPPING = 7_000_000


def _median(values: "Sequence[float]") -> float:
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def _remember(latest: "list[int]", value: int) -> None:
    if len(latest) > _REMEMBERED:
        latest.pop(0)
    latest.append(value)


class ArtifactCheck:
    """Sizes are kept as logarithms, so the power is a slope.

    They are kept as integers: on the device each float would hold a place of its own in the heap.
    """

    def __init__(self) -> None:
        # Of the levels before this one.
        self._intensities: list[int] = []
        self._levels: list[int] = []
        self._changes: list[int] = []
        self._intensity = 0
        self._sizes: list[int] = []
        self._agreeing: list[int] = []
        self._foretold: tuple[float, float] | None = None

    def add(self, intensity: int, counts: int) -> int:
        """Judge one more pulse by its artifact's size, which is 0 where it is unknown."""
        if intensity <= 0 or not 0 < counts < _CLIPPING:
            return AGREES
        if intensity != self._intensity:
            self._close_level()
            self._begin(intensity)
        size = round(log(counts) * _ONE)
        if self._sizes:
            _remember(self._changes, abs(size - self._sizes[-1]))
        _remember(self._sizes, size)
        if len(self._changes) < _IN_A_ROW - 1 and not self._levels:
            self._agreeing.append(size)
            return AGREES

        if self._foretold is None or not self._levels:
            self._foretold = self._foretell()
        expected, step = self._foretold
        changes = self._changes or [0]
        scatter = _median(changes) * (1 + _FEW / len(changes))
        tolerance = max(_SHARE_OF_STEP * step, _SCATTERS * scatter, _LEAST_CHANGE)
        misses = [recent - expected for recent in self._sizes[-_IN_A_ROW:]]
        if abs(misses[-1]) <= tolerance and len(self._agreeing) < _REMEMBERED:
            self._agreeing.append(size)
        if len(misses) < _IN_A_ROW:
            return AGREES
        return (
            LARGER if min(misses) > tolerance else SMALLER if max(misses) < -tolerance else AGREES
        )

    def undo(self, intensity: int) -> None:
        """Forget the levels after this one."""
        if intensity != self._intensity:
            while self._levels and self._intensities[-1] != intensity:
                self._intensities.pop()
                self._levels.pop()
            self._begin(0)

    def _begin(self, intensity: int) -> None:
        self._intensity, self._sizes, self._agreeing = intensity, [], []
        self._foretold = None

    def _close_level(self) -> None:
        # The knob and the button never move together: the stragglers are left out.
        if self._sizes:
            _remember(self._intensities, self._intensity)
            _remember(self._levels, round(_median(self._agreeing or self._sizes)))

    def _foretell(self) -> "tuple[float, float]":
        """The size expected at this level, and how much one step changes it."""
        levels, intensities = self._levels, self._intensities
        if not levels:
            return _median(self._agreeing[:_IN_A_ROW]), _UNKNOWN_STEP
        slopes = [
            (levels[i] - levels[i - 1]) / log(intensities[i] / intensities[i - 1])
            for i in range(max(len(levels) - _SLOPES, 1), len(levels))
            if intensities[i] != intensities[i - 1]
        ]
        intensity, size = intensities[-1], levels[-1]
        slope = _median(slopes + [_ONE])
        # A double step is itself the mistake to catch, so the step before sets the measure.
        stride = abs(self._intensity - intensity)
        if len(levels) > 1:
            stride = min(stride, abs(intensity - intensities[-2]) or stride)
        step = abs(slope) * log(1 + stride / intensity)
        return size + slope * log(self._intensity / intensity), step or _UNKNOWN_STEP
