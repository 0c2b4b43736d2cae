import itertools

import pytest
from machine import SPI, Pin

from evokemap_fw.boards.pico2w.pins import CardPins
from evokemap_fw.boards.pico2w.spi_dma import DmaSender
from evokemap_fw.drivers.sd_card import FAILED, STARTING, WORKING, SdCard
from tests.firmware.pico.standins.world import world


def insert(keep_up=lambda _: None):
    miso = Pin(CardPins.MISO, Pin.IN, Pin.PULL_UP)
    bus = SPI(CardPins.BUS, sck=Pin(CardPins.SCK), mosi=Pin(CardPins.MOSI), miso=miso)
    card = SdCard(bus, Pin(CardPins.CS, Pin.OUT, value=1), DmaSender(bus), keep_up)
    poll_while(card, lambda: card.state == STARTING)
    return card


def poll_while(card, condition):
    while condition():
        before_us = world.now_us
        card.poll()
        assert world.now_us - before_us < 2000
        world.advance(1000)


def sectors(*fills):
    return bytearray(b"".join(bytes([fill]) * 512 for fill in fills))


def test_writes_return_at_once_read_back_and_reach_a_slow_card_in_order(bench):
    bench.card.write_us = lambda count: 500_000
    bench.card.stored[9] = bytes(sectors(9))
    card = insert()
    before_us = world.now_us
    assert card.writeblocks(7, sectors(1, 0xFF)) == card.writeblocks(7, sectors(3)) == 0
    found = sectors(0, 0, 0)
    assert card.readblocks(7, found) == 0
    assert world.now_us - before_us < 3000
    assert found == sectors(3, 0xFF, 9)
    poll_while(card, lambda: not card.idle())
    assert card.state == WORKING
    assert b"".join(bench.card.stored[n] for n in (7, 8, 9)) == found


def test_more_than_the_queue_holds_is_written_too(bench):
    card = insert()
    assert card.writeblocks(0, sectors(*range(40))) == 0
    poll_while(card, lambda: not card.idle())
    assert b"".join(bench.card.stored[n] for n in range(40)) == sectors(*range(40))


@pytest.mark.parametrize(
    ("trouble", "value"), [("present", False), ("high_capacity", False), ("start_us", 10**9)]
)
def test_a_card_that_cannot_be_used_fails_to_start(bench, trouble, value):
    setattr(bench.card, trouble, value)
    assert insert().state == FAILED


@pytest.mark.parametrize(
    ("trouble", "value"),
    [("present", False), ("rejects_writes", True), ("write_us", lambda _: 10**9), ("sectors", 2)],
)
def test_a_write_that_fails_later_fails_the_card(bench, trouble, value):
    card = insert()
    setattr(bench.card, trouble, value)
    card.writeblocks(5, sectors(1))
    poll_while(card, lambda: not card.idle())
    assert card.state == FAILED
    assert card.writeblocks(5, sectors(1)) < 0


def test_a_card_pulled_during_its_last_write_is_not_thought_written(bench):
    card = insert()
    card.writeblocks(5, sectors(1))
    card.poll()
    bench.card.present = False
    poll_while(card, lambda: not card.idle())
    assert card.state == FAILED


def test_another_card_in_the_slot_is_never_written_to(bench):
    card = insert()
    card.writeblocks(5, sectors(1))
    bench.card.insert()
    card.poll()
    assert insert().state == WORKING
    assert card.writeblocks(6, sectors(1)) < 0
    card.poll()
    assert bench.card.stored == {}


def test_an_unused_card_is_missed_within_a_second(bench):
    card = insert()
    bench.card.present = False
    world.advance(1_000_000)
    card.poll()
    assert card.state == FAILED


def test_the_signal_is_taken_while_a_read_waits_for_a_long_write(bench):
    bench.card.write_us = lambda count: 450_000
    times_us = []
    card = insert(lambda _: times_us.append(world.now_us))
    card.writeblocks(0, sectors(1))
    card.poll()
    assert card.readblocks(1, sectors(0)) == 0
    assert times_us[-1] - times_us[0] > 440_000
    assert max(later - earlier for earlier, later in itertools.pairwise(times_us)) < 2000
