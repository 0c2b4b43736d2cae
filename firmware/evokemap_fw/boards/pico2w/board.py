"""The parts of the physical device, as the main loop wants them."""

import select
import sys

import machine
from machine import SPI, WDT, Pin
from utime import sleep_ms, ticks_diff, ticks_ms

from evokemap_core.protocol import frames
from evokemap_core.viper import const
from evokemap_fw.boards.pico2w import MAINTENANCE_FILE
from evokemap_fw.boards.pico2w.card import Card
from evokemap_fw.boards.pico2w.converter import Converter
from evokemap_fw.boards.pico2w.panel import Battery, Panel
from evokemap_fw.boards.pico2w.pins import BatteryPins, CardPins, ConverterPins
from evokemap_fw.boards.pico2w.radio import Radio
from evokemap_fw.boards.pico2w.usb import UsbLink
from evokemap_fw.samples import BLOCK_MS
from evokemap_fw.storage.volume import Volume

_WATCHDOG_MS = const(5000)
# A slice of the display holds the processor for under this, so none is begun just before a block,
# unless none has had its turn for long.
_SLICE_MS = const(2)
_STARVED_MS = const(100)
# What the radio receives does not end a sleep.
_RADIO_MS = const(5)


class Pico2W:
    name = "pico2w"

    def __init__(self, panel: Panel) -> None:
        self.flash = Volume("/evokemap")
        if sys.platform == "rp2":
            from evokemap_fw.boards.pico2w.crc_thumb import append_crc
            from evokemap_fw.boards.pico2w.flash import remount

            frames.append_crc = append_crc
            remount(self.flash)
        self.converter = Converter(ConverterPins)
        self.display, self.buttons = panel.display, panel.buttons
        self.radio = Radio(lambda: self._watchdog.feed())
        self._usb = UsbLink(sys.stdin.buffer, sys.stdout.buffer, select)
        self.links = (self._usb, self.radio)
        self._drawn_ms = 0
        self.card = _card()
        self._battery = Battery(BatteryPins.SENSE)
        self._watchdog = WDT(timeout=_WATCHDOG_MS)

    def now_ms(self) -> int:
        return int(ticks_ms())

    def battery_mv(self) -> int:
        return self._battery.millivolts()

    def feed_watchdog(self) -> None:
        self._watchdog.feed()

    def has_backlog(self) -> bool:
        return not self.converter.due_ms()

    def await_block(self) -> bool:
        self._watchdog.feed()
        if due_ms := self.converter.due_ms():
            sleep_ms(due_ms)
        return True

    def service(self, idle: bool) -> None:
        self._watchdog.feed()
        drawing, began_ms = True, ticks_ms()
        while True:
            writing = self.card.poll()
            due_ms = self.converter.due_ms()
            if drawing and (due_ms > _SLICE_MS or self._display_starves(began_ms)):
                drawing, self._drawn_ms = self.display.poll(), began_ms
                if drawing and idle:
                    continue
            if not (idle and due_ms) or ticks_diff(ticks_ms(), began_ms) >= BLOCK_MS:
                return
            if writing:
                due_ms = 1
            elif self.radio.connected:
                due_ms, idle = min(due_ms, _RADIO_MS), False
            else:
                idle = False
            if self._usb.sleep(due_ms) or not idle:
                return

    def _display_starves(self, now_ms: int) -> bool:
        return bool(ticks_diff(now_ms, self._drawn_ms) >= _STARVED_MS)

    def enter_maintenance(self) -> None:
        """A running watchdog cannot be stopped, so leave word for the next start and reset."""
        while self.card.poll():
            self._watchdog.feed()
        open("/" + MAINTENANCE_FILE, "wb").close()
        machine.reset()


def _card() -> Card:
    miso = Pin(CardPins.MISO, Pin.IN, Pin.PULL_UP)  # an empty slot then reads as all ones
    bus = SPI(CardPins.BUS, sck=Pin(CardPins.SCK), mosi=Pin(CardPins.MOSI), miso=miso)
    return Card(bus, Pin(CardPins.CS, Pin.OUT, value=1))
