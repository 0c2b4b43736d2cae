"""An amplifier and the core's detector, which together answer as our device does."""

import bisect
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from evokemap.arrays import Floats
from evokemap.device.captured import setup_for
from evokemap.device.signal import device_text
from evokemap.errors import EvokemapError
from evokemap.evoked.settings import Settings
from evokemap.live.leaps import is_leap
from evokemap.live.sources.amplifier import Amplifier, Marker
from evokemap.live.sources.amplifier.clock import SampleClock
from evokemap.live.sources.amplifier.detection import REPORTED_WITHIN_S, HostDetector
from evokemap.live.sources.amplifier.markers import read_marker
from evokemap.live.sources.amplifier.montage import Montage
from evokemap.live.sources.amplifier.timing import ArtifactFinder, TriggerFinder
from evokemap.recording.capture.host_records import FLOAT, FloatSamples
from evokemap.recording.capture.pulses import relabelling
from evokemap.recording.paddle import identity
from evokemap.recording.pulses.ramps import LOG_TOLERANCE_S
from evokemap_core.protocol import messages as m
from evokemap_core.protocol.counter import MASK
from evokemap_core.protocol.errors import RefusedError, refuse_if
from evokemap_core.protocol.frames import decode_all, encode
from evokemap_core.protocol.layout import Message
from evokemap_core.protocol.setups import text_problem
from evokemap_core.ramp import Ramp

_BLOCK_BYTES = 16_000
_STALL_S = 1.5
# A marker that comes late still reaches back this many pulses.
_RELABELLED_PULSES = 1024


class AmplifierSource:
    """`tell` hears news for the operator."""

    is_device = False
    behind = 0

    def __init__(
        self,
        amplifier: Amplifier,
        montage: Montage,
        settings: Settings,
        tell: Callable[[str], None],
    ) -> None:
        self.name, self.rate_hz, self.settings = amplifier.name, montage.rate_hz, settings
        self._amplifier, self._montage, self._tell = amplifier, montage, tell
        self.intensity_unit = amplifier.intensity_unit
        self._warnings = list(montage.warnings)
        setup = setup_for(montage.setup, settings)
        self._muscles = len(setup.muscles)
        finder = TriggerFinder if setup.use_trigger else ArtifactFinder
        self._finder = finder(setup, len(setup.roles) - self._muscles)
        self._detector = HostDetector(setup, self.rate_hz)
        origin = self.name.lower(), self._detector.runtime
        self.hello = m.Hello(secrets.randbits(30), 0, 0, *origin, setup)
        if self._detector.runtime != "micropython":
            self._warnings.append("Without the emulator extra, verdicts on many channels may lag.")
        self._clock = SampleClock(self.rate_hz, len(setup.roles))
        self._ready: list[Message] = [self.hello]
        self._heard_s = time.monotonic()
        self._end = self._ramps = 0
        self._ramp: Ramp | None = None
        # For each of the ramp's latest pulses that a marker may label: its number, and until when.
        self._open_pulses: deque[tuple[int, float]] = deque(maxlen=_RELABELLED_PULSES)
        # Until when a marker may label the latest pulse, if it has no intensity yet; and that one.
        self._unlabelled_s: float | None = None
        self._intensity = m.NO_INTENSITY
        self._found = 0
        self._levels: set[int] = set()
        self._last_pulse_s = -np.inf
        self._markers: list[Marker] = []
        self._marked = m.NO_INTENSITY
        self._paused = self._marked_in_pause = self._told_of_other_markers = False

    @property
    def connected(self) -> bool:
        return time.monotonic() - self._heard_s < _STALL_S

    @property
    def running(self) -> bool:
        return self._ramp is not None

    def poll(self, timeout_s: float) -> list[Message]:
        while self._warnings:
            self._tell(self._warnings.pop(0))
        self._read(0 if self._ready else timeout_s)
        ready, self._ready = self._ready, []
        return ready

    def call(self, request: Message) -> None:
        self._label()  # the operator's word concerns only the pulses after it
        try:
            match request:
                case m.StartRamp():
                    refuse_if(text_problem(request.configuration, request.unit))
                    self._start_ramp(request.configuration, request.unit)
                case m.FinishRamp():
                    self._read(0)
                    for first, uv in self._clock.flush():
                        self._take_signal(first, uv)
                    self._finish_ramp()
                case m.SetIntensity():
                    self._set_intensity(request.intensity)
                case m.UndoStep():
                    refuse_if("" if self._running_ramp().undo_step() else "No step can be undone.")
                case m.AskHello():
                    pass
                case _:
                    raise RefusedError("Only evokemap's own device can do that.")
        except RefusedError as error:
            raise EvokemapError(str(error)) from None

    def name_configuration(self, name: str) -> None:
        if self._ramp:
            self._ramp.configuration = name

    def ask_again(self, ramp: int, pulse: int) -> None:
        """An amplifier keeps nothing."""

    def alerts(self) -> Iterator[str]:
        if not self.connected:
            yield f"No signal is coming; hold the stimulator. {self._amplifier.problem}".strip()
        elif self._amplifier.problem:
            yield self._amplifier.problem
        if failures := self._detector.failures:
            yield f"The detector restarted, which cost {failures} verdict(s); please report it."

    def close(self) -> None:
        self._detector.close()

    def _running_ramp(self) -> Ramp:
        if self._ramp is None:
            raise RefusedError("No ramp is running; start one first.")
        return self._ramp

    def _start_ramp(self, configuration: str, unit: str) -> None:
        self._finish_ramp()
        self._ramps += 1
        hello = self.hello.replace(sample=self._end & MASK)
        started = m.RampStarted(self._ramps, configuration, unit, hello)
        self._ramp = Ramp(started, None, self._record)
        self._detector.restart()
        self._open_pulses.clear()
        self._found, self._paused, self._levels = 0, False, set()
        self._ramp.step(self._marked, m.BY_PLAN)

    def _record(self, record: Message) -> None:
        self._ready += decode_all(encode(record))  # a copy, as a wire would make

    def _finish_ramp(self) -> None:
        if ramp := self._ramp:
            self._ready.append(m.RampFinished(ramp.number, self._end & MASK, ramp.pulses))
        self._ramp = self._detector.pulse = None

    def _set_intensity(self, intensity: int) -> None:
        """The operator's word holds until the next marker. No marker ends a pause."""
        ramp, paused = self._running_ramp(), intensity == m.NO_INTENSITY
        if self._paused and self._marked_in_pause and not paused and intensity != self._marked:
            self._tell("The markers changed the intensity during the pause, and theirs is used.")
            intensity = self._marked
        ramp.step(intensity, m.BY_HOST)
        self._marked_in_pause &= self._paused and paused
        self._paused = paused

    def _read(self, timeout_s: float) -> None:
        chunk, montage = self._amplifier.read(timeout_s), self._montage
        for marker in chunk.markers:
            bisect.insort(self._markers, marker, key=lambda other: other.time_s)
        with np.errstate(over="ignore"):
            uv = (chunk.values[:, montage.columns] * montage.scales).astype(FLOAT)
        uv[np.isinf(uv)] = np.nan
        present = np.isfinite(chunk.stamps_s) & ~np.isnan(uv).all(axis=1)
        if present.any():
            self._heard_s = time.monotonic()
        for first, stretch in self._clock.place(chunk.stamps_s[present], uv[present]):
            self._take_signal(first, stretch)
        if self._end and self._detector.pulse is None:
            self._take_markers(self._clock.time_s(self._end) - REPORTED_WITHIN_S)

    def _take_signal(self, first: int, uv: Floats) -> None:
        frames = max(_BLOCK_BYTES // uv[0].nbytes, 1)
        for at in range(0, len(uv), frames):
            self._ready.append(FloatSamples(first + at & MASK, uv[at : at + frames].tobytes()))
        if first != self._end:
            self._judge()
            self._finder.skip(first - self._end)
        self._end = first + len(uv)
        self._detector.push(first, uv)
        for place in self._finder.find(uv[:, self._muscles :]):
            self._begin(first + place)
        if self._detector.due:
            self._judge()
        self._detector.look_later(self._end)

    def _begin(self, pulse: int) -> None:
        self._judge(pulse)
        # As in a log, an intensity holds for a pulse that came just before it.
        time_s = self._clock.time_s(pulse)
        until_s = time_s + min(LOG_TOLERANCE_S, (time_s - self._last_pulse_s) / 2)
        self._last_pulse_s = time_s
        self._take_markers(until_s)
        if self._ramp:
            self._unlabelled_s = until_s
            self._detector.begin(pulse)

    def _label(self) -> None:
        """As late as can be, since a marker that was sent with its pulse may arrive just after."""
        if (until_s := self._unlabelled_s) is not None:
            self._unlabelled_s = None
            self._take_markers(until_s)
            if self._ramp and self._detector.pulse is not None:
                if not self._paused:
                    self._open_pulses.append((self._found, until_s))
                self._found += 1
                self._ramp.pulse_found()
                self._intensity = self._ramp.intensity
                self._levels |= {self._intensity} - {m.NO_INTENSITY}

    def _judge(self, next_pulse: int | None = None) -> None:
        self._label()
        if self._ramp and (pulse := self._detector.pulse) is not None:
            segments, artifact = self._detector.finish(self._intensity, next_pulse)
            self._ramp.pulse_judged(pulse & MASK, artifact, segments)

    def _take_markers(self, until_s: float) -> None:
        while self._ramp and self._markers and self._markers[0].time_s <= until_s:
            marker, ramp = self._markers.pop(0), self._ramp
            said = read_marker(marker.text, ramp.unit)
            name = said.configuration and device_text(said.configuration)
            if name and identity(name) != identity(ramp.configuration):
                self._relabel_since(marker.time_s, m.NO_INTENSITY)
                self._start_ramp(name, ramp.unit)
            if said.intensity is not None:
                self._take_intensity(marker, said.intensity)
            elif not name and not self._told_of_other_markers:
                self._told_of_other_markers = True
                self._tell(
                    f"Markers such as {marker.text[:40]!r} give no intensity; they are ignored."
                )

    def _take_intensity(self, marker: Marker, intensity: int) -> None:
        ramp = self._running_ramp()
        if intensity == m.NO_INTENSITY:
            self._tell(f"The marker {marker.text[:40]!r} is no intensity in {ramp.unit}.")
        elif ramp.intensity > 0 and is_leap(ramp.intensity, intensity, sorted(self._levels)):
            self._tell(f"The marker {marker.text[:40]!r} is a leap; if it is a slip, press l.")
        self._marked, self._marked_in_pause = intensity, self._paused
        if intensity != ramp.intensity:
            self._relabel_since(marker.time_s, intensity)
        if not self._paused:
            ramp.step(intensity, m.BY_PLAN)

    def _relabel_since(self, time_s: float, intensity: int) -> None:
        """For a marker that arrived after the pulses that it concerns."""
        key = self.hello.boot, self._running_ramp().number
        late = [(key, number) for number, until_s in self._open_pulses if until_s >= time_s]
        self._ready += relabelling(late, intensity)
