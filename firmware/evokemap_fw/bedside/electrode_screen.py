"""The electrode check: each channel at rest, measured again and again."""

from evokemap_core.protocol.counter import between
from evokemap_fw.acquire.noise import STRETCH_MS, Noise, channels_in_use, copy_latest, sample_buffer
from evokemap_fw.bedside.buttons import BACK, DOWN, OK, UP
from evokemap_fw.bedside.canvas import bar, line, page
from evokemap_fw.bedside.screen import Screen, Ui, paged
from evokemap_fw.samples import microvolts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evokemap_fw.acquire.device import Device
    from evokemap_fw.bedside.canvas import Row

_NOISY_UV = 20
_HUMMING_UV = 100
_EVERY_MS = 50


class ElectrodeCheck:
    """`findings` maps a channel to (whether it is good, what was found)."""

    def __init__(self, device: "Device") -> None:
        self._device = device
        self.channels = channels_in_use(device)
        self.findings: dict[int, tuple[bool, str]] = {}
        self._samples = sample_buffer(device, STRETCH_MS)
        self._next = 0
        # The ring may still hold the self-test's shorted inputs, which would look perfect.
        self._since = device.sample
        self._wait = 2 * len(self._samples)

    def step(self) -> bool:
        """Measure the next channel, if it is time. True when every channel has had its turn."""
        device = self._device
        if between(device.sample, self._since) < self._wait:
            return False
        self._since, self._wait = device.sample, _EVERY_MS * device.setup.rate_hz // 1000
        channel = self.channels[self._next]
        self.findings[channel] = self._examine(channel)
        self._next = (self._next + 1) % len(self.channels)
        return not self._next

    def _examine(self, channel: int) -> "tuple[bool, str]":
        device = self._device
        if device.faulty >> channel & 1:
            return False, "faulty input"
        if device.intake.detection.lead_off >> channel & 1:
            return False, "lead off"
        if not copy_latest(device, channel, self._samples):
            return False, "gap"
        return _judge(Noise(self._samples, device.setup.rate_hz, device.setup.uv_per_count))


def _judge(quiet: Noise) -> "tuple[bool, str]":
    if quiet.clipped or quiet.flat:
        return False, "clipped" if quiet.clipped else "flat"
    if quiet.hum_uv is None:
        noisy = quiet.noise_uv > _HUMMING_UV
        return not noisy, ("noisy " if noisy else "") + microvolts(quiet.noise_uv)
    if quiet.hum_uv > _HUMMING_UV:
        return False, f"{quiet.mains_hz} Hz hum " + microvolts(quiet.hum_uv)
    if quiet.noise_uv > _NOISY_UV:
        return False, "noisy " + microvolts(quiet.noise_uv)
    return True, microvolts(quiet.noise_uv) + f", hum {quiet.hum_uv:.0f}"


class ElectrodeScreen(Screen):
    """Bad electrodes come first, and the list follows while the operator mends them."""

    def __init__(self, ui: Ui) -> None:
        self._ui = ui
        self._check = ElectrodeCheck(ui.device)
        self._page = 0

    def work(self) -> bool:
        return self._check.step()

    def rows(self) -> "list[Row]":
        findings, names = self._check.findings, self._ui.device.setup.names
        count = len(self._check.channels)
        if len(findings) < count:
            deaf = self._ui.device.intake.converter_fault
            doing = "The converter is silent." if deaf else "Listening; keep still..."
            return page(bar("Electrodes"), [line(), line(doing)], line())
        order = sorted(findings, key=lambda channel: (findings[channel][0], channel))
        body = [line(("" if findings[c][0] else "! ") + names[c], findings[c][1]) for c in order]
        bad = sum(1 for good, _ in findings.values() if not good)
        title = bar("Electrodes", f"{bad} of {count} BAD" if bad else f"all {count} good")
        return paged(title, body, self._page, "OK: use anyway" if bad else "OK: go on")

    def press(self, button: int) -> None:
        self._page += (button == DOWN) - (button == UP)
        if button == OK:
            self._ui.choose_plan()
        elif button == BACK:
            self._ui.home()
