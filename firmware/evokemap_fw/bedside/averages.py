"""One muscle's average at this level, with its size and the time of its peak. Needs ulab."""

from evokemap_core.protocol.counter import advance, between
from evokemap_core.protocol.messages import NO_INTENSITY, Pulse
from evokemap_core.rule.threshold import RESPONSE, UNDECIDED, level_responds
from evokemap_core.viper import words
from evokemap_fw import arrays
from evokemap_fw.bedside.canvas import WIDTH, line, plot
from evokemap_fw.samples import microvolts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evokemap_fw.bedside.canvas import Row
    from evokemap_fw.samples import SignalBuffer

# Noise is not enlarged until it looks like a response.
_LEAST_SPAN_UV = 100
# Five periods of 50 Hz and six of 60 Hz: subtracting the signal of that long ago cancels either.
_HUM_REPEATS_US = 100_000


class Averages:
    """Each muscle's average at the latest level, gathered a muscle at a time.

    Pulses that come too fast to leave a quiet stretch between them are left out.
    """

    def __init__(self, signal: "SignalBuffer") -> None:
        self._signal = signal
        setup = signal.setup
        self._channels = setup.muscles
        per_ms = setup.rate_hz // 1000
        self._start = setup.window_start_us * per_ms // 1000
        self._end = setup.window_end_us * per_ms // 1000
        repeats = setup.window_end_us // _HUM_REPEATS_US + 1
        self._lag = repeats * _HUM_REPEATS_US * per_ms // 1000
        self._window = words(self._end - self._start)
        self._hum = words(self._end - self._start)
        self._pulse: Pulse | None = None
        # Of the pulse in hand. The ramp fills the same record again with the next.
        self._number = self._sample = -1
        self._clear()

    def _clear(self) -> None:
        self.intensity = NO_INTENSITY
        self.of_muscle: dict[int, arrays.LevelAverage] = {}
        self.responses = [0] * len(self._channels)
        self._next = len(self._channels)

    def follow(self, latest: "Pulse | None") -> bool:
        """Do a slice of the work for the ramp's latest pulse. True while more is left."""
        if latest is None:
            if self.intensity != NO_INTENSITY:
                self._clear()  # a step was undone
            return False
        if latest.pulse != self._number:
            self._take(latest)
        # Two muscles a turn, so that the last is done before its signal leaves the ring.
        self._add_next()
        self._add_next()
        return self._next < len(self._channels)

    def _take(self, pulse: Pulse) -> None:
        if pulse.intensity != self.intensity:
            self._clear()
            self.intensity = pulse.intensity
        crowded = self._pulse is not None and (
            pulse.pulse > self._number + 1
            or between(pulse.sample, self._sample) < self._lag + self._end
        )
        self._pulse, self._number, self._sample = pulse, pulse.pulse, pulse.sample
        self._next = len(self._channels) if crowded else 0

    def _add_next(self) -> None:
        pulse, muscle = self._pulse, self._next
        if pulse is None or muscle == len(self._channels):
            return
        self._next += 1
        first, channel = advance(pulse.sample, self._start), self._channels[muscle]
        if (
            pulse.verdicts[muscle] != UNDECIDED
            and self._signal.copy(channel, first, self._window)
            and self._signal.copy(channel, advance(first, -self._lag), self._hum)
        ):
            if muscle not in self.of_muscle:
                self.of_muscle[muscle] = arrays.LevelAverage(len(self._window))
            self.of_muscle[muscle].add(self._window, self._hum)
            self.responses[muscle] += pulse.verdicts[muscle] == RESPONSE

    def rows(self, muscle: int, intensity: int, count: int) -> "list[Row]":
        """The trace and a line of its features."""
        average, setup = self.of_muscle.get(muscle), self._signal.setup
        if average is None or self.intensity != intensity:
            return [line(), line("No pulse to average yet.")]
        trace = average.trace(setup.rate_hz)
        lows, highs = trace.strokes(WIDTH, 8 * (count - 1) - 2, _LEAST_SPAN_UV / setup.uv_per_count)
        peak_ms = setup.window_start_us / 1000 + trace.peak * 1000 / setup.rate_hz
        features = "no response"
        if level_responds(self.responses[muscle], average.pulses):
            features = microvolts(trace.vpp * setup.uv_per_count) + f", peak {peak_ms:.1f} ms"
        return plot(lows, highs, count - 1) + [line(features, f"n={average.pulses}")]
