"""A ramp while it runs: each pulse goes to the rule, the hosts and storage. Losses are counted."""

from struct import calcsize, pack_into

from evokemap_core.detect.detector import Detector
from evokemap_core.detect.segment import HURRIED, NO_BASELINE
from evokemap_core.protocol import messages
from evokemap_core.protocol.counter import is_due
from evokemap_core.protocol.layout import Message
from evokemap_core.ramp import Ramp
from evokemap_fw.acquire.detection import Detection
from evokemap_fw.heap import Collector
from evokemap_fw.storage.recorder import Recorder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from evokemap_core.protocol.device_settings import Plan
    from evokemap_fw.links.session import Session

_DROPPED_EVERY_MS = 1000
# A fast train leaves no time to apply the rule after each pulse, and a dense one even less.
_DECIDE_EVERY_MS, _DENSE_DECIDE_MS = 400, 1000
# A slice of the hunt takes up to this long.
_SLICE_MS, _MOST_SLICES = 10, 8
_CHUNK_HEAD = messages.Chunk.head_format()


def ramp_for(plan: "Plan | None") -> "type[Ramp]":
    """First called at power-on: loading the hunt at a ramp's start would lose samples."""
    if not (plan and plan.advised):
        return Ramp
    from evokemap_fw.acquire.advice import AdvisedRamp

    return AdvisedRamp


class RunningRamp:
    """`show` gets each record of what has been dropped."""

    def __init__(
        self,
        started: messages.RampStarted,
        plan: "Plan | None",
        recorder: Recorder,
        sessions: "list[Session]",
        show: "Callable[[messages.Dropped], None]",
    ) -> None:
        self._number, self._recorder, self._sessions = started.ramp, recorder, sessions
        self._head = bytearray(calcsize(_CHUNK_HEAD))
        self._show = show
        self._lost_samples = self._unjudged = self._reported = 0
        self.ramp = ramp_for(plan)(started, plan, self.record)

    def listen(self, detection: Detection, detector: Detector, faulty: int, now_ms: int) -> None:
        self._detection = detection
        self._dropped_ms = self._decided_ms = now_ms
        self._collector = Collector(now_ms)
        detection.arm(detector, self, faulty)

    def record(self, record: Message) -> None:
        """Store a record, and send it at once as the next chunk of the ramp's log."""
        offset = self._recorder.results.size
        frame = self._recorder.record(record)
        end = offset + len(frame)
        pack_into(_CHUNK_HEAD, self._head, 0, self._number, messages.RESULTS_LOG, offset, end)
        for session in self._sessions:
            session.send_packed(messages.Chunk.KIND, self._head, frame)

    def note_gap(self, first: int, lost: int) -> None:
        self._lost_samples += lost
        self.record(messages.Gap(self._number, first, lost))

    def service(self, now_ms: int, quiet_ms: int) -> bool:
        """One piece of the work that can wait. Returns whether there is more to do at once."""
        ramp = self.ramp
        if self._collector.service(now_ms, quiet_ms):
            return False
        period_ms = _DENSE_DECIDE_MS if self._detection.dense else _DECIDE_EVERY_MS
        if ramp.stale and is_due(now_ms, self._decided_ms, period_ms):
            self._decided_ms = now_ms
            ramp.refresh()
        elif is_due(now_ms, self._dropped_ms, _DROPPED_EVERY_MS):
            self._dropped_ms = now_ms
            self._record_dropped()
        elif ramp.advising and quiet_ms:
            self._advise(1 if self._detection.fast else min(quiet_ms // _SLICE_MS, _MOST_SLICES))
        return ramp.advising and quiet_ms > _SLICE_MS and not self._detection.fast

    def finish(self, sample: int) -> None:
        self.ramp.refresh()
        self._recorder.segments.write_all()
        self._record_dropped()
        self.record(messages.RampFinished(self._number, sample, self.ramp.pulses))

    def pulse_found(self, detector: Detector) -> None:
        self.ramp.pulse_found()
        detector.intensity = self.ramp.intensity

    def pulse_judged(self, detector: Detector, sample: int, artifact: int, until_next: int) -> bool:
        segments = self._recorder.segments.source
        pulse = self.ramp.pulse_judged(
            sample, artifact, detector.segments, not self._detection.fast
        )
        self._unjudged += detector.hurried
        has_hum = not detector.segments[0].flags & (HURRIED | NO_BASELINE)
        if has_hum:
            detector.write_hum_terms(segments.next_hum())
        segments.for_radio = has_hum and self._has_radio_host()
        segments.cut(pulse, has_hum, until_next)
        return not self.ramp.complete

    def _advise(self, slices: int) -> None:
        while slices and self.ramp.advising:
            self.ramp.advise()
            slices -= 1

    def _has_radio_host(self) -> bool:
        return any(session.link.wireless and session.link.connected for session in self._sessions)

    def _record_dropped(self) -> None:
        samples, unjudged, segments = (
            self._lost_samples,
            self._unjudged,
            self._recorder.segments.lost,
        )
        if samples + unjudged + segments != self._reported:
            self._reported = samples + unjudged + segments
            dropped = messages.Dropped(self._number, samples, unjudged, segments)
            self.record(dropped)
            self._show(dropped)
