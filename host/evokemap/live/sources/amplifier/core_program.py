"""Runs the core's detector for the host, in a process of its own. It is written for MicroPython.

Each order is a line of JSON: a method of `Orders`, the size of the frames that follow the line,
and the method's arguments. Only `finish` is answered.
"""

import json
import sys

from evokemap_core.detect.detector import Detector
from evokemap_core.detect.ring import Ring

# Room for the signal after the window, at which the detector looks later.
_LATER_MS = 200


class Orders:
    def restart(self, _: bytes, rate_hz: int, muscles: int, *limits: int) -> None:
        start_us, end_us, alpha_ppm, min_vpp = limits
        detector = Detector(rate_hz, list(range(muscles)), start_us, end_us, alpha_ppm, min_vpp)
        frames = detector.before + detector.after + _LATER_MS * rate_hz // 1000
        self._detector, self._ring = detector, Ring(muscles, frames)

    def begin(self, baseline: bytes, since_previous: int) -> None:
        self._ring.skip(0)
        self._push(baseline)
        self._detector.begin(self._ring, 0, since_previous)

    def finish(self, window: bytes, until_next: int, intensity: int) -> None:
        detector = self._detector
        detector.intensity = intensity
        detector.finish(self._ring, self._push(window), until_next)
        print(json.dumps([detector.later, [segment.__dict__ for segment in detector.segments]]))
        sys.stdout.flush()

    def look_later(self, signal: bytes, ago: int) -> None:
        self._push(signal)
        if self._detector.later:
            self._detector.look_later(self._ring, ago)

    def _push(self, data: bytes) -> int:
        frames = len(data) // self._ring.frame_bytes
        self._ring.push(data, frames)
        return frames


if __name__ == "__main__":
    orders, pipe = Orders(), sys.stdin.buffer
    while line := pipe.readline():
        order = json.loads(line)
        getattr(orders, order[0])(pipe.read(order[1]), *order[2:])
