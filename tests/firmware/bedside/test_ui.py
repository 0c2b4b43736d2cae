"""What can go wrong at the bedside, seen only through buttons and the frame buffer."""

import pytest

from evokemap.simulate.spec import RampSpec
from evokemap_core.protocol.device_settings import FILE, Plan
from evokemap_core.protocol.errors import RefusedError
from evokemap_core.protocol.messages import BY_HOST, Dropped
from evokemap_fw.acquire.selftest import SelfTest
from evokemap_fw.bedside.buttons import BACK, DOWN, OK, UP
from tests.firmware.bedside.reading import rows, text, thresholds
from tools.bedside.hands import Hands
from tools.bedside.session import set_stage
from tools.bedside.story import Radio

LEVELS = [1000, 2000, 3000, 4000]
PLANS = [Plan("Auto", "mA", LEVELS, 3, True, []), Plan("Hand", "mA", LEVELS, 3, False, [])]


@pytest.fixture
def switch_on(tmp_path):
    def start(stimulator=(1, 2, 3, 4), truths=(2, 3), faults=(), radio=None):
        spec = RampSpec(
            muscles=tuple("ABCDEFGHIJKLMN"[: len(truths)]),
            thresholds=truths,
            intensities=stimulator,
            pulses_per_level=3,
            fs_hz=1000,
            first_size=(20, 30),
        )
        set_stage(tmp_path, spec, PLANS)
        hands = Hands(tmp_path, faults, radio)
        hands.wait(1600)
        return hands

    return start


def start(hands, plan):
    hands.press(OK, OK, OK, *[DOWN] * (plan == "Hand"), OK, OK)
    hands.stimulate()
    return hands


def saved_after_reset(folder, *buttons):
    hands = Hands(folder)
    hands.wait(1600)
    hands.press(BACK, DOWN, OK, *buttons)
    return hands.look()


def test_an_automatic_plan_steps_and_saves_by_itself(switch_on):
    hands = start(switch_on(stimulator=(1, 2, 3, 4, 5), truths=(2, 4, None)), "Auto")
    hands.wait_for_pulses(4)
    assert rows(hands.look())[0] == "2 mA 1/3 █"
    hands.wait_for_pulses(8)
    hands.wait(1000)
    assert rows(hands.look())[0] == "#1 mA, saved"
    assert thresholds(hands.look()) == {"A": "2", "B": "4?", "C": "-"}
    assert hands.device.ramp.pulses == 12


def test_all_found_waits_for_the_whole_confirming_level(switch_on):
    hands = start(switch_on(truths=(2, 2)), "Auto")
    hands.wait_for_pulses(7)
    assert "Stop raising" not in text(hands.look())
    hands.wait_for_pulses(2)
    assert "Every muscle has a threshold" in rows(hands.look())
    hands.press(OK)
    hands.wait_for_pulses(1)
    assert "Stop raising" not in text(hands.look())
    assert rows(hands.look())[0].endswith("done ✓ █")


def test_a_reset_in_mid_ramp_keeps_the_results_and_their_doubt(switch_on, tmp_path):
    hands = start(switch_on(), "Auto")
    hands.wait_for_pulses(9)
    hands.wait(300)
    screen = saved_after_reset(tmp_path)
    assert rows(screen)[0] == "#1 mA, cut short"
    assert thresholds(screen) == {"A": "2", "B": "3?"}


def test_a_missed_step_is_flagged_and_stays_so_after_a_reset(switch_on, tmp_path):
    hands = start(switch_on(stimulator=(1, 2, 4, 5), truths=(2, 4)), "Auto")
    hands.wait_for_pulses(9)
    assert rows(hands.look())[5:7] == ["Really 3 mA? OK", "The artifact is too large."]
    hands.wait_for_pulses(3)
    assert thresholds(hands.look()) == {"A": "2", "B": "3!"}
    hands.press(DOWN)
    assert rows(hands.look())[1:3] == ["B level may be wrong", ""]
    assert thresholds(saved_after_reset(tmp_path)) == {"A": "2", "B": "3!"}
    assert rows(saved_after_reset(tmp_path, OK))[1] == "B level may be wrong"


def test_undo_asks_first_and_takes_the_levels_pulses_back(switch_on):
    hands = start(switch_on(), "Hand")
    hands.press(DOWN)
    assert "There is no step to undo." in rows(hands.look())
    hands.wait_for_pulses(3)
    hands.press(UP)
    hands.wait_for_pulses(1)
    hands.press(DOWN, BACK)
    assert thresholds(hands.look())["A"] == "2?"
    hands.wait_for_pulses(2)
    hands.press(DOWN, OK)
    hands.wait(140)
    screen = hands.board.display.shown
    assert (rows(screen)[0], thresholds(screen)["A"]) == ("1 mA 0/3 █", "-")


def test_the_step_button_works_through_a_question_and_stops_at_the_last_level(switch_on):
    hands = switch_on()
    hands.press(OK, OK, OK, DOWN, OK, OK, BACK, UP)
    assert rows(hands.look())[0].startswith("2 mA")
    hands.press(UP, UP, UP)
    assert rows(hands.look())[0].startswith("4 mA")
    assert "This is the last level." in rows(hands.look())


def test_a_host_starts_during_the_self_test_and_sets_the_intensity(switch_on):
    hands, reports = switch_on(), []
    hands.device.start_check(SelfTest(hands.device, reports.append))
    hands.wait(200)
    with pytest.raises(RefusedError, match="no plan of that name"):
        hands.device.start_ramp("", "V", "Nonesuch")
    hands.device.start_ramp("", "V", "")
    assert b"interrupted" in reports[0]
    assert rows(hands.look())[0].startswith("no level")
    hands.device.set_intensity(2250, BY_HOST)
    hands.stimulate()
    hands.wait_for_pulses(2)
    hands.press(UP)
    assert rows(hands.look())[0] == "2.25 V 2 █"
    assert "The host sets the level." in rows(hands.look())


def test_a_hosts_step_stops_the_plans_counting(switch_on):
    hands = start(switch_on(stimulator=(1, 1)), "Auto")
    hands.device.set_intensity(1500, BY_HOST)
    hands.wait_for_pulses(5)
    assert rows(hands.look())[0].startswith("1.5 mA 5/3")


@pytest.mark.parametrize(
    ("fault", "title", "flag"),
    [
        ("overrun", "Signal was lost OK", "gaps 1"),
        ("no-card", "No card OK", "no card"),
        ("full-card", "Card full OK", "card full"),
        ("full-flash", "Cannot write to flash OK", "no flash"),
        ("low-battery", "Battery low OK", "battery ▁"),
    ],
)
def test_trouble_in_a_ramp_is_shown_and_costs_no_threshold(switch_on, fault, title, flag):
    hands = start(switch_on(truths=(2, None)), "Auto")
    hands.wait_for_pulses(1)
    hands.board.faults.add(fault)
    hands.wait_for_pulses(5)
    hands.device.store.save()  # behind a card, flash is written only every few seconds
    assert title in rows(hands.look())
    assert "~" not in text(hands.look())
    hands.press(OK)
    assert title not in rows(hands.look())
    assert flag in rows(hands.look())[0]
    hands.wait_for_pulses(3)
    assert thresholds(hands.look()) == {"A": "2", "B": "-"}


def test_what_was_dropped_is_counted_during_the_ramp_and_after_it(switch_on):
    hands = start(switch_on(), "Hand")
    hands.device.dropped = Dropped(1, 0, 7, 0)
    assert "Pulses come too fast OK" in rows(hands.look())
    hands.press(OK)
    assert rows(hands.look())[0] == "1 mA 0/3 unjudged 7 █"
    hands.device.finish_ramp()
    hands.device.dropped = Dropped(1, 40, 7, 2)
    losses = ["! Samples lost 40", "! Pulses not judged 7", "! Segments not kept 2"]
    assert rows(hands.look())[2:5] == losses


def test_a_step_pressed_and_released_during_slow_work_is_not_lost(switch_on):
    hands = start(switch_on(), "Hand")
    board = hands.device.board
    for held in (UP, UP, 0, 0):
        board.buttons.held = held
        board.converter.pass_time(50_000)
        board.flash.keep_up()
    hands.wait(100)

    assert hands.device.ramp.intensity == 2000


def test_a_radio_that_has_given_up_says_so(switch_on):
    radio = Radio()
    hands = start(switch_on(radio=radio), "Hand")
    radio.exhausted = True
    assert "The radio has given up OK" in rows(hands.look())
    hands.device.finish_ramp()
    hands.press(BACK)
    assert "Radio needs a restart" in rows(hands.look())


def test_with_no_storage_at_all_it_never_says_saved(switch_on):
    hands = start(switch_on(faults=["no-card", "full-flash"]), "Auto")
    hands.wait_for_pulses(2)
    assert "Results are NOT saved OK" in rows(hands.look())
    hands.wait_for_pulses(10)
    assert rows(hands.look())[0] == "#1 mA, NOT SAVED"
    assert thresholds(hands.look()) == {"A": "2", "B": "3"}


def test_an_input_that_failed_the_self_test_gets_no_threshold(switch_on):
    hands = switch_on(faults=["dead:2"])
    assert rows(hands.look())[:3] == ["Self-test FAILED", "Test signal FAIL", "input 2: 100.0% off"]
    start(hands, "Auto").wait_for_pulses(9)
    assert thresholds(hands.look()) == {"A": "2", "B": "off"}
    assert rows(hands.look())[6:] == ["All usable muscles have one", "1 unusable"]


def test_without_a_converter_it_says_so_and_starts_no_ramp(switch_on):
    hands = switch_on(faults=["no-converter"])
    assert "Converter FAIL" in rows(hands.look())
    for _ in ("impedance", "electrodes"):
        hands.press(OK)
        assert "The converter is silent." in rows(hands.look())
    hands.press(OK, OK, OK)
    assert rows(hands.look())[0] == "Not possible"


def test_the_electrode_check_names_what_is_wrong(switch_on):
    hands = switch_on(truths=(2, 2, 2))
    hands.board.faults.update(["dead:1", "noisy:2", "lead-off:4"])
    hands.press(OK, OK)
    hands.wait(800)
    title, dead, noisy, off = rows(hands.look())[:4]
    assert (title, dead, off) == ("Electrodes 3 of 5 BAD", "! A flat", "! L_PS lead off")
    assert noisy.startswith("! B noisy")


def test_damaged_settings_fail_the_self_test(tmp_path):
    (tmp_path / "flash").mkdir()
    (tmp_path / "flash" / FILE).write_bytes(b'{"version": 1, "setup": {"rate')
    hands = Hands(tmp_path)
    hands.wait(1600)
    assert rows(hands.look())[1:3] == ["Settings FAIL", "damaged: reinstall"]


@pytest.mark.parametrize(("button", "accepted"), [(OK, True), (BACK, False)])
def test_the_radio_is_off_until_asked_and_a_host_needs_the_button(switch_on, button, accepted):
    radio = Radio()
    hands = switch_on(radio=radio)
    hands.press(BACK, UP)
    assert not radio.on
    hands.press(OK)
    hands.wait(140)
    assert "This may take 15 s..." in rows(hands.board.display.shown) and not radio.on
    hands.wait(300)
    assert radio.on
    radio.pending = 7
    hands.press(OK)
    assert "Code 0007" in rows(hands.look()), "a press that came too soon must not count"
    hands.wait(500)
    hands.press(button)
    assert (radio.pending, radio.connected) == (None, accepted)
    assert "▶ Radio on" in rows(hands.look())
