"""The device's state, and all that an operator or a host can make it do."""

import os
import sys

from evokemap_core.protocol import device_settings, messages
from evokemap_core.protocol.counter import MASK, between
from evokemap_core.protocol.errors import RefusedError, refuse_if
from evokemap_core.protocol.layout import Message
from evokemap_core.protocol.messages import Setup
from evokemap_core.protocol.setups import setup_problem, text_problem
from evokemap_fw import heap
from evokemap_fw.acquire.detection import Detection
from evokemap_fw.acquire.running import RunningRamp, ramp_for
from evokemap_fw.links.outbox import OUTBOX_BYTES
from evokemap_fw.samples import BLOCK_BYTES, ELECTRODES, Block, SignalBuffer, ring_bytes
from evokemap_fw.storage.store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from evokemap_core.protocol.device_settings import Plan
    from evokemap_core.ramp import Ramp
    from evokemap_fw.acquire.parts import Board, Check
    from evokemap_fw.links.session import Session

# A host that vanishes during a replay must not leave the device deaf.
_ABANDONED_REPLAY_MS = 60_000
# Time for the acknowledgement to reach the host before the board restarts.
_MAINTENANCE_DELAY_MS = 200
_NO_MEMORY = (
    "The device lacks the memory for this ramp; use fewer muscles or levels, or a shorter window."
)
_PACKING_BYTES = 12_000
# What a ramp needs beside its detector and its levels, room for garbage included.
_RAMP_BYTES = 24_000
_FEWEST_LEVELS = 10
# These modules give their memory to a ramp.
_BETWEEN_RAMPS = (
    "evokemap_fw.acquire.selftest",
    "evokemap_fw.acquire.impedance",
    "evokemap_fw.acquire.checks",
    "evokemap_fw.acquire.noise",
)
_BLOCKS_TO_KEEP_UP = 3
# With this much of the results in memory alone, the signal must wait: a gap would be counted, and
# a lost result would not.
_CROWDED_BYTES = 5888


class Device:
    """`ramp` is the running or the last ramp, and `check` the check that is under way."""

    converter_fault: str
    _input: int

    def __init__(self, board: "Board", sessions: "list[Session]") -> None:
        self.board = board
        self._sessions = sessions
        self._memory = memoryview(bytearray(messages.MAX_SIGNAL_BYTES))
        # The heap is short, and few setups need all of that memory. Until one does, its end
        # holds the converter's block and the outboxes.
        self._signal_bytes = len(self._memory) - BLOCK_BYTES
        self._block = Block(self._memory[self._signal_bytes :])
        for session in sessions:
            self._signal_bytes -= OUTBOX_BYTES
            session.outbox.move_to(self._memory[self._signal_bytes :])
        self._fed_ms = board.now_ms()
        self._leaving_ms: int | None = None
        board.flash.keep_up = board.card.keep_up = self._only_feed_watchdog
        self.store = Store(board.flash, board.card, board.now_ms())
        self.ramp: Ramp | None = None
        self._run: RunningRamp | None = None
        # The ramp's latest record of what it has lost.
        self.dropped: messages.Dropped | None = None
        self.check: Check | None = None
        self.running = self.replaying = False
        self.gaps = 0
        # A bit for each input that failed the self-test.
        self.faulty = 0
        # The latest that were measured, and when.
        self.impedances: tuple[messages.Impedances, int] | None = None
        # Called before a ramp, for whoever holds memory that is only needed between ramps.
        self.free_memory: Callable[[], None] = lambda: None
        # Called in the midst of slow work, for whoever must not miss a button.
        self.while_busy: Callable[[], None] = lambda: None
        self._load_settings()
        for plan in self.settings.plans:
            ramp_for(plan)
        self._own_setup = self.settings.setup
        self._start_converter(self._own_setup)
        self._use_setup(self._own_setup, 0)
        self.read_converter()
        board.flash.keep_up, board.card.keep_up = self._keep_up_with_card, self.keep_up
        board.flash.may_stall = lambda: self.detection.may_stall()

    @property
    def sample(self) -> int:
        return self.signal.sample

    def hello(self) -> messages.Hello:
        runtime = sys.implementation.name
        return messages.Hello(
            self.boot, self.sample, int(self.replaying), self.board.name, runtime, self.setup
        )

    def status(self) -> messages.Status:
        ramp, detector = self.ramp, self.detection.detector
        segments = detector.segments if detector else []
        return messages.Status(
            boot=self.boot,
            sample=self.sample,
            ramp=self.store.latest,
            running=int(self.running),
            results_bytes=self.store.results_bytes(),
            pulses=ramp.pulses if ramp else 0,
            intensity=ramp.intensity if ramp else messages.NO_INTENSITY,
            level_pulses=ramp.level.counted if ramp else 0,
            gaps=self.gaps,
            battery_mv=self.board.battery_mv(),
            flash=self.store.flash_state,
            card=self.store.card_state,
            lead_off=self.detection.lead_off,
            clipped=self.detection.clipped,
            noise=tuple([segment.noise for segment in segments] or [0] * len(self.setup.muscles)),
        )

    # What the loop calls.

    def read_converter(self) -> bool:
        """Returns whether a block had come."""
        converter, detection = self.board.converter, self.detection
        detection.late = False
        if detection.fast and not self.replaying and self.store.recorder is not None:
            if self.store.recorder.results.unwritten_bytes() >= _CROWDED_BYTES:
                return False
            detection.late = converter.is_late(detection.overloaded_for > 0)
        if self.converter_fault or not converter.read(self._block):
            return False
        if not self.replaying:
            self._take(self._block)
        return True

    def keep_up(self, waiting: bool = False) -> None:
        """Take and stream the signal in the midst of slow work. It does not touch storage.

        A dense train would leave that work no time, so it gives way only when it must or `waiting`.
        """
        self.board.feed_watchdog()
        self.while_busy()
        blocks = _BLOCKS_TO_KEEP_UP
        while blocks and self._signal_is_due(waiting) and self.read_converter():
            blocks -= 1
            if not self.detection.pressing:
                self._stream()
        # Verdicts that are nearly due hold up the slow work, as they do all other.
        while self.detection.pressing and not self.replaying and self.board.await_block():
            self.read_converter()

    def _stream(self) -> None:
        for session in self._sessions:
            session.stream(self.signal)

    def _signal_is_due(self, waiting: bool) -> bool:
        if self.detection.dense and not waiting:
            return self.board.converter.is_late(self.detection.overloaded_for > 0)
        return self.board.has_backlog()

    def _keep_up_with_card(self, waiting: bool = False) -> None:
        """While flash is slow, the card is free."""
        self.keep_up(waiting)
        self.store.feed_card()

    def _send_meanwhile(self) -> None:
        """A fast train leaves no time to wait for card and cable: they work while it is judged."""
        self.board.card.send_queued()
        for session in self._sessions:
            if session.stream_from is not None:
                session.trickle(self.signal)

    def _only_feed_watchdog(self, _: bool = False) -> None:
        self.board.feed_watchdog()

    def stop(self) -> None:
        """After a fault: save what can be saved, and take no more signal."""
        self.board.flash.keep_up = self.board.card.keep_up = self._only_feed_watchdog
        self.detection.disarm()
        self.store.save()
        self._run = None  # The fault may be a lack of memory, and its report needs some.

    def service(self, now_ms: int) -> bool:
        """Storage, advice, checks and collection. Returns whether there is more to do at once."""
        storing = self.store.service(now_ms, self.detection.quiet_ms, self.detection.dense)
        if self.check:
            self.step_check()
        if self._run is None:
            return False
        if self._run.ramp.complete:
            self.finish_ramp()
            return False
        if self.detection.dense:
            self.keep_up()
        return self._run.service(now_ms, 0 if storing else self.detection.quiet_ms)

    def step_check(self) -> None:
        if self.check:
            self.check.step()
            if self.check.done:
                self.check = None

    def check_timeouts(self, now_ms: int) -> None:
        if self.replaying and between(now_ms, self._fed_ms) > _ABANDONED_REPLAY_MS:
            self.stop_replay()
        leaving_ms = self._leaving_ms
        if leaving_ms is not None and between(now_ms, leaving_ms) >= _MAINTENANCE_DELAY_MS:
            self.store.release()
            self.board.enter_maintenance()

    def _take(self, block: Block) -> None:
        if block.lost or block.join:
            first = self.sample
            self.detection.skip(block.lost)
            if block.lost:
                self.gaps += 1
                if self._run and self.running:
                    self._run.note_gap(first, block.lost)
        self.detection.push(block)
        block.join = False
        if self.ramp is not None and self.ramp.complete:
            self.detection.disarm()

    def _show_dropped(self, dropped: messages.Dropped) -> None:
        self.dropped = dropped

    def broadcast(self, message: Message) -> None:
        for session in self._sessions:
            session.send(message)

    # What the operator and the host can do.

    def start_ramp(self, configuration: str, unit: str, plan_name: str) -> None:
        """A plan brings its own unit. With no `plan_name`, a host sets the intensity."""
        plan = self._plan_named(plan_name) if plan_name else None
        unit = plan.unit if plan else unit
        refuse_if(text_problem(configuration, unit))
        if self.converter_fault and not self.replaying:
            raise RefusedError("The converter does not answer; run the self-test.")
        self.finish_ramp()
        self.stop_check()
        self.free_memory()
        heap.unload(*_BETWEEN_RAMPS)
        self.ramp = self._run = self.dropped = None
        self.store.release()
        heap.collect()
        self.keep_up()
        try:
            self._begin_ramp(configuration, unit, plan)
        except MemoryError:
            self.detection.disarm()
            self.ramp = self._run = None
            self.store.finish()
            raise RefusedError(_NO_MEMORY) from None

    def _begin_ramp(self, configuration: str, unit: str, plan: "Plan | None") -> None:
        # With frequent collections, so that no garbage lies between what lasts.
        heap.collect_often(_PACKING_BYTES)
        detector = self.detection.make_detector(self.keep_up)
        levels = (heap.free_bytes() - _RAMP_BYTES) // messages.LEVEL_BYTES
        if levels < (len(plan.levels) if plan else _FEWEST_LEVELS):
            raise MemoryError
        heap.collect_often(_PACKING_BYTES)
        self.store.prepare(self.board.now_ms())
        if self.signal.for_card != self._has_card() and not self.replaying:
            self._lay_out_signal(self.setup, self.sample)
        heap.collect()
        self.keep_up()
        recorder = self.store.begin(self.signal, self.board.now_ms())
        started = messages.RampStarted(self.store.latest, configuration, unit, self.hello())
        self._run = run = RunningRamp(started, plan, recorder, self._sessions, self._show_dropped)
        self.ramp = run.ramp
        run.ramp.most_levels = min(levels, messages.MAX_LEVELS)
        if self.impedances and not self.replaying:
            measured, at_ms = self.impedances
            age_s = (self.board.now_ms() - at_ms & MASK) // 1000
            run.record(measured.replace(ramp=self.store.latest, age_s=age_s))
        self.store.save()
        self.keep_up()
        faulty = 0 if self.replaying else self.faulty
        run.listen(self.detection, detector, faulty, self.board.now_ms())
        self.running = True

    def set_intensity(self, intensity: int, by: int) -> None:
        self._running_ramp().set_intensity(intensity, by)

    def set_ceiling(self, intensity: int) -> None:
        self._running_ramp().set_ceiling(intensity)

    def undo_step(self) -> bool:
        return self._running_ramp().undo_step()

    def start_check(self, check: "Check") -> None:
        self.require_idle()
        if self.replaying:
            raise RefusedError("The device is replaying a recording; restart it first.")
        self.stop_check()
        self.check = check

    def stop_check(self) -> None:
        check, self.check = self.check, None
        if check:
            check.abandon()

    def finish_ramp(self) -> None:
        if self._run:
            self.running = False
            self.detection.disarm()
            self._run.finish(self.sample)
            self._run = None
            self.store.finish()
            heap.settle()

    def configure(self, setup: Setup) -> None:
        self.stop_replay()
        if setup == self.setup:
            return
        self.require_idle()
        refuse_if(setup_problem(setup))
        if len(setup.roles) != messages.MAX_CHANNELS:
            raise RefusedError("The converter has 16 channels; give each a name and a role.")
        old = self._own_setup
        if (setup.rate_hz, setup.gain, setup.roles) != (old.rate_hz, old.gain, old.roles):
            self._start_converter(setup)
        self._own_setup = setup
        self._use_setup(setup, self.sample)

    def set_input(self, source: int) -> None:
        if source != self._input and not self.converter_fault:
            self.require_idle()
            self._input = source
            self.board.converter.set_input(source)
            self.detection.skip(0)

    def start_replay(self, setup: Setup, sample: int) -> None:
        if not self.replaying:
            self.require_idle()
        refuse_if(setup_problem(setup))
        self.finish_ramp()
        self.replaying, self._fed_ms = True, self.board.now_ms()
        self._use_setup(setup, sample & MASK)

    def feed(self, feed: messages.Feed) -> None:
        if not self.replaying:
            raise RefusedError("The device is not replaying; start the replay again.")
        self._block.load(feed, self.signal.ring.frame_bytes)
        self._fed_ms = self.board.now_ms()
        self._take(self._block)
        if self.ramp and self.ramp.complete:
            self.finish_ramp()

    def stop_replay(self) -> None:
        if self.replaying:
            self.finish_ramp()
            self.replaying = False
            self._use_setup(self._own_setup, 0)

    def enter_maintenance(self) -> None:
        self.finish_ramp()
        self._leaving_ms = self.board.now_ms()

    def require_idle(self) -> None:
        if self.running:
            raise RefusedError("The device is recording a ramp; finish it first.")

    def _running_ramp(self) -> "Ramp":
        if not (self.running and self.ramp):
            raise RefusedError("No ramp is running; start one first.")
        return self.ramp

    def _plan_named(self, name: str) -> "Plan":
        for plan in self.settings.plans:
            if plan.name == name:
                return plan
        raise RefusedError("The device has no plan of that name; install it first.")

    def _load_settings(self) -> None:
        """Never fails: a device that does not start could not even show its saved results."""
        self.settings_damaged = False
        try:
            with self.board.flash.open(device_settings.FILE, "rb") as file:
                self.settings = device_settings.decode(file.read())
        except (OSError, ValueError) as error:
            self.settings = device_settings.defaults()
            self.settings_damaged = isinstance(error, ValueError)

    def _start_converter(self, setup: Setup) -> None:
        self._input, self.converter_fault = ELECTRODES, ""
        try:
            self.board.converter.start(setup)
        except OSError as error:
            self.converter_fault = str(error) or "no answer"

    def _use_setup(self, setup: Setup, sample: int) -> None:
        """Begin a new run of the sample counter, with an empty ring."""
        # A check would mix two setups, or judge a recording.
        self.stop_check()
        self.store.release()
        self.ramp = self._run = None
        heap.collect()
        self._lay_out_signal(setup, sample)
        self.setup = setup
        self.boot = int.from_bytes(os.urandom(4), "little") & MASK
        for session in self._sessions:
            session.restart_stream(sample)
        self.broadcast(self.hello())
        heap.settle()

    def _lay_out_signal(self, setup: Setup, sample: int) -> None:
        if ring_bytes(setup, False) > self._signal_bytes < len(self._memory):
            for session in self._sessions:
                session.outbox.move_to(bytearray(OUTBOX_BYTES))
            self._block.data = bytearray(BLOCK_BYTES)
            self._signal_bytes = len(self._memory)
        memory = self._memory[: self._signal_bytes]
        self.signal = SignalBuffer(setup, sample, memory, self._has_card())
        self.detection = Detection(self.signal, self._send_meanwhile)

    def _has_card(self) -> bool:
        return self.store.card_state == messages.STORAGE_OK
