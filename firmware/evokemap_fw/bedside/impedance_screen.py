"""Each lead's impedance, and zeroing it."""

from evokemap_core.protocol.messages import HIGH_OHMS, NOT_MEASURED, OPEN_OHMS
from evokemap_fw.acquire.impedance import ImpedanceCheck
from evokemap_fw.acquire.noise import channels_in_use
from evokemap_fw.bedside.buttons import BACK, DOWN, OK, UP
from evokemap_fw.bedside.canvas import bar, line, page
from evokemap_fw.bedside.electrode_screen import ElectrodeScreen
from evokemap_fw.bedside.screen import Question, Screen, Ui, paged

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evokemap_core.protocol.messages import Impedances
    from evokemap_fw.bedside.canvas import Row


class ImpedanceScreen(Screen):
    """Bad leads come first. It measures again and again, unless it shows a host's `check`."""

    def __init__(self, ui: Ui, check: "ImpedanceCheck | None" = None) -> None:
        self._ui = ui
        self._repeats = check is None
        self._check = check or self._measure()
        self._result: Impedances | None = None
        self._page = 0

    def work(self) -> bool:
        result = self._check.result
        if not result or result is self._result:
            return False
        self._result = result
        if self._repeats and not self._ui.device.check:
            self._check = self._measure()
        return True

    def rows(self) -> "list[Row]":
        result, device = self._result, self._ui.device
        if not result:
            doing = "The converter is silent." if device.intake.converter_fault else "Measuring..."
            return page(bar("Impedance"), [line(), line(doing)], line("", "OK: skip"))
        good, bad = [], []
        for channel in channels_in_use(device):
            name = device.setup.names[channel]
            plus, minus = result.plus_ohms[channel], result.minus_ohms[channel]
            found = f"+ {_kilohms(plus)}   - {_kilohms(minus)}"
            if NOT_MEASURED in (plus, minus) or max(plus, minus) > HIGH_OHMS:
                bad.append(line("! " + name, found))
            else:
                good.append(line(name, found))
        count = len(good) + len(bad)
        verdict = f"{len(bad)} of {count} BAD" if bad else f"all {count} good"
        title = bar(f"kΩ, ±{_kilohms(result.error_ohms)}", verdict)
        return paged(title, bad + good, self._page, "OK: use anyway" if bad else "OK: go on")

    def press(self, button: int) -> None:
        self._page += (button == DOWN) - (button == UP)
        if button in (OK, BACK) and self._repeats:
            self._ui.device.stop_check()
        if button == OK:
            self._ui.show(ElectrodeScreen(self._ui))
        elif button == BACK:
            self._ui.home()

    def _measure(self) -> ImpedanceCheck:
        check = ImpedanceCheck(self._ui.device)
        self._ui.start_check(check)
        return check


def _kilohms(ohms: int) -> str:
    return "?" if ohms == NOT_MEASURED else "open" if ohms >= OPEN_OHMS else str(round(ohms / 1000))


def zero_question(ui: Ui) -> Screen:
    lines = ["Take the leads off the person.", "Join them all, bias too."]
    return Question(
        "Zero the leads", lines, ("BACK", "OK: zero"), ui.home, lambda: ui.show(_Zeroing(ui))
    )


class _Zeroing(Screen):
    def __init__(self, ui: Ui) -> None:
        self._ui = ui
        self._check = ImpedanceCheck(ui.device, zeroing=True)
        ui.start_check(self._check)

    def rows(self) -> "list[Row]":
        lines = ["Measuring..."]
        if self._check.done:
            lines = ["Done."] if self._check.zeroed else ["Not done.", "Is every lead joined?"]
        return page(
            bar("Zero the leads"), [line()] + [line(text) for text in lines], line("", "OK")
        )

    def press(self, button: int) -> None:
        self._ui.device.stop_check()
        self._ui.home()
