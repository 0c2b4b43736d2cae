import numpy as np
import pytest

from evokemap.recording.packed import pack_counts
from evokemap.simulate import shapes
from evokemap_core.detect.detector import Detector
from evokemap_core.detect.hum import TERMS
from evokemap_core.detect.ring import Ring
from evokemap_core.detect.segment import (
    ACTIVE,
    GAP,
    HURRIED,
    IS_CLIPPED,
    IS_FLAT,
    IS_NOISY,
    NO_BASELINE,
)
from evokemap_core.rule.threshold import NONE, RESPONSE, UNDECIDED
from evokemap_core.viper import words
from tests.core.signals import Muscle, hum
from tools.core.runs import COUNT_UV, to_counts

# Strict, so that a chance alarm fails no test.
ALPHA_PPM = 100
WINDOW = (5000, 62_500, ALPHA_PPM)
RAIL_UV = 200_000
HALF = np.repeat([0, 1], 6)


@pytest.fixture(autouse=True)
def _needs_micropython(program):
    program("micropython")


def verdicts(muscle, detector=WINDOW, **job):
    return muscle.judge(detector=detector, **job)["verdict"][0].tolist()


@pytest.mark.parametrize("fs_hz", [1000, 2000, 4000])
@pytest.mark.parametrize("mains_hz", [50, 50.3, 59.8, 60])
def test_hum_of_either_mains_is_found_and_removed(fs_hz, mains_hz):
    muscle = Muscle(fs_hz=fs_hz).respond(60 * HALF)
    muscle.uv += hum(muscle.t_s, mains_hz, 200) + 20_000 + 300 * np.sin(muscle.t_s)
    answers = muscle.judge(detector=WINDOW)
    assert answers["verdict"][0].tolist() == HALF.tolist()
    assert set(answers["mains_hz"][0]) == {round(mains_hz)}
    assert answers["hum"][0] * COUNT_UV == pytest.approx(200, rel=0.02)
    assert np.median(answers["noise"]) * COUNT_UV == pytest.approx(5, rel=0.15)


def test_the_hum_terms_follow_their_formula():
    t_s = np.arange(-500, 200) / 2000
    signal = hum(t_s, 60.1, 100)
    ring, detector = Ring(1, 700), Detector(2000, [0])
    ring.push(pack_counts(to_counts([signal])), 700)
    detector.begin(ring, 200)
    detector.write_hum_terms(terms := words(TERMS))
    millihertz, *sizes = terms
    phases = 2 * np.pi * millihertz / 1000 * np.outer(t_s, [1, 2, 3])
    fitted = np.cos(phases) @ sizes[::2] + np.sin(phases) @ sizes[1::2]
    assert millihertz == pytest.approx(60_100, abs=15)
    assert np.abs(fitted * COUNT_UV - signal).max() < 3


@pytest.mark.parametrize("tau_ms", [2, 3, 6, 15, 40])
def test_a_growing_tail_is_no_response(tau_ms):
    muscle = Muscle().add(shapes.decay_shape(tau_ms, 2000), np.geomspace(20, 20_000, 12))
    assert verdicts(muscle) == [NONE] * 12


@pytest.mark.parametrize("ring_hz", [100, 140, 200, 300])
def test_an_artifact_that_rings_into_the_window_is_no_response(ring_hz):
    muscle = Muscle().add(shapes.decay_shape(4, 2000, ring_hz), 200).respond(150 * HALF)
    assert verdicts(muscle) == HALF.tolist()


@pytest.mark.parametrize("vpp_uv", [80, 1000, 300_000])
def test_a_response_is_measured(vpp_uv):
    answers = Muscle().respond(vpp_uv, at_ms=30).judge(detector=WINDOW)
    assert set(answers["verdict"][0]) == {RESPONSE}
    assert np.median(answers["vpp"]) * COUNT_UV == pytest.approx(vpp_uv, rel=0.1)
    assert np.median(answers["tkeo"]) * COUNT_UV == pytest.approx(0.27 * vpp_uv, rel=0.25)


@pytest.mark.parametrize(
    ("width_ms", "window_us"),
    [(1, (5000, 62_500)), (10, (5000, 62_500)), (3, (18_000, 45_000)), (6, (18_000, 45_000))],
)
def test_a_large_response_counts_though_it_fills_the_window(width_ms, window_us):
    t = np.arange(-60, 60) / 2 / width_ms
    muscle = Muscle(3).add(t * np.exp(-(t**2) / 2), 2000)
    assert verdicts(muscle, (*window_us, ALPHA_PPM)) == [RESPONSE] * 3


def test_min_vpp_sets_small_responses_aside():
    muscle = Muscle().respond(70 + 70 * HALF)
    assert verdicts(muscle, (*WINDOW, round(100 / COUNT_UV))) == HALF.tolist()


@pytest.mark.parametrize(
    ("start_ms", "end_ms", "at_ms"), [(0, 30, 14), (20, 36, 24), (5, 200, 63), (5, 200, 185)]
)
def test_any_window_sees_what_is_in_it_and_nothing_else(start_ms, end_ms, at_ms):
    muscle = Muscle().respond(150 * HALF, at_ms).respond(900, end_ms + 1)
    assert verdicts(muscle, (1000 * start_ms, 1000 * end_ms, ALPHA_PPM)) == HALF.tolist()


def test_a_spasm_is_undecided_and_does_not_blunt_the_detector():
    muscle = Muscle().respond(50 * HALF)
    spasm = slice(int(muscle.pulses[3]) - 200, int(muscle.pulses[6]) + 200)
    muscle.uv[spasm] += 30 * shapes.band_noise(muscle.rng, spasm.stop - spasm.start, 2000, 30, 250)
    answers = muscle.judge(detector=WINDOW)
    assert answers["verdict"][0].tolist() == [NONE] * 3 + [UNDECIDED] * 4 + [RESPONSE] * 5
    assert set(answers["flags"][0, 3:7]) == {ACTIVE}


def test_noise_that_triples_is_followed():
    muscle = Muscle(30)
    muscle.uv *= np.linspace(0.6, 2, len(muscle.uv))
    assert verdicts(muscle) == [NONE] * 30


@pytest.mark.parametrize(
    ("level_uv", "flag"), [(0, IS_FLAT), (1234, IS_FLAT), (-RAIL_UV, IS_CLIPPED)]
)
def test_a_dead_lead_is_undecided(level_uv, flag):
    muscle = Muscle()
    muscle.uv[muscle.pulses[5] + 400 :] = level_uv
    answers = muscle.judge(detector=WINDOW)
    assert answers["verdict"][0].tolist() == [NONE] * 6 + [UNDECIDED] * 6
    assert set(answers["flags"][0, 6:]) == {flag}


def test_a_lead_that_comes_loose_stays_undecided():
    muscle = Muscle(40)
    muscle.uv[muscle.pulses[7] + 400 :] *= 50
    answers = muscle.judge(detector=WINDOW)
    assert set(answers["verdict"][0, 8:]) == {UNDECIDED}
    assert answers["flags"][0, -1] == IS_NOISY


@pytest.mark.parametrize(("factor", "flag"), [(50, IS_NOISY), (0.01, IS_FLAT), (5, 0)])
def test_a_lead_that_was_never_good_is_judged_by_the_others(factor, flag):
    muscle = Muscle(3)
    muscle.uv *= factor
    answers = muscle.judge(*(Muscle(3, seed=seed) for seed in range(1, 5)), detector=WINDOW)
    assert answers["flags"].tolist() == [[flag] * 3] + [[0] * 3] * 4


def test_a_very_quiet_muscle_can_still_respond():
    muscle = Muscle(3).respond(1000)
    muscle.uv /= 100
    answers = muscle.judge(*(Muscle(3, seed=seed) for seed in range(1, 5)), detector=WINDOW)
    assert answers["verdict"][0].tolist() == [RESPONSE] * 3


def test_a_response_that_clips_still_counts():
    answers = Muscle(3).respond(4 * RAIL_UV).judge(detector=WINDOW)
    assert (set(answers["verdict"][0]), set(answers["flags"][0])) == ({RESPONSE}, {IS_CLIPPED})


@pytest.mark.parametrize("rail_uv", [RAIL_UV, 4000])
def test_an_amplifier_that_has_not_recovered_gives_no_response(rail_uv):
    muscle = Muscle(3).add(shapes.decay_shape(8, 2000), 5 * rail_uv)
    muscle.uv = muscle.uv.clip(-rail_uv, rail_uv)
    assert verdicts(muscle) == [UNDECIDED] * 3


def test_a_join_shortens_the_baseline_or_the_window():
    muscle = Muscle(4).respond(200)
    joins = (muscle.pulses[1:] + np.array([-150, -20, 16])).tolist()
    for join in joins:
        muscle.uv[join:] += 3000
    answers = muscle.judge(detector=WINDOW, joins=joins)
    assert answers["verdict"][0].tolist() == [RESPONSE] * 3 + [UNDECIDED]
    assert answers["flags"][0].tolist() == [0, 0, NO_BASELINE, GAP]


def test_lost_samples_spoil_a_window():
    ring, detector = Ring(1, 1000), Detector(2000, [0])
    block = pack_counts(to_counts([Muscle(1).uv]))
    ring.push(block, 600)
    detector.begin(ring, 50)
    ring.skip(1)
    ring.push(block, 100)
    detector.finish(ring, 151)
    assert (detector.segments[0].verdict, detector.segments[0].flags) == (UNDECIDED, GAP)


def test_sweeps_with_nothing_before_the_pulse_learn_from_the_first():
    muscle = Muscle().respond(100 * HALF)
    answers = muscle.judge(detector=WINDOW, joins=muscle.pulses.tolist())
    assert answers["verdict"][0].tolist() == HALF.tolist()
    assert set(answers["flags"][0]) == {NO_BASELINE}


def test_sweeps_that_all_respond_learn_from_their_quiet_part():
    muscle = Muscle().respond(1000)
    assert verdicts(muscle, joins=muscle.pulses.tolist()) == [RESPONSE] * 12


@pytest.mark.parametrize("rate_hz", [7, 20, 30])
def test_at_high_rates_the_next_artifact_and_hum_are_no_responses(rate_hz):
    muscle = Muscle(rate_hz=rate_hz).add(shapes.spike_shape(2000), 5000).respond(300 * HALF, 15)
    muscle.uv += hum(muscle.t_s, 50, 40)
    assert verdicts(muscle) == HALF.tolist()


@pytest.mark.parametrize("arguments", [(3000, [0]), (2000, [0], 9, 9), (2000, [0], 0, 9000, 0)])
def test_impossible_settings_are_refused(arguments):
    with pytest.raises(ValueError, match=r"must be|out of range"):
        Detector(*arguments)


def test_responses_too_weak_for_their_energy_are_found_by_their_likeness():
    answers = Muscle(80).respond(13).judge(detector=(5000, 62_500, 5000))
    assert np.mean(answers["llr"] > answers["limit"]) < 0.6
    assert np.mean(answers["verdict"] == RESPONSE) > 0.75


def test_ringing_does_not_hide_a_weak_response_that_comes_later():
    muscle = Muscle().add(shapes.decay_shape(3, 2000, 200), 500).respond(45 * HALF, 30)
    assert verdicts(muscle) == HALF.tolist()


def test_a_broad_early_response_keeps_its_size():
    cycle = np.sin(np.linspace(0, 2 * np.pi, 50)) / 2
    answers = Muscle(3).add(cycle, 1000, 8).judge(detector=WINDOW)
    assert answers["vpp"][0] * COUNT_UV == pytest.approx(1000, rel=0.05)


@pytest.mark.parametrize("tau_ms", [4, 15])
def test_a_short_window_tells_a_tail_from_the_flank_of_a_response(tau_ms):
    window = (8000, 16_000, ALPHA_PPM)
    tail = Muscle().add(shapes.decay_shape(tau_ms, 2000), np.geomspace(20, 2000, 12))
    flank = Muscle().add(np.r_[np.linspace(0, 1, 16), np.linspace(1, 0, 16)], 150 * HALF, 8)
    assert verdicts(tail, window) == [NONE] * 12
    assert verdicts(flank, window) == HALF.tolist()


def test_a_hurried_pulse_is_undecided_and_the_next_is_judged_again():
    ring, detector = Ring(1, 700), Detector(2000, [0])
    ring.push(pack_counts(np.random.default_rng(0).integers(-200, 200, (700, 1))), 700)
    found = []
    for hurried in (False, True, False):
        detector.begin(ring, 200, 1000, hurried)
        detector.finish(ring, 200)
        found.append((detector.segments[0].verdict, detector.segments[0].flags))
    assert found == [(NONE, 0), (UNDECIDED, HURRIED), (NONE, 0)]


def test_a_pulse_that_lacks_the_memory_for_its_basis_is_passed_over(monkeypatch):
    def fail(*_):
        raise MemoryError

    ring, detector = Ring(1, 700), Detector(2000, [0])
    ring.push(pack_counts(np.random.default_rng(0).integers(-200, 200, (700, 1))), 700)
    monkeypatch.setattr("evokemap_core.detect.tail.Basis", fail)
    detector.begin(ring, 200)
    detector.finish(ring, 200, until_next=66)
    assert (detector.hurried, detector.segments[0].verdict) == (True, UNDECIDED)
