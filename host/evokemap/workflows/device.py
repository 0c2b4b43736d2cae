"""The `device` commands: find a device, install its firmware, test it, and fetch its ramps."""

from collections.abc import Sequence
from pathlib import Path

from evokemap.device import pull as pulling
from evokemap.device.client import VIRTUAL, connect
from evokemap.device.install import installer
from evokemap.device.install.settings_file import read_settings
from evokemap.device.ports import usb_ports
from evokemap.device.practice import device_with_a_ramp
from evokemap.device.runtime import best_runtime
from evokemap.device.selftest import run_selftest
from evokemap.errors import EvokemapError
from evokemap.recording.capture.writer import check_unused
from evokemap.views.device import show_pulled, write_pulled
from evokemap.views.terminal import plain, progress_bar, say, show_table, warn
from evokemap.views.wording import count
from evokemap.workflows.staging import staged
from evokemap_core.protocol.messages import RATES_HZ

_SCAN_S = 4.0
_OUTCOME_STYLES = {"pass": "green", "note": "yellow"}


def list_devices(ble: bool) -> None:
    ports = usb_ports()
    rows = [(p.name, "USB", "Pico with MicroPython" if p.is_pico else p.description) for p in ports]
    if ble:
        from evokemap.device.transports.ble import scan

        rows += [(address, "radio", name) for name, address in scan(_SCAN_S)]
    rows.append(("virtual", "none", f"the firmware on this computer ({best_runtime()})"))
    show_table(("Port", "Link", "What"), rows)
    if not any(port.is_pico for port in ports):
        say("No Pico with MicroPython is plugged in.")


def install(port: str, settings: Path | None) -> None:
    checked = read_settings(settings) if settings else None
    with progress_bar("Installing") as advance:
        installed = installer.install(port, checked, advance)
    if done := installed.uploaded:
        say(f"Board: {done.machine}")
        say(f"{done.files} files match their SHA-256; {done.written} had to be written.")
        say(f"The firmware loads, and leaves {done.free_bytes // 1024} KiB of memory free.")
        if done.moved_main_to:
            warn(f"The board's own main.py is now {done.moved_main_to}.")
        if not done.has_ulab:
            say("There is no ulab: detection works, but hum, spectrum and averages are off.")
    else:
        say("The virtual device runs on CPython here, so only the settings were installed.")
    setup = installed.hello.setup
    plans = f" and {count(len(checked.plans), 'plan')}" if checked else ""
    say(f"It is running at {setup.rate_hz} Hz with {count(len(setup.muscles), 'muscle')}{plans}.")
    if setup.rate_hz == max(RATES_HZ):
        warn(
            "At this rate a Pico keeps up with slow pulses only, and its card misses the signal "
            "before some of them; prefer rate_hz = 2000."
        )
    if port == VIRTUAL:
        say("The virtual device keeps nothing: this was a trial.")


def selftest(port: str, faults: Sequence[str]) -> None:
    test = run_selftest(port, faults)
    say(f"Board: {test.hello.board} ({test.hello.runtime})")
    show_table(
        ("Check", "Outcome", "Found"),
        (
            (c.name, plain(c.outcome, _OUTCOME_STYLES.get(c.outcome, "bold red")), c.found)
            for c in test.checks
        ),
    )
    if bands := test.spectrum_uv:
        width_hz, loudest = test.hello.setup.rate_hz / 2 / len(bands), bands.index(max(bands))
        span = f"{loudest * width_hz:.0f} to {(loudest + 1) * width_hz:.0f} Hz"
        say(f"The noise is strongest from {span}: {max(bands):.2f} µV.")
    if test.failed:
        names = ", ".join(check.name.lower() for check in test.failed)
        raise EvokemapError(f"The self-test failed ({names}); mend that and run it again.")
    say("The self-test passed.")


def pull(port: str, out: Path, ramps: str | None) -> None:
    wanted = set() if ramps is None else pulling.parse_ramps(ramps)
    check_unused(out)
    with staged(out) as scratch:
        if port == VIRTUAL:
            say("The virtual device starts empty, so it first records a simulated ramp.")
        with (
            device_with_a_ramp() if port == VIRTUAL else connect(port) as client,
            progress_bar("Pulling") as advance,
        ):
            pulled, left = pulling.pull(client, scratch, wanted, advance)
        write_pulled(scratch, pulled)
        for ramp in pulled:
            check_unused(out / ramp.folder)
    show_pulled(out, pulled, left)
