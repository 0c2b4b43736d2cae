"""The one rule from verdicts to a threshold. The device, the host and a review all apply it.

Lists run by level, lowest intensity first, and a level is an index into them.
"""

from evokemap_core.rule import reasons as why

# Verdicts.
NONE = 0
RESPONSE = 1
UNDECIDED = 2

# States: what is known of a threshold. They are stored and sent, so the numbers never change.
NO_RESPONSE = 0
PROVISIONAL = 1
FOUND = 2
AT_LOWEST = 3
UNCERTAIN = 4
UNCERTAIN_SILENCE = 5
UNUSABLE = 6

# Which doubts bear on which result. Those of the log count from their level up. Those that can
# make a response count at the threshold's level, and those that can hide one at the level below
# it or, where there is no threshold, at the highest.
_ON_LOG = 1 << why.TIMING | 1 << why.WRONG_INTENSITY
ON_RESPONSES = 1 << why.ARTIFACT | 1 << why.CROSSTALK | 1 << why.EARLIER_WAVE
_ON_FIRST = ON_RESPONSES | 1 << why.BACKGROUND | 1 << why.PROPORTIONAL
_ON_THRESHOLD = _ON_FIRST | 1 << why.RINGING | 1 << why.OUTSIDE_WINDOW
_HIDING = _ON_FIRST | 1 << why.RINGING | 1 << why.LEAD_OFF
_DEAFENING = 1 << why.RINGING | 1 << why.NOISIER | 1 << why.LEAD_OFF
_ON_SILENCE = _HIDING | _DEAFENING | 1 << why.OUTSIDE_WINDOW


class Counts:
    """One muscle's pulses at each level: all of them, those with a verdict, those with a response.

    `doubts` holds each level's set of doubts, and `fault` is why most undecided pulses were.
    """

    def __init__(
        self,
        pulses: "list[int]",
        decided: "list[int]",
        responses: "list[int]",
        doubts: "list[int] | None" = None,
        fault: int = why.NOISY,
    ) -> None:
        self.pulses = pulses
        self.decided = decided
        self.responses = responses
        self.doubts = doubts or [0] * len(pulses)
        self.fault = fault
        self.judged: list[int] = []
        self.responding: list[int] = []
        self.find_levels()

    def find_levels(self) -> None:
        """Those that are `judged`, and of these the `responding`. Call it after any change."""
        # Unlike `clear`, this keeps their memory on MicroPython.
        del self.judged[:], self.responding[:]
        k = 0
        while k < len(self.pulses):
            if level_is_judged(self.decided[k], self.pulses[k]):
                self.judged.append(k)
                if self.responses[k] and level_responds(self.responses[k], self.decided[k]):
                    self.responding.append(k)
            k += 1


def level_is_judged(decided: int, pulses: int) -> bool:
    """One verdict among undecided pulses is no evidence: a spasm may have begun in its window."""
    return decided > 1 or (decided == 1 and pulses < 3)


def level_responds(responses: int, decided: int) -> bool:
    """Half of a level's decided pulses, or more, got a response (Mesbah et al. 2017)."""
    return responses > 0 and 2 * responses >= decided


def level_is_doubted(doubted: int, among: int) -> bool:
    """Among its pulses or, for a doubt ON_RESPONSES at a level that responds, its responses."""
    return doubted > 0 and 2 * doubted >= among


def decide(counts: Counts, must_hold: bool = True) -> "tuple[int, int, int]":
    """The threshold's level (-1 where there is none), its state, and the reason for that state.

    The threshold is the lowest level that responds and holds at the next one that was judged.
    Without `must_hold` it is the lowest that responds, as in the paper.
    """
    level = lowest_held(counts)
    if not must_hold and counts.responding and counts.responding[0] != level:
        return counts.responding[0], UNCERTAIN, why.NOT_HELD
    if level < 0:
        return _silence(counts)
    doubt = _doubt_at(counts, level, _ON_THRESHOLD) or _doubt_at(counts, level - 1, _HIDING)
    if _ON_LOG >> doubt & 1:
        return level, UNCERTAIN, doubt
    if level == counts.judged[-1]:
        return level, PROVISIONAL, doubt or why.UNCONFIRMED
    # Ringing can only have hidden a lower threshold, which "at or below" allows for.
    if level == counts.judged[0] and not _doubt_at(counts, level, _ON_FIRST):
        if _may_be_chance(counts, level):
            return level, UNCERTAIN, why.MIXED
        return level, AT_LOWEST, doubt or why.FROM_LOWEST
    doubt = doubt or _doubt_in_counts(counts, level)
    return level, UNCERTAIN if doubt else FOUND, doubt


def lowest_held(counts: Counts) -> int:
    """The lowest level that responds, if the next judged one does too or there is none; or -1."""
    judged, responding = counts.judged, counts.responding
    for level in responding:
        if counts.doubts[level] >> why.BACKGROUND & 1 and counts.responses[level] == 1:
            continue  # One of a muscle's own bursts may look like the one before.
        if level == judged[-1]:
            return -1 if _rests_on_one_pulse(counts, level) else level
        if judged[judged.index(level) + 1] in responding:
            return level
    return -1


def _rests_on_one_pulse(counts: Counts, level: int) -> bool:
    """Among undecided pulses, one may be the start of the spasm, or of the lead coming off."""
    return counts.responses[level] == 1 and 2 * counts.decided[level] < counts.pulses[level]


def _silence(counts: Counts) -> "tuple[int, int, int]":
    """Silence is a finding only if half of the pulses and the top of the ramp could be judged."""
    top = len(counts.pulses) - 1
    if top < 0:
        return -1, NO_RESPONSE, why.NO_REASON
    judged = counts.judged
    if not judged or judged[-1] < top - 1 or 2 * sum(counts.decided) < sum(counts.pulses):
        return -1, UNCERTAIN_SILENCE if counts.fault == why.BACKGROUND else UNUSABLE, counts.fault
    doubt = _doubt_at(counts, top, _ON_SILENCE) or why.SPORADIC * _is_sporadic(counts)
    if doubt:
        return -1, UNUSABLE if _DEAFENING >> doubt & 1 else UNCERTAIN_SILENCE, doubt
    return -1, NO_RESPONSE, why.NOT_HELD if counts.responding else why.NO_REASON


def _is_sporadic(counts: Counts) -> bool:
    """More responses than false alarms give: two and a quarter of one level, or three and an
    eighth of four in a row. At the default rate, noise does this in one ramp in a hundred."""
    responses, decided = counts.responses, counts.decided
    for k in range(len(responses)):
        if responses[k]:
            near = sum(responses[k : k + 4])
            if responses[k] > 1 and 4 * responses[k] >= decided[k]:
                return True
            if near > 2 and 8 * near >= sum(decided[k : k + 4]):
                return True
    return False


def _doubt_at(counts: Counts, level: int, bearing: int) -> int:
    """The first, in the order of their numbers, of the doubts that bear on a result here."""
    doubts = counts.doubts[level] & bearing if level >= 0 else 0
    for below in range(level + 1):
        doubts |= counts.doubts[below] & _ON_LOG
    doubt = why.NO_REASON
    while doubts and not doubts >> doubt & 1:
        doubt += 1
    return doubt


def _doubt_in_counts(counts: Counts, level: int) -> int:
    judged, responding = counts.judged, counts.responding
    if level - 1 not in judged:
        return why.GAP_BELOW
    for below in responding:
        if below < level - 2 and not _rests_on_one_pulse(counts, below):
            return why.RESPONSES_BELOW
    if 2 * (len(responding) - responding.index(level)) < len(judged) - judged.index(level):
        return why.FADES
    mixed = counts.doubts[level] >> why.MIXED & 1 or _may_be_chance(counts, level)
    return why.MIXED if mixed else why.NO_REASON


def _may_be_chance(counts: Counts, level: int) -> bool:
    """Whether the level and the one that confirms it are followed by two silent ones; or by one,
    if each has a single response."""
    at = counts.judged.index(level)
    needed = 1 if counts.responses[level] + counts.responses[counts.judged[at + 1]] < 3 else 2
    after = counts.judged[at + 2 : at + 2 + needed]
    return (
        len(after) == needed
        and after[0] not in counts.responding
        and after[-1] not in counts.responding
    )
