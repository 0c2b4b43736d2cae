"""The firmware with its screens: after each turn of the loop, a short slice of buttons and drawing.

The screens read the device's state and call its methods; the device never calls them.
"""

from evokemap_core.protocol.counter import between, is_due
from evokemap_core.protocol.errors import RefusedError
from evokemap_fw import heap
from evokemap_fw.arrays import AVAILABLE as HAS_ULAB
from evokemap_fw.bedside.buttons import READ_EVERY_MS, UP, Keypad
from evokemap_fw.bedside.canvas import Painter, wrap
from evokemap_fw.bedside.ramp_screen import FinishedScreen, RampScreen
from evokemap_fw.bedside.screen import Question, Screen, Ui, battery_bars

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evokemap_core.protocol.device_settings import Plan
    from evokemap_core.ramp import Ramp
    from evokemap_fw.acquire.loop import Loop
    from evokemap_fw.acquire.parts import Check
    from evokemap_fw.links import Radio

_BATTERY_EVERY_MS = 2000
_WATCH_EVERY_MS = 200
# In a ramp, what the pulses change is drawn at most this often, and between windows if it can be.
_FOLLOW_EVERY_MS, _DENSE_FOLLOW_MS = 400, 1000
_LATEST_MS = 500
_MOST_RUNS = 40
# A press that was meant for the screen before must not accept a host.
_TIME_TO_READ_MS = 700
# These modules give their memory to a ramp, and are imported again when they are wanted.
_BETWEEN_RAMPS = (
    "evokemap_fw.bedside.menus",
    "evokemap_fw.bedside.selftest_screen",
    "evokemap_fw.bedside.electrode_screen",
    "evokemap_fw.bedside.impedance_screen",
)


class Bedside(Ui):
    def __init__(self, loop: "Loop") -> None:
        super().__init__(loop.device)
        self._loop = loop
        board = self.device.board
        self._read_ms = self._battery_ms = self._asked_ms = self._watched_ms = self.now_ms
        self._followed_ms = self._free_ms = self.now_ms
        self._moved_on = self._drawing = False
        self._keypad = Keypad(board.buttons.read())
        self._presses: list[int] = []
        self._painter = Painter(board.display.buffer)
        self._watched: list[object] = [None] * 7
        self._ramp_screen: RampScreen | None = None
        self._boot = self.device.boot
        self._host_question: Screen | None = None
        self._host_code: int | None = None
        for plan in self.device.settings.plans:
            _ramp_screen_for(plan)
        self.device.free_memory = self._leave_screens
        self.device.intake.while_busy = self._keep_presses
        self.start_selftest()
        self._follow_check()

    def run(self) -> None:
        try:
            while True:
                self.step()
        finally:
            self.device.stop()

    def step(self) -> None:
        self._loop.step(not (self._drawing or self._keypad.unsure))
        self.now_ms = self.device.board.now_ms()
        self._follow_device()
        self._read_buttons(self.now_ms)
        self._follow_inputs()
        if self.device.intake.detection.window_open and not is_due(
            self.now_ms, self._free_ms, _LATEST_MS
        ):
            self._drawing = False
        else:
            self._draw()

    def home(self) -> None:
        from evokemap_fw.bedside.menus import main_menu

        self.show(main_menu(self))

    def choose_plan(self) -> None:
        from evokemap_fw.bedside.menus import plan_menu

        self.show(plan_menu(self))

    def start_ramp(self, configuration: str, plan_name: str) -> None:
        self.device.start_ramp(configuration, "", plan_name)

    def start_selftest(self) -> None:
        from evokemap_fw.acquire.selftest import SelfTest

        self.device.start_check(SelfTest(self.device))

    def _draw(self) -> None:
        if self._painter.busy:
            if self._painter.step():
                self.device.board.display.show()
        elif self.needs_redraw:
            self.needs_redraw = False
            self._painter.want((self._host_question or self.screen).rows())
        elif self.screen.work() or self._ramp_moved_on():
            self.needs_redraw = True
        self._drawing = self.needs_redraw or self._painter.busy
        if not self._drawing:
            self._free_ms = self.now_ms

    def _ramp_moved_on(self) -> bool:
        if self._ramp_screen is None:
            return False
        self._moved_on = self._ramp_screen.follow() or self._moved_on
        period_ms = _DENSE_FOLLOW_MS if self.device.intake.detection.dense else _FOLLOW_EVERY_MS
        if not (self._moved_on and is_due(self.now_ms, self._followed_ms, period_ms)):
            return False
        self._moved_on, self._followed_ms = False, self.now_ms
        return True

    def _follow_device(self) -> None:
        """A host may start or finish a ramp, a replay or a check at any moment."""
        device, showing = self.device, self._ramp_screen
        if device.running and device.ramp is not None:
            if showing is None or showing.ramp is not device.ramp:
                self._begin_ramp(device.ramp)
        elif showing:
            self._end_ramp(showing.ramp)
        elif device.boot != self._boot:
            self._show_idle("A host is replaying" if device.intake.replaying else "Ready")
        self._boot = device.boot
        if device.check is not self._check:
            self._follow_check()

    def _follow_check(self) -> None:
        self._check = self.device.check
        self.needs_redraw = True
        if self._check:
            self.show(self._screen_of(self._check))

    def _screen_of(self, check: "Check") -> Screen:
        from evokemap_fw.acquire.impedance import ImpedanceCheck
        from evokemap_fw.acquire.selftest import SelfTest
        from evokemap_fw.bedside.impedance_screen import ImpedanceScreen
        from evokemap_fw.bedside.selftest_screen import SelfTestScreen

        if isinstance(check, ImpedanceCheck):
            return ImpedanceScreen(self, check)
        return SelfTestScreen(self, check) if isinstance(check, SelfTest) else self.screen

    def _begin_ramp(self, ramp: "Ramp") -> None:
        self._show_idle("Ready")
        self._ramp_screen = _ramp_screen_for(ramp.plan)(self, ramp)
        self.show(self._ramp_screen)

    def _end_ramp(self, ramp: "Ramp") -> None:
        self._ramp_screen = None
        if ramp.plan and ramp.pulses:
            run = ramp.plan.name, ramp.configuration
            self.already_run = [r for r in self.already_run if r != run][-_MOST_RUNS:] + [run]
        self.show(FinishedScreen(self, ramp))

    def _leave_screens(self) -> None:
        if self._ramp_screen:
            self._end_ramp(self._ramp_screen.ramp)
        self._check = None
        self._show_idle("Ready")

    def _show_idle(self, state: str) -> None:
        self.show(Question("evokemap", [state], ("", "OK: menu"), self.home, self.home))
        heap.unload(*_BETWEEN_RAMPS)
        if not HAS_ULAB:
            heap.unload("evokemap_fw.arrays")

    def _keep_presses(self) -> None:
        """Flash or the card may hold the loop for longer than a press. No step may be lost."""
        if self.device.running:
            self._read_buttons(self.device.board.now_ms())

    def _read_buttons(self, now_ms: int) -> None:
        if is_due(now_ms, self._read_ms, READ_EVERY_MS):
            self._read_ms = now_ms
            if button := self._keypad.pressed(self.device.board.buttons.read()):
                self._presses.append(button)

    def _follow_inputs(self) -> None:
        if self._presses:
            self._press(self._presses.pop(0))
        radio = self.device.board.radio
        if radio is not None and radio.pending != self._host_code:
            self._ask_about_host(radio)
        if is_due(self.now_ms, self._watched_ms, _WATCH_EVERY_MS):
            self._watched_ms = self.now_ms
            self._watch_device()

    def _press(self, button: int) -> None:
        self.needs_redraw = True
        # The step button works through any question: a lost step would mislabel a level.
        if button == UP and self._ramp_screen and (self._host_question or not self.screen.scrolls):
            self.show(self._ramp_screen)
            self._ramp_screen.press(UP)
            return
        if self._host_question and between(self.now_ms, self._asked_ms) < _TIME_TO_READ_MS:
            return
        try:
            (self._host_question or self.screen).press(button)
        except RefusedError as refusal:
            self.show(
                Question("Not possible", wrap(str(refusal)), ("", "OK"), self.home, self.home)
            )

    def _watch_device(self) -> None:
        device = self.device
        if is_due(self.now_ms, self._battery_ms, _BATTERY_EVERY_MS):
            self._battery_ms = self.now_ms
            self.battery_bars = battery_bars(device.board.battery_mv(), self.battery_bars)
        self._watch(0, self.battery_bars)
        self._watch(1, device.intake.gaps)
        self._watch(2, device.intake.detection.lead_off)
        self._watch(3, device.store.flash_state)
        self._watch(4, device.store.card_state)
        self._watch(5, device.dropped)
        self._watch(6, device.board.radio and device.board.radio.exhausted)

    def _ask_about_host(self, radio: "Radio") -> None:
        self._host_code, self._asked_ms, self.needs_redraw = radio.pending, self.now_ms, True
        self._host_question = None if radio.pending is None else _host_question(radio)

    def _watch(self, slot: int, value: object) -> None:
        if self._watched[slot] is not value and self._watched[slot] != value:
            self._watched[slot] = value
            self.needs_redraw = True


def _ramp_screen_for(plan: "Plan | None") -> "type[RampScreen]":
    """First called at power-on: loading code at a ramp's start would lose samples."""
    if not (plan and plan.advised):
        return RampScreen
    from evokemap_fw.bedside.advice_screen import AdviceScreen

    return AdviceScreen


def _host_question(radio: "Radio") -> Screen:
    lines = [f"Code {radio.pending:04d}", "Accept only if your PC", "shows the same code."]
    keys = ("BACK: refuse", "OK: accept")
    return Question("A host wants to connect", lines, keys, radio.refuse, radio.accept)
