"""The detector's work on one muscle: learn from the signal before a pulse, then judge the window.

Both are first averaged to one value a millisecond, so the work is the same at every sample rate.
`_x` holds the signal and `_y` the same smoothed, in units of 2**exponent counts.
"""

from evokemap_core.detect.hum import FIT_MS, TICKS_PER_MS, Hum
from evokemap_core.detect.lead import ARTIFACT_MS, BEFORE_ARTIFACT_MS, GUARD_MS, Lead
from evokemap_core.detect.likelihood import cusum, widen
from evokemap_core.detect.locked import HEAD_MS, Locked
from evokemap_core.detect.noise import FINE_BITS, Noise, power_of, root
from evokemap_core.detect.ring import Ring, unpack
from evokemap_core.detect.segment import ACTIVE, IS_CLIPPED, IS_FLAT, NO_BASELINE, Segment
from evokemap_core.detect.stretches import Baseline, Window, piece_count
from evokemap_core.detect.tail import (
    LONGEST_MS,
    REBOUND,
    SHORT_MS,
    Basis,
    rebound,
)
from evokemap_core.detect.template import Template
from evokemap_core.detect.vectors import (
    AT_RAIL,
    EXTENT,
    FINEST_SHIFT,
    STARTS_AT_EXTREME,
    energy,
    hiss,
    rescale,
    smooth,
    span,
    strongest,
    tkeo,
)
from evokemap_core.fixed import RATIO_BITS, hypot, isqrt, ratio, scale
from evokemap_core.rule import reasons
from evokemap_core.rule.threshold import NONE, RESPONSE, UNDECIDED
from evokemap_core.viper import const, ptr32, words

_QUIET_MS = const(15)
_LEAD_IN_MS = const(3)
_SPIKE_MS = const(3)
_HISS_FRAMES = const(64)
# By sum_bits, in sixteenths: the white noise that averaging hides, over what it leaves. It stands
# for a muscle's hiss until that is measured.
_WHITE = (0, 16, 28)
# In limits of the CUSUM.
_STRONG = const(3)
BEYOND_DOUBT = const(8)
# The mains frequency and the noise's colour change slowly. After the first few pulses they are
# surveyed at every eighth, each muscle in its turn.
FIRST_SURVEYS = const(4)
_SURVEY_PULSES = const(8)
# In RMS. Bursts of one muscle differ by less than this, so a larger wave is none of them.
OVER_BURSTS = const(2)
# In the noise's RMS: a wave is plain to see, and what is unknown to this much can hide one.
PLAIN = const(5)
# What a steep window does.
_ONLY_FALLS = const(1)
_TURNS_BACK = const(2)
# It swings from its start, in a ramp that came down and so could not learn the artifact.
_UNCHECKED = const(3)

_x = words(FIT_MS)
_y = words(FIT_MS)
_beyond = words(LONGEST_MS)
# What `rescale` finds, then the ringing's energy and the noise's power in the last window scored.
_found = words(5)
_RINGING = const(3)
_POWER = const(4)
_spare = words(1)


class Muscle:
    """It keeps a template and a mean of the artifact for each of the window's pieces."""

    def __init__(self, channel: int, per_ms: int, window_ms: int) -> None:
        self.segment = Segment()
        self.hum = Hum()
        self.noise = Noise()
        length, pieces = min(window_ms, LONGEST_MS), range(piece_count(window_ms))
        self._templates = tuple([Template(length) for _ in pieces])
        self._locked = tuple([Locked(length) for _ in pieces])
        self._lead = Lead()
        # Two bits for each stretch outside the window: whether its last looks found a wave.
        self._outside = self._responded = 0
        self._channel = self._turn = channel
        self._per_ms = per_ms
        self._sum_bits = per_ms >> 1
        self._fit_exponent = FINEST_SHIFT - self._sum_bits
        self._surveys = 0
        self._hiss = -1

    def learn(self, ring: Ring, baseline: Baseline) -> None:
        """Fit the hum, and treat stretches of what is left exactly as the window will be."""
        segment, hum, noise = self.segment, self.hum, self.noise
        length, first, basis = baseline.length, baseline.first, baseline.basis
        bits = self._sum_bits
        for locked in self._locked:
            locked.settle(noise.size)
        self._turn = turn = (self._turn + 1) % _SURVEY_PULSES
        survey = not turn or self._surveys < FIRST_SURVEYS
        if not turn:
            self._measure_hiss(ring, baseline)
        unpack(ring.data, baseline.ago, ring.layout, self._channel, _x, length, self._per_ms)
        self._fit_exponent = exponent = rescale(_x, length, bits, FINEST_SHIFT - bits, _found)
        segment.hum = hum.fit(_x, length, baseline.ticks, exponent, survey)
        segment.mains_hz = hum.mains_hz
        hum.remove(_x, first, length, baseline.ticks, exponent)
        basis.remove(_x, first, length, basis.count)
        size = root(energy(_x, first, length), baseline.free, exponent) >> FINE_BITS
        segment.noise = hypot(size, self._hiss if self._hiss >= 0 else size * _WHITE[bits] >> 4)
        count = smooth(_x, first, length, basis.length, _y)
        known_burst = noise.burst
        lull = noise.size_between_bursts(_y, count, exponent)
        # One more burst of a muscle that keeps firing is no reason to pass the pulse over.
        usual = lull and noise.burst // OVER_BURSTS < known_burst
        active = not usual and noise.is_active(_y, count, exponent)
        segment.clear(IS_CLIPPED if _found[AT_RAIL] else ACTIVE * active)
        if _found[EXTENT] and not segment.flags:
            if survey and not lull:
                self._learn_colour(count)
            size = lull or root(energy(_y, 0, count), count, exponent)
            # A fit takes some noise out of what it saw and puts as much into its continuation.
            noise.learn(size + size // length * 6)
            if not noise.burst:
                self._lead.hear_noise(size)

    def judge(self, ring: Ring, ago: int, window: Window, min_vpp: int, intensity: int) -> None:
        """The segment keeps the highest figures of the window's pieces."""
        segment, basis = self.segment, window.basis
        length, noise, verdict = basis.length, self.noise.size, NONE
        unlearnt = segment.flags & NO_BASELINE
        spoiled = segment.flags - unlearnt
        if length < SHORT_MS:
            basis = window.bases.get(length, 0, self._may_be_tail(ring, ago, window))
        elif unlearnt and segment.hum > segment.noise:
            basis = window.bases.get(length, segment.mains_hz)
        segment.limit = widen(window.limit, self.noise.known_from)
        for piece, start, ticks in window.pieces:
            unpack(ring.data, ago - start, ring.layout, self._channel, _x, length, self._per_ms)
            exponent = rescale(_x, length, self._sum_bits, self._fit_exponent, _found)
            if _found[STARTS_AT_EXTREME] and not piece:
                spoiled |= self._fault_at_start()
            segment.flags |= IS_CLIPPED * _found[AT_RAIL]
            if not unlearnt:
                self.hum.remove(_x, 0, length, ticks, exponent)
            fall = _x[0] - _x[length - 1]
            fall = scale(fall if fall > 0 else -fall, exponent) // basis.steep
            steep = fall > noise >> FINE_BITS > 0 and not piece and self._steepness(basis, exponent)
            if intensity < self._locked[0].first and not steep:
                steep = _UNCHECKED * (3 * span(_x, HEAD_MS) > span(_x, length))
            vpp = scale(basis.clean(_x), exponent)
            if vpp > segment.vpp:
                segment.vpp = vpp
            if spoiled:
                found = self._stands_out(_x, window, basis, None, exponent)
            else:
                found = self._judge_piece(piece, window, basis, exponent, intensity, steep)
            verdict = found if found and verdict != RESPONSE else verdict
        if spoiled:
            if spoiled != IS_FLAT or segment.llr <= BEYOND_DOUBT * segment.limit:
                segment.spoil(spoiled)
                return
            # It is only quieter than the others.
            segment.flags &= ~IS_FLAT
        # What passes only for want of a better known noise must not become that noise.
        if unlearnt and not verdict and not (noise and segment.llr > window.limit):
            self._learn_from_window(length - 1, exponent)
        self._conclude(verdict if segment.vpp >= min_vpp else NONE)

    def look_outside(self, ring: Ring, ago: int, turn: int, outside: Window) -> None:
        """Search one stretch outside the window for a plain wave."""
        _, start, ticks = outside.pieces[0]
        basis, noise, looked = outside.basis, self.noise, outside.looked
        exponent = self._read(ring, ago - start, basis.length)
        self.hum.remove(_x, 0, basis.length, ticks, exponent)
        basis.remove(_x, 0, basis.length, basis.count)
        count = smooth(_x, 0, basis.length, basis.length, _y)
        size = root(strongest(_y, count, looked, _spare), looked, exponent)
        found = size // PLAIN > noise.size and size // OVER_BURSTS > noise.burst
        looks = self._outside >> 2 * turn & 3
        self._outside ^= (looks ^ (looks << 1 | found) & 3) << 2 * turn

    def check_lead(self, ring: Ring, ago: int, intensity: int) -> None:
        per_ms = self._per_ms
        quiet, spike = BEFORE_ARTIFACT_MS * per_ms, ARTIFACT_MS * per_ms
        ago += GUARD_MS * per_ms
        unpack(ring.data, ago + quiet, ring.layout, self._channel, _x, quiet, 1)
        unpack(ring.data, ago, ring.layout, self._channel, _y, spike, 1)
        self._lead.hear_artifact(hiss(_y, spike), hiss(_x, quiet), intensity)

    def _read(self, ring: Ring, ago: int, length: int) -> int:
        unpack(ring.data, ago, ring.layout, self._channel, _x, length, self._per_ms)
        return rescale(_x, length, self._sum_bits, self._fit_exponent, _found)

    def _judge_piece(
        self, piece: int, window: Window, basis: Basis, exponent: int, intensity: int, steep: int
    ) -> int:
        """The verdict on `_x`. A doubt goes to the segment's `reason`."""
        segment, noise, locked = self.segment, self.noise, self._locked[piece]
        template, length, looked = self._templates[piece], basis.length, window.looked
        if segment.flags & NO_BASELINE:
            locked.settle(noise.size)
        if locked.early and 0 < intensity != locked.first:
            locked.begin_level(intensity)
        first = locked.early and intensity > 0
        x, slack = _x, 0
        if locked.visible and intensity > 0 and not first:
            slack = locked.take_off(_x, length, exponent, intensity, _beyond)
            if locked.suspect:
                llr = segment.llr
                explained = not self._stands_out(_beyond, window, basis, None, exponent)
                segment.llr = llr
                locked.put_to_the_test(explained, intensity)
                segment.retracts = locked.proved
            slack *= not locked.suspect and locked.visible
            x = _x if locked.suspect or not locked.visible else _beyond
        verdict = self._stands_out(x, window, basis, template, exponent)
        found, power = _spare[0], _found[_POWER]
        if steep or slack or verdict or locked.proved:
            verdict = self._doubt(verdict, piece, window, basis, exponent, steep, slack)
        template.learn(_y, length - 1, looked, power, found)
        learns = intensity > 0 and not (verdict or locked.suspect)
        if first and verdict != UNDECIDED:
            learns = locked.vote(verdict == RESPONSE, segment.llr > _STRONG * segment.limit)
        if learns:
            locked.learn(_x, length, exponent, intensity)
        return verdict

    def _doubt(
        self, verdict: int, piece: int, window: Window, basis: Basis, exponent: int,
        steep: int, slack: int,
    ) -> int:  # fmt: skip
        """The verdict on the window last scored, once what else can make a wave is allowed for."""
        segment, noise, locked = self.segment, self.noise, self._locked[piece]
        found, power = _spare[0], _found[_POWER]
        looked, count = window.looked, basis.length - 1
        # Much slack can hide a plain wave, and a wave that is no larger may be a misfit.
        loose = slack and scale(slack, exponent) > PLAIN * (noise.size >> FINE_BITS)
        if locked.proved or (loose and isqrt(found // looked) < slack):
            segment.reason = reasons.PROPORTIONAL
        if steep and (verdict or found > (power * looked >> 4) * PLAIN):
            if steep == _ONLY_FALLS:
                verdict = NONE
            if steep == _UNCHECKED or not verdict or energy(_y, 0, looked) > found >> 1:
                segment.reason = reasons.EARLIER_WAVE if basis.late else reasons.ARTIFACT
        # Ringing that escaped the mean. It grows by degrees, so it is not strong out of nothing.
        sudden = segment.llr > _STRONG * segment.limit and locked.is_blank()
        rings = verdict and not sudden and _found[_RINGING] > found >> 2
        if rings and not segment.reason and energy(_y, 0, min(count, 2 * looked)) > found:
            segment.reason = reasons.ARTIFACT
        if verdict and noise.burst and root(found, looked, exponent) // OVER_BURSTS < noise.burst:
            segment.reason = reasons.BACKGROUND
            repeats = self._templates[piece].resembles(
                _y, count, looked, power * looked >> 2, noise
            )
            verdict = RESPONSE if repeats else UNDECIDED
        return verdict

    def _conclude(self, verdict: int) -> None:
        """Silence counts only while the lead is on and nothing answers outside the window."""
        segment = self.segment
        if verdict == RESPONSE and segment.llr > BEYOND_DOUBT * segment.limit:
            self._lead.answered()
        elif verdict == NONE:
            if fault := self._lead.fault:
                verdict, segment.reason = UNDECIDED, fault
            elif self._outside & self._outside >> 1 & 0b010101 and not segment.reason:
                segment.reason = reasons.OUTSIDE_WINDOW
        segment.verdict, self._responded = verdict, verdict & RESPONSE

    def _steepness(self, basis: Basis, exponent: int) -> int:
        """Of `_x` as recorded, which falls far. A tail only flattens, and a response turns back."""
        last, noise = basis.length - 1, self.noise.size
        fall = _x[0] - _x[last]
        if basis.length < SHORT_MS and not (basis.sloped or basis.late):
            return 0
        flattens = 2 * (_x[0] - _x[last >> 1]) * fall >= fall * fall
        turns = scale(rebound(_x, last + 1), exponent) > REBOUND * (noise >> FINE_BITS)
        return 0 if not flattens else _TURNS_BACK if turns else _ONLY_FALLS

    def _stands_out(
        self, x: ptr32, window: Window, basis: Basis, template: "Template | None", exponent: int
    ) -> int:
        """A verdict, by the CUSUM of its strongest part or by its likeness to earlier windows.

        `_y` is left with `x` smoothed, and `_spare[0]` with the energy of its strongest part.
        """
        segment, noise, looked = self.segment, self.noise, window.looked
        count = smooth(x, 0, basis.length, basis.length, _y)
        tkeo(_y, 0, count, _spare)
        peak = root(_spare[0], 1, exponent) >> FINE_BITS
        if peak > segment.tkeo:
            segment.tkeo = peak
        _found[_POWER] = power = power_of(noise.size or self._first_size(count, exponent), exponent)
        ringing = basis.damp_ringing(x, _y, power)
        _spare[0] = found = strongest(_y, count, looked, _spare)
        _found[_RINGING] = ringing
        leftover = basis.leftover(power, looked, found)
        power_ratio = ratio(found, (power * looked >> 4) + leftover)
        llr = cusum(noise.independent_q4(looked), power_ratio) if power_ratio >> RATIO_BITS else 0
        if llr > segment.llr:
            segment.llr = llr
        if llr > segment.limit or template is None:
            return RESPONSE if llr > segment.limit else NONE
        score = template.score(_y, count, looked, power, leftover, ringing, noise)
        # Right after a response another is likely, and 2/3 of the score is enough.
        score += self._responded * score >> 1
        return RESPONSE if score and score > widen(window.match_limit, noise.known_from) else NONE

    def _may_be_tail(self, ring: Ring, ago: int, window: Window) -> bool:
        """A tail only flattens, so a short window's slope is none unless it was there before."""
        _, start, ticks = window.pieces[0]
        ago, ticks = ago - start + _LEAD_IN_MS * self._per_ms, ticks - _LEAD_IN_MS * TICKS_PER_MS
        if ticks < _SPIKE_MS * TICKS_PER_MS or ago > ring.unbroken:
            return True
        last = _LEAD_IN_MS + window.basis.length - 1
        exponent = self._read(ring, ago, last + 1)
        if not self.segment.flags & NO_BASELINE:
            self.hum.remove(_x, 0, last + 1, ticks, exponent)
        before, within = _x[0] - _x[_LEAD_IN_MS], _x[_LEAD_IN_MS] - _x[last]
        # Even a straight line falls a third as far before the window; noise may halve that.
        return 6 * before * within >= within * within

    def _fault_at_start(self) -> int:
        """For a window whose first value is an extreme.

        A response may clip and still count, but not an amplifier that has yet to recover.
        """
        if not _found[EXTENT]:
            return IS_CLIPPED if _found[AT_RAIL] else IS_FLAT
        large = _found[EXTENT] >> self._sum_bits > 4 * self.noise.size > 0
        return IS_CLIPPED if _found[AT_RAIL] or (large and _x[0] == _x[1] == _x[2]) else 0

    def _first_size(self, count: int, exponent: int) -> int:
        """While no noise is known, the window gives it, unless there was signal before it."""
        return _quiet_size(count, exponent) if self.segment.flags & NO_BASELINE else 0

    def _learn_from_window(self, count: int, exponent: int) -> None:
        # Once the noise is known, weak responses must not raise it.
        noise, size = self.noise, _quiet_size(count, exponent)
        if not noise.settled or size < noise.usual + (noise.usual >> 1):
            self._learn_colour(count)
            noise.learn(size)

    def _learn_colour(self, count: int) -> None:
        self.noise.learn_colour(_y, count)
        self._surveys = min(self._surveys + 1, FIRST_SURVEYS)

    def _measure_hiss(self, ring: Ring, baseline: Baseline) -> None:
        """The part of the noise that averaging hides: sqrt(1/2) at 2 kHz, sqrt(3/4) at 4 kHz."""
        if self._per_ms > 1:
            end_ago = baseline.ago - baseline.length * self._per_ms
            unpack(
                ring.data, end_ago + _HISS_FRAMES, ring.layout, self._channel, _x, _HISS_FRAMES, 1
            )
            self._hiss = hiss(_x, _HISS_FRAMES) // 2 * (23 if self._per_ms == 2 else 28) >> 4


def _quiet_size(count: int, exponent: int) -> int:
    """The window's RMS, unless its weakest 15 ms show that it holds more than noise."""
    looked = min(count, _QUIET_MS)
    strongest(_y, count, looked, _spare)
    return min(root(energy(_y, 0, count), count, exponent), 2 * root(_spare[0], looked, exponent))
