"""The main menu, the saved ramps, and the way from a stored plan to a running ramp."""

import json

from evokemap_core.protocol.counter import is_due
from evokemap_core.ramp import decisions_of
from evokemap_core.rule.reasons import WRONG_INTENSITY
from evokemap_core.rule.threshold import FOUND, UNCERTAIN
from evokemap_fw.bedside.buttons import BACK, OK
from evokemap_fw.bedside.canvas import bar, line, page
from evokemap_fw.bedside.electrode_screen import ElectrodeScreen
from evokemap_fw.bedside.impedance_screen import ImpedanceScreen, zero_question
from evokemap_fw.bedside.screen import Menu, Pager, Question, Screen, Ui, moved
from evokemap_fw.bedside.wording import doubts, grid, quantity, ramp_title
from evokemap_fw.storage.summary import read_summary

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evokemap_core.protocol.device_settings import Plan
    from evokemap_core.ramp import Decision
    from evokemap_fw.bedside.canvas import Row
    from evokemap_fw.bedside.screen import Action, Item
    from evokemap_fw.links import Radio
    from evokemap_fw.storage.volume import Volume

# Time for the display to say so, before the radio holds the processor.
_WARNING_MS = 250


class SavedScreen(Screen):
    """Earlier ramps from flash, newest first. OK switches to the reasons for any doubts."""

    def __init__(self, ui: Ui) -> None:
        self._ui = ui
        self._pager = Pager(ui)
        self._numbers = sorted(ui.device.store.archive.ramps(), reverse=True)
        self._at = 0
        self._doubts: list[Row] = []
        self._rows = self._load()

    def work(self) -> bool:
        return self._pager.due()

    def rows(self) -> "list[Row]":
        return self._rows[:1] + self._pager.page(self._rows[1:])

    def press(self, button: int) -> None:
        if button == OK and self._doubts:
            self._rows[1:], self._doubts = self._doubts, self._rows[1:]
        elif button in (OK, BACK):
            self._ui.home()
        else:
            self._at = moved(self._at, button, len(self._numbers))
            self._rows = self._load()

    def _load(self) -> "list[Row]":
        self._doubts = []
        if not self._numbers:
            return page(bar("Saved ramps"), [line(), line("There are none yet.")], line("BACK"))
        device, number = self._ui.device, self._numbers[self._at]
        summary = read_summary(device.store.archive, number)
        started, thresholds, finished = summary or (None, None, False)
        if started is None or thresholds is None:
            return [bar(f"#{number}"), line(), line("Not in flash. Pull it to a PC.")]
        state = "replay" if started.hello.replayed else "saved" if finished else "cut short"
        title = ramp_title(number, started.configuration, started.unit, state)
        decisions = decisions_of(thresholds)
        if not thresholds.full_states:
            decisions = _with_released_doubts(decisions, device.board.flash, number)
        self._doubts = doubts(started.hello.setup, decisions)
        return [title] + grid(started.hello.setup, decisions)


def _with_released_doubts(
    decisions: "list[Decision]", flash: "Volume", ramp: int
) -> "list[Decision]":
    """The first release kept each ramp's lowest contradicted level in a file of its own."""
    try:
        with flash.open("doubts-1.json", "rb") as file:
            lowest = dict(json.loads(file.read()))[ramp]
    except (OSError, ValueError, TypeError, KeyError):
        return decisions
    return [
        (at, UNCERTAIN if state == FOUND else state, WRONG_INTENSITY)
        if at >= lowest
        else (at, state, reason)
        for at, state, reason in decisions
    ]


def main_menu(ui: Ui, at: int = 0) -> Screen:
    items: list[Item] = [
        ("New ramp", "", ui.choose_plan),
        ("Saved ramps", "", lambda: ui.show(SavedScreen(ui))),
        ("Electrode check", "", lambda: ui.show(ElectrodeScreen(ui))),
        ("Impedance", "", lambda: ui.show(ImpedanceScreen(ui))),
        ("Self-test", "", ui.start_selftest),
        ("Zero the leads", "", lambda: ui.show(zero_question(ui))),
    ]
    radio = ui.device.board.radio
    if radio:
        state = "needs a restart" if radio.exhausted else "on" if radio.on else "off"
        items.append(("Radio", state, lambda: ui.show(_RadioSwitch(ui, radio, len(items) - 1))))
    return Menu("evokemap", items, lambda: None, at, ui.icons)


class _RadioSwitch(Screen):
    def __init__(self, ui: Ui, radio: "Radio", item: int) -> None:
        self._ui, self._radio, self._item = ui, radio, item
        self._since_ms = ui.now_ms

    def rows(self) -> "list[Row]":
        return page(bar("Radio"), [line(), line("This may take 15 s...")], line())

    def press(self, button: int) -> None:
        pass

    def work(self) -> bool:
        ui, radio = self._ui, self._radio
        if not is_due(ui.now_ms, self._since_ms, _WARNING_MS):
            return False
        try:
            if radio.on:
                radio.turn_off()
            else:
                radio.turn_on()
        except OSError:
            ui.show(Question("Radio", ["It does not start."], ("", "OK"), ui.home, ui.home))
        else:
            ui.show(main_menu(ui, self._item))
        return True


def plan_menu(ui: Ui) -> Screen:
    def choose(plan: "Plan") -> "Action":
        if len(plan.configurations) > 1:
            return lambda: ui.show(_configuration_menu(ui, plan))
        return lambda: ui.show(_ready(ui, plan, "".join(plan.configurations)))

    plans = ui.device.settings.plans
    items = [(plan.name, plan.advance, choose(plan)) for plan in plans]
    latest = [plan.name for plan in plans].index(ui.already_run[-1][0]) if ui.already_run else 0
    return Menu("Choose a plan", items, ui.home, latest)


def _configuration_menu(ui: Ui, plan: "Plan") -> Screen:
    """It opens on the first one that has not been run since power-on."""

    def choose(configuration: str) -> "Action":
        return lambda: ui.show(_ready(ui, plan, configuration))

    done = [(plan.name, name) in ui.already_run for name in plan.configurations]
    items = [(name, "✓" * run, choose(name)) for name, run in zip(plan.configurations, done)]
    return Menu("Configuration", items, ui.choose_plan, 0 if all(done) else done.index(False))


def _ready(ui: Ui, plan: "Plan", configuration: str) -> Screen:
    stepping = "It steps by itself." if plan.automatic else "Press ↑ at each step."
    lines = [
        "Set the stimulator to " + quantity(plan.levels[0], plan.unit),
        f"{plan.pulses} pulses a level.",
        stepping,
        "Press OK, then stimulate.",
    ]

    if plan.advised:
        lines[1:3] = ["Set each level it advises,", "and press ↑. ↓ overrules."]

    def start() -> None:
        ui.start_ramp(configuration, plan.name)

    title = configuration or plan.name
    return Question(title, lines, ("BACK", "OK: start"), ui.choose_plan, start)
