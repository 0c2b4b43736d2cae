"""Counts each muscle's verdicts by level as the pulses come, and keeps its threshold up to date."""

from array import array

from evokemap_core.rule.reasons import LEAD_OFF, NO_REASON, NO_SIGNAL, NOISY
from evokemap_core.rule.threshold import (
    AT_LOWEST,
    FOUND,
    NO_RESPONSE,
    NONE,
    ON_RESPONSES,
    RESPONSE,
    UNDECIDED,
    Counts,
    decide,
    level_is_doubted,
    level_responds,
)
from evokemap_core.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

MOST_LEVELS = const(250)

_MOST_PULSES_A_LEVEL = const(0xFFFF)
# The ends of a level's row of counts.
_PULSES = const(-1)
_DOUBTS = const(-2)
# A muscle's doubts at a level: how many pulses have one, and in these low bits the latest.
_REASON_BITS = const(5)
_MOST_DOUBTED = const(2047)


class Outcome:
    """One muscle's verdict on one pulse. `reason` is its fault or its doubt.

    A pulse that `retracts` has shown that the muscle's earlier responses were artifact.
    """

    retracts = False

    def __init__(self, verdict: int = UNDECIDED, reason: int = NO_REASON) -> None:
        self.verdict = verdict
        self.reason = reason


def _resize(values: "list[int]", length: int) -> None:
    del values[length:]
    while len(values) < length:
        values.append(0)


class Tally:
    """Intensities are integers and may come in any order. The last `history` pulses can be undone.

    Only a new level takes memory. That of the `expected` ones is taken now, in one stretch of the
    device's heap, which levels that come one by one would leave in crumbs.
    """

    def __init__(self, muscles: int, history: int = 256, expected: int = 0) -> None:
        self.intensities = [0] * expected
        self.pulses = 0
        self.muscles = muscles
        # By level: each muscle's responses, then decided pulses, then doubts; _DOUBTS, _PULSES.
        self._unused = [self._new_level() for _ in range(expected)]
        self._levels = self._unused[:]
        del self.intensities[:], self._levels[:]  # They keep their room.
        # By muscle: its undecided pulses, by their reason, up to 255.
        self._faults = [bytearray(LEAD_OFF + 1) for _ in range(muscles)]
        self._past_intensities = [0] * history
        self._past_outcomes = bytearray(history * muscles)
        self._remembered = 0
        self._counts = Counts([1] * expected, [1] * expected, [1] * expected)
        # By muscle: the decision, kept until a pulse comes that may change it.
        self._known: list[tuple[int, int, int] | None] = [None] * muscles

    def add(self, intensity: int, outcomes: "Sequence[Outcome]") -> bool:
        """Count one pulse, unless there is no room for it."""
        if not self._has_room(intensity):
            return False
        history = len(self._past_intensities)
        slot = self.pulses % history
        at = slot * self.muscles
        for outcome in outcomes:
            if outcome.retracts:
                self._retract(at - slot * self.muscles)
            self._past_outcomes[at] = outcome.reason << 2 | outcome.verdict
            at += 1
        self._past_intensities[slot] = intensity
        self._count(slot, 1)
        self.pulses += 1
        self._remembered = min(self._remembered + 1, history)
        return True

    def undo(self, pulses: int) -> int:
        """Forget the last pulses. Returns how many it could."""
        pulses = max(0, min(pulses, self._remembered))
        for _ in range(pulses):
            self.pulses -= 1
            self._count(self.pulses % len(self._past_intensities), -1)
        self._remembered -= pulses
        return pulses

    def doubt_level(self, intensity: int, doubt: int) -> None:
        """Put a doubt on every muscle at a level. It goes when the level's last pulse is undone."""
        level = self.row(intensity) if intensity in self.intensities else None
        if level and not level[_DOUBTS] >> doubt & 1:
            level[_DOUBTS] |= 1 << doubt
            self._known = [None] * self.muscles

    def row(self, intensity: int) -> "array[int]":
        """One of `intensities`: responses by muscle, verdicts by muscle, and last its pulses."""
        return self._levels[self.intensities.index(intensity)]

    def counts(self, muscle: int) -> Counts:
        """At each of `intensities`. To spare the device's heap, the next call fills them again."""
        counts, k = self._counts, len(self.intensities)
        if len(counts.pulses) != k:
            for values in (counts.pulses, counts.decided, counts.responses, counts.doubts):
                _resize(values, k)
        decided, doubts = self.muscles + muscle, 2 * self.muscles + muscle
        while k:
            k -= 1
            level = self._levels[k]
            counts.pulses[k], counts.decided[k] = level[_PULSES], level[decided]
            counts.responses[k] = level[muscle]
            counts.doubts[k] = self._doubts(level, muscle) if level[doubts] else level[_DOUBTS]
        faults, k = self._faults[muscle], 0
        most = max(faults)
        while faults[k] != most:
            k += 1
        counts.fault = k or NOISY
        counts.find_levels()
        return counts

    def decision(self, muscle: int) -> "tuple[int, int, int]":
        """As `decide` gives it, with the intensity (0 where there is none) for the level."""
        known = self._known[muscle]
        if known is None:
            level, state, reason = decide(self.counts(muscle))
            known = self._known[muscle] = 0 if level < 0 else self.intensities[level], state, reason
        return known

    def _new_level(self) -> "array[int]":
        return array("H", bytes(6 * self.muscles + 4))

    def _has_room(self, intensity: int) -> bool:
        if intensity in self.intensities:
            return self.row(intensity)[_PULSES] < _MOST_PULSES_A_LEVEL
        return len(self.intensities) < MOST_LEVELS

    def _count(self, slot: int, change: int) -> None:
        intensity = self._past_intensities[slot]
        if intensity not in self.intensities:
            self.intensities.append(intensity)
            self.intensities.sort()
            level = self._unused.pop() if self._unused else self._new_level()
            self._levels.insert(self.intensities.index(intensity), level)
        level = self.row(intensity)
        level[_PULSES] += change
        muscles, outcomes, known = self.muscles, self._past_outcomes, self._known
        for muscle in range(muscles):
            outcome = outcomes[slot * muscles + muscle]
            if outcome & 3 == UNDECIDED:
                faults = self._faults[muscle]
                faults[outcome >> 2] = max(0, min(faults[outcome >> 2] + change, 255))
            else:
                level[muscles + muscle] += change
                if outcome & 3:
                    level[muscle] += change
            if outcome >> 2 > NO_SIGNAL:
                self._count_doubt(level, muscle, outcome >> 2, change)
            if known[muscle] and (
                change < 0 or not self._confirms(muscle, intensity, level, outcome)
            ):
                known[muscle] = None
        if not level[_PULSES]:
            self._levels.pop(self.intensities.index(intensity))
            self.intensities.remove(intensity)

    def _count_doubt(self, level: "array[int]", muscle: int, reason: int, change: int) -> None:
        at = 2 * self.muscles + muscle
        doubted = max(0, min((level[at] >> _REASON_BITS) + change, _MOST_DOUBTED))
        level[at] = doubted << _REASON_BITS | (reason if change > 0 else level[at] & 31)

    def _doubts(self, level: "array[int]", muscle: int) -> int:
        packed = level[2 * self.muscles + muscle]
        among, reason = level[_PULSES], packed & 31
        if ON_RESPONSES >> reason & 1 and level_responds(
            level[muscle], level[self.muscles + muscle]
        ):
            among = level[muscle]
        return level[_DOUBTS] | level_is_doubted(packed >> _REASON_BITS, among) << reason

    def _retract(self, muscle: int) -> None:
        for level in self._levels:
            level[muscle] = 0
        past = self._past_outcomes
        for at in range(muscle, len(past), self.muscles):
            past[at] &= ~RESPONSE
        self._known[muscle] = None

    def _confirms(self, muscle: int, intensity: int, level: "array[int]", outcome: int) -> bool:
        """Whether this pulse only adds to a clean result, as most do, so the rule need not run."""
        known = self._known[muscle]
        if known is None or level[self.muscles + muscle] < level[_PULSES]:
            return False
        if level[2 * self.muscles + muscle] >> _REASON_BITS and known[1] == NO_RESPONSE:
            return False
        if known[1] == NO_RESPONSE:
            return outcome == NONE and not level[muscle]
        return outcome & 3 == RESPONSE and known[1] in (FOUND, AT_LOWEST) and intensity > known[0]
