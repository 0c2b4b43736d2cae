"""The device's detector, run on this computer for a signal of any rate.

Only the signal around each pulse is brought to a rate that the detector takes, so the cost follows
the pulses and not the samples.
"""

import contextlib
import json
import math
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from evokemap.arrays import Bools, Floats
from evokemap.device.runtime import best_runtime, firmware_command
from evokemap.recording.packed import as_counts, pack_counts
from evokemap_core.detect.detector import Detector
from evokemap_core.detect.segment import GAP, Segment
from evokemap_core.protocol.messages import ARTIFACT, Setup

# A pulse is reported within this time, so by then it is known whether the next one cut a window.
REPORTED_WITHIN_S = 0.008
_KEPT_S = 0.3
# The span around a pulse over which the device, too, measures the artifact.
_ARTIFACT_S = (-0.001, 0.004)
_HEAP_KIB = 4096


class _CoreProcess:
    """Runs core_program.py. MicroPython compiles the kernels that CPython would interpret."""

    def __init__(self, runtime: str) -> None:
        program = Path(__file__).with_name("core_program.py").read_text(encoding="utf-8")
        self._process = subprocess.Popen(
            firmware_command(runtime, program, _HEAP_KIB),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the host, which then finishes the ramp
        )

    def order(self, method: str, data: bytes, *arguments: object) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):  # if it has ended, `answer` shows that
            self._process.stdin.write(json.dumps([method, len(data), *arguments]).encode() + b"\n")
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def answer(self) -> Any:
        """None if the process has ended."""
        assert self._process.stdout
        try:
            return json.loads(self._process.stdout.readline())
        except ValueError:
            return None

    def close(self) -> None:
        with contextlib.suppress(OSError), self._process:
            self._process.kill()


class HostDetector:
    """`push` the signal; call `begin` at each pulse, `finish` once it is `due`, and `look_later`.

    Samples are numbered from the stream's start. `pulse` is the one that waits for its window.
    `failures` counts the pulses that were left undecided because the core's process had ended.
    """

    def __init__(self, setup: Setup, rate_hz: float) -> None:
        self.pulse: int | None = None
        self.failures = 0
        self.runtime = best_runtime()
        self._setup, self._rate_hz = setup, rate_hz
        self._own_hz = 2000 if rate_hz >= 2000 else 1000
        sizes = Detector(self._own_hz, [], setup.window_start_us, setup.window_end_us)
        self._before, self._after = sizes.before, sizes.after
        self._signal: Floats = np.empty((0, len(setup.roles)), np.float32)
        self._end = 0
        self._core = _CoreProcess(self.runtime)
        self.restart()

    def restart(self) -> None:
        """Forget what was learnt from the last ramp."""
        setup, muscles = self._setup, len(self._setup.muscles)
        min_vpp = round(setup.min_vpp_nv / 1000 / setup.uv_per_count)
        limits = setup.window_start_us, setup.window_end_us, setup.alpha_ppm, min_vpp
        self._core.order("restart", b"", self._own_hz, muscles, *limits)
        self._previous: int | None = None
        self._later = 0
        self.pulse = None

    def close(self) -> None:
        self._core.close()

    @property
    def due(self) -> bool:
        wait_s = self._after / self._own_hz + REPORTED_WITHIN_S
        return self.pulse is not None and self._end >= self.pulse + wait_s * self._rate_hz

    def push(self, first: int, uv: Floats) -> None:
        kept = round((_KEPT_S + self._after / self._own_hz) * self._rate_hz)
        past = self._signal[-kept:] if first == self._end else self._signal[:0]
        self._later *= first == self._end
        self._signal, self._end = np.concatenate([past, uv]), first + len(uv)

    def begin(self, pulse: int) -> None:
        self.look_later(pulse)
        known = self._own_frames(pulse - (self._end - len(self._signal)))
        baseline = self._around(pulse, -min(known, self._before), 0)
        # Where a channel has values missing, its hum and its noise are not worth a verdict.
        self._missing: Bools = np.asarray(np.isnan(baseline).any(axis=0))
        self._offsets_uv = self._at(pulse - 1)[self._setup.muscles]
        since = 0 if self._previous is None else max(self._own_frames(pulse - self._previous), 1)
        self._core.order("begin", self._packed(baseline), since)
        self.pulse, self._previous, self._later = pulse, pulse, 0

    def finish(self, intensity: int, next_pulse: int | None = None) -> tuple[list[Segment], int]:
        """Each muscle's segment, and the artifact's size in counts (0 if it is not known)."""
        assert self.pulse is not None
        pulse, self.pulse = self.pulse, None
        until = 0 if next_pulse is None else max(self._own_frames(next_pulse - pulse), 1)
        frames = min(until or self._after, self._after)
        segments = [Segment() for _ in self._missing]
        if self._own_frames(self._end - pulse) < frames:  # a gap cut the window
            self._missing[:] = True
        else:
            self._judge(self._around(pulse, 0, frames), until, max(intensity, 0), segments)
        for muscle in np.flatnonzero(self._missing):
            segments[muscle].clear(GAP)
        return segments, self._artifact_size(pulse)

    def look_later(self, until: int) -> None:
        """The detector's checks beyond the last window, if no pulse came before sample `until`."""
        pulse, later = self._previous, self._later
        if pulse is not None and 0 < later <= self._own_frames(until - pulse):
            self._later, signal = 0, self._around(pulse, self._after, later)
            if not np.isnan(signal[:, ~self._missing]).any():
                self._core.order("look_later", self._packed(signal), later)

    def _judge(self, window: Floats, until: int, intensity: int, segments: list[Segment]) -> None:
        self._missing |= np.isnan(window).any(axis=0)
        self._core.order("finish", self._packed(window), until, intensity)
        if answer := self._core.answer():
            self._later = answer[0] if len(window) == self._after else 0
            for segment, fields in zip(segments, answer[1], strict=True):
                vars(segment).update(fields)
        else:
            self._core.close()
            self._core, self._missing[:] = _CoreProcess(self.runtime), True
            self.failures += 1
            self.restart()

    def _own_frames(self, samples: int) -> int:
        return math.floor(max(samples, 0) * self._own_hz / self._rate_hz)

    def _at(self, sample: int) -> Floats:
        row: Floats = self._signal[max(sample - self._end + len(self._signal), 0)]
        return row

    def _packed(self, uv: Floats) -> bytes:
        return pack_counts(as_counts(uv - self._offsets_uv, self._setup))

    def _around(self, pulse: int, start: int, stop: int) -> Floats:
        """The muscles' signal at the detector's rate, in its frames from the pulse."""
        ratio = self._rate_hz / self._own_hz
        edges = pulse - self._end + len(self._signal) + np.arange(start, stop + 1) * ratio
        low = max(math.floor(edges[0]), 0)
        signal = self._signal[low : math.ceil(edges[-1]) + 2, self._setup.muscles].astype(float)
        if ratio <= 1:
            return _rows_at(signal, edges[:-1] - low)
        # The mean over each frame, which is how the detector itself lowers a rate.
        sums = np.concatenate([np.zeros_like(signal[:1]), signal.cumsum(axis=0)])
        means: Floats = np.diff(_rows_at(sums, edges - low), axis=0) / ratio
        return means

    def _artifact_size(self, pulse: int) -> int:
        at = pulse - self._end + len(self._signal)
        start, stop = (at + round(s * self._rate_hz) for s in _ARTIFACT_S)
        near = self._signal[max(start, 0) : stop, self._setup.channels_of(ARTIFACT)]
        if self._setup.use_trigger or not near.size:
            return 0
        return int(as_counts(np.ptp(near, axis=0), self._setup).max())


def _rows_at(rows: Floats, places: Floats) -> Floats:
    """By linear interpolation; beyond the ends, the first or the last row."""
    places = places.clip(0, len(rows) - 1)
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    between: Floats = rows[below] + (places - below)[:, None] * (rows[above] - rows[below])
    return between
