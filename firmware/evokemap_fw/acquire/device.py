"""The device's state, and all that an operator or a host can make it do."""

import os
import sys

from evokemap_core.protocol import device_settings, messages
from evokemap_core.protocol.counter import MASK, between
from evokemap_core.protocol.errors import RefusedError, refuse_if
from evokemap_core.protocol.layout import Message
from evokemap_core.protocol.messages import Setup
from evokemap_fw import heap
from evokemap_fw.acquire.intake import Intake
from evokemap_fw.acquire.running import RunningRamp, ramp_for
from evokemap_fw.storage.store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from evokemap_core.protocol.device_settings import Plan
    from evokemap_core.ramp import Ramp
    from evokemap_fw.acquire.parts import Board, Check
    from evokemap_fw.links.session import Session

# A host that vanishes during a replay must not leave the device deaf.
_ABANDONED_REPLAY_MS = 60_000
# Time for the acknowledgement to reach the host before the board restarts.
_MAINTENANCE_DELAY_MS = 200
_NO_MEMORY = (
    "The device lacks the memory for this ramp; reduce its muscles, levels, window or sample rate."
)
_PACKING_BYTES = 12_000
# What a ramp needs beside its detector and its levels, room for garbage included.
_RAMP_BYTES = 29_000
_FEWEST_LEVELS, _AMPLE_LEVELS = 10, 60
# These modules give their memory to a ramp.
_BETWEEN_RAMPS = (
    "evokemap_fw.acquire.selftest",
    "evokemap_fw.acquire.impedance",
    "evokemap_fw.acquire.checks",
    "evokemap_fw.acquire.noise",
    "evokemap_fw.storage.tidy",
    "evokemap_fw.storage.summary",
    "evokemap_core.protocol.setups",
)


def _check_setup(setup: Setup) -> None:
    from evokemap_core.protocol.setups import setup_problem

    refuse_if(setup_problem(setup))


def _check_texts(*texts: str) -> None:
    from evokemap_core.protocol.setups import text_problem

    refuse_if(text_problem(*texts))


class Device:
    """`ramp` is the running or the last ramp, and `check` the check that is under way."""

    def __init__(self, board: "Board", sessions: "list[Session]") -> None:
        self.board = board
        self._sessions = sessions
        self._fed_ms = board.now_ms()
        self._leaving_ms: int | None = None
        self._take_no_signal_in_slow_work()
        self.store = Store(board.flash, board.card, board.now_ms())
        self.intake = Intake(board, sessions, self.store)
        self.ramp: Ramp | None = None
        self._run: RunningRamp | None = None
        # The ramp's latest record of what it has lost.
        self.dropped: messages.Dropped | None = None
        self.check: Check | None = None
        self.running = False
        # A bit for each input that failed the self-test.
        self.faulty = 0
        # The latest that were measured, and when.
        self.impedances: tuple[messages.Impedances, int] | None = None
        # Called before a ramp, for whoever holds memory that is only needed between ramps.
        self.free_memory: Callable[[], None] = lambda: None
        self._load_settings()
        for plan in self.settings.plans:
            ramp_for(plan)
        self._own_setup = self.settings.setup
        self.intake.start_converter(self._own_setup)
        self._use_setup(self._own_setup, 0)
        self.intake.read_converter()
        self.intake.keep_up_in_slow_work()

    @property
    def sample(self) -> int:
        return self.intake.signal.sample

    def hello(self) -> messages.Hello:
        runtime = sys.implementation.name
        return messages.Hello(
            self.boot, self.sample, int(self.intake.replaying), self.board.name, runtime, self.setup
        )

    def status(self) -> messages.Status:
        """The same message each time, filled again."""
        ramp, detector = self.ramp, self.intake.detection.detector
        status, detection = self._status, self.intake.detection
        status.boot, status.sample, status.gaps = self.boot, self.sample, self.intake.gaps
        status.ramp, status.running = self.store.latest, int(self.running)
        status.results_bytes = self.store.results_bytes()
        status.pulses = ramp.pulses if ramp else 0
        status.intensity = ramp.intensity if ramp else messages.NO_INTENSITY
        status.level_pulses = ramp.level.counted if ramp else 0
        status.battery_mv = self.board.battery_mv()
        status.flash, status.card = self.store.flash_state, self.store.card_state
        status.lead_off, status.clipped = detection.lead_off, detection.clipped
        noise: Any = status.noise
        for k in range(len(noise)):
            noise[k] = detector.segments[k].noise if detector else 0
        return status

    # What the loop calls.

    def stop(self) -> None:
        """After a fault: save what can be saved, and take no more signal."""
        self._take_no_signal_in_slow_work()
        self.intake.detection.disarm()  # That frees the detector: the fault may be a full heap.
        self.store.save()

    def service(self, now_ms: int) -> bool:
        """Storage, advice, checks and collection. Returns whether there is more to do at once."""
        detection = self.intake.detection
        storing = self.store.service(now_ms, detection.quiet_ms, detection.dense)
        if self.check:
            self.step_check()
            self.intake.keep_up()
        if self._run is None:
            return False
        if self._run.ramp.complete:
            self.finish_ramp()
            return False
        if detection.dense:
            self.intake.keep_up()
        return self._run.service(now_ms, 0 if storing else detection.quiet_ms)

    def step_check(self) -> None:
        if self.check:
            self.check.step()
            if self.check.done:
                self.check = None

    def check_timeouts(self, now_ms: int) -> None:
        if self.intake.replaying and between(now_ms, self._fed_ms) > _ABANDONED_REPLAY_MS:
            self.stop_replay()
        leaving_ms = self._leaving_ms
        if leaving_ms is not None and between(now_ms, leaving_ms) >= _MAINTENANCE_DELAY_MS:
            self.store.release()
            self.board.enter_maintenance()

    def _take_no_signal_in_slow_work(self) -> None:
        board = self.board
        board.flash.keep_up = board.card.keep_up = lambda _=False: board.feed_watchdog()
        board.flash.may_stall = lambda: True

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
        _check_texts(configuration, unit)
        if self.intake.converter_fault and not self.intake.replaying:
            raise RefusedError("The converter does not answer; run the self-test.")
        self.finish_ramp()
        self.stop_check()
        self.free_memory()
        heap.unload(*_BETWEEN_RAMPS)
        self.ramp = self._run = self.dropped = None
        self.store.release()
        self.store.prepare(self.board.now_ms())
        heap.collect()
        self.intake.keep_up()
        try:
            self._begin_ramp(configuration, unit, plan)
        except MemoryError:
            self.intake.detection.disarm()
            self.ramp = self._run = None
            self.store.finish()
            raise RefusedError(_NO_MEMORY) from None

    def _begin_ramp(self, configuration: str, unit: str, plan: "Plan | None") -> None:
        # With frequent collections, so that no garbage lies between what lasts.
        heap.collect_often(_PACKING_BYTES)
        detector = self.intake.detection.make_detector(self.intake.keep_up)
        wanted = len(plan.levels) if plan else _FEWEST_LEVELS
        if (levels := self._affordable_levels()) < max(wanted, _AMPLE_LEVELS):
            self.store.use_less_memory()
            levels = self._affordable_levels()
        if levels < wanted:
            raise MemoryError
        heap.collect_often(_PACKING_BYTES)
        self.intake.follow_card()
        heap.collect()
        self.intake.keep_up()
        recorder = self.store.begin(self.intake.signal, self.board.now_ms())
        self.intake.keep_up()
        started = messages.RampStarted(self.store.latest, configuration, unit, self.hello())
        self._run = run = RunningRamp(started, plan, recorder, self._sessions, self._show_dropped)
        self.ramp = run.ramp
        run.ramp.most_levels = min(levels, messages.MAX_LEVELS)
        if self.impedances and not self.intake.replaying:
            measured, at_ms = self.impedances
            age_s = (self.board.now_ms() - at_ms & MASK) // 1000
            run.record(measured.replace(ramp=self.store.latest, age_s=age_s))
        self.intake.keep_up()
        self.store.save()
        self.intake.keep_up()
        faulty = 0 if self.intake.replaying else self.faulty
        run.listen(self.intake.detection, detector, faulty, self.board.now_ms())
        self.running = True

    def _affordable_levels(self) -> int:
        self.intake.keep_up()
        spare = heap.free_bytes() - _RAMP_BYTES
        if self.setup.rate_hz == max(messages.RATES_HZ) and not self.intake.replaying:
            spare -= messages.HIGHEST_RATE_BYTES
        self.intake.keep_up()
        return spare // messages.LEVEL_BYTES

    def set_intensity(self, intensity: int, by: int) -> None:
        self._running_ramp().set_intensity(intensity, by)

    def set_ceiling(self, intensity: int) -> None:
        self._running_ramp().set_ceiling(intensity)

    def undo_step(self) -> bool:
        return self._running_ramp().undo_step()

    def start_check(self, check: "Check") -> None:
        self.require_idle()
        if self.intake.replaying:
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
            self.intake.detection.disarm()
            self._run.finish(self.sample)
            self._run = None
            self.store.finish()
            self.intake.keep_up()
            heap.settle()

    def configure(self, setup: Setup) -> None:
        self.stop_replay()
        if setup == self.setup:
            return
        self.require_idle()
        _check_setup(setup)
        if len(setup.roles) != messages.MAX_CHANNELS:
            raise RefusedError("The converter has 16 channels; give each a name and a role.")
        old = self._own_setup
        if (setup.rate_hz, setup.gain, setup.roles) != (old.rate_hz, old.gain, old.roles):
            self.intake.start_converter(setup)
        self._own_setup = setup
        self._use_setup(setup, self.sample)

    def set_input(self, source: int) -> None:
        if source != self.intake.input and not self.intake.converter_fault:
            self.require_idle()
            self.intake.set_input(source)

    def start_replay(self, setup: Setup, sample: int) -> None:
        if not self.intake.replaying:
            self.require_idle()
        _check_setup(setup)
        self.finish_ramp()
        self.intake.replaying, self._fed_ms = True, self.board.now_ms()
        self._use_setup(setup, sample & MASK)

    def feed(self, feed: messages.Feed) -> None:
        if not self.intake.replaying:
            raise RefusedError("The device is not replaying; start the replay again.")
        self.intake.feed(feed)
        self._fed_ms = self.board.now_ms()
        if self.ramp and self.ramp.complete:
            self.finish_ramp()

    def stop_replay(self) -> None:
        if self.intake.replaying:
            self.finish_ramp()
            self.intake.replaying = False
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

    def _use_setup(self, setup: Setup, sample: int) -> None:
        """Begin a new run of the sample counter, with an empty ring."""
        # A check would mix two setups, or judge a recording.
        self.stop_check()
        self.store.release()
        self.ramp = self._run = None
        heap.collect()
        self.intake.lay_out(setup, sample)
        self.setup = setup
        self._status = messages.Status.blank(len(setup.muscles))
        self.boot = int.from_bytes(os.urandom(4), "little") & MASK
        for session in self._sessions:
            session.restart_stream(sample)
        self.broadcast(self.hello())
        heap.settle()
