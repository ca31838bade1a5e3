"""Velocity from noisy positions, such that what stands still has none."""

from __future__ import annotations

import math
from collections import deque
from statistics import median
from typing import NamedTuple

# How likely it may be that jitter alone passes for motion.
_FALSE_ALARM = 1e-6
# A velocity whose standard error is this share of it needs no more samples.
_PRECISE = 0.02
# No conclusion is drawn early from fewer seconds than this.
_SHORTEST = 0.25
# Samples closer than this many seconds replace each other, which bounds the work at any rate.
_SPACING = 0.02
# How much a velocity may change between two samples, in m/s, before the change counts as a jump.
_SWERVE = 1.0
# The scatter of fewer samples than this says nothing of the jitter.
_SETTLED = 4
# A kink is a sample's distance from the line through its neighbours. The noise is told from the
# median of this many, which passes over a turn or a jump, and is this many standard deviations.
_KINKS, _MEDIAN_KINK = 30, 1.44
# Lines are fitted to ever more samples, each to this many times as many, which bounds the work.
_FIT_GROWTH = 1.4
# A sample has jumped if it misses the line by this many times the scatter, beyond what a swerve
# explains. That is reckoned over at least this many seconds, since stamps jitter.
_JUMP_SCATTERS, _LEAST_ELAPSED = 6, 0.1


class Fit(NamedTuple):
    """A straight line through the samples. Points are x + iy."""

    position: complex  # at the newest sample, or the mean of what is at rest
    velocity: complex
    scatter: float  # of the samples about the line, along each axis
    trend: complex  # like `position`, but with no lag behind a motion too slow to be sure of


class VelocityEstimator:
    """The recent positions of one thing, over at most `window` seconds.

    A thing at rest gets a new fit only every `patience` seconds, while it stays within its jitter
    and within `reach` of where it was at the last fit: a jump among the samples looks like jitter.
    """

    def __init__(self, window: float, patience: float = 0.0, reach: float = 0.0) -> None:
        self._window, self._patience, self._reach = window, patience, reach
        self._samples: deque[tuple[float, complex]] = deque()
        self._fit: Fit | None = None
        self._fitted = (-math.inf, 0j)  # the newest sample of the fit
        self._kinks: deque[float] = deque(maxlen=_KINKS)

    @property
    def noise(self) -> float:
        """The standard deviation of a sample along each axis, whatever the motion; 0 at first."""
        return median(self._kinks) / _MEDIAN_KINK if len(self._kinks) >= _SETTLED else 0.0

    def add(self, time: float, position: complex) -> None:
        """Take in a sample. Going back in time or jumping, as a reused id does, starts anew."""
        if not self.absorb(time, position):
            if self._samples and (time < self._samples[-1][0] or self._jumps(time, position)):
                self._samples.clear()
            self._append(time, position)
            self._fit = None

    def absorb(self, time: float, position: complex) -> bool:
        """Take in a sample only if it is the jitter of a thing at rest, and say whether it is."""
        fit = self._fit
        if fit is None or fit.velocity or not abs(position - fit.position) <= 3 * fit.scatter:
            return False
        since, place = self._fitted
        if len(self._samples) < _SETTLED or abs(position - place) > self._reach:
            return False
        if not self._samples[-1][0] < time < since + self._patience:
            return False
        self._append(time, position)
        return True

    def _append(self, time: float, position: complex) -> None:
        samples = self._samples
        if samples and (
            time == samples[-1][0] or (len(samples) > 1 and time - samples[-2][0] < _SPACING)
        ):
            samples.pop()
        samples.append((time, position))
        if len(samples) > 2:
            (first, a), (middle, b) = samples[-3], samples[-2]
            self._kinks.append(abs(a + (position - a) * (middle - first) / (time - first) - b))
        # Three samples are the fewest that tell motion from jitter, so a slow source keeps them.
        while time - samples[0][0] > self._window * (1 if len(samples) > 3 else 3):
            samples.popleft()

    def fit(self) -> Fit:
        """The line through the newest samples that shows motion most clearly; else their mean.

        Going further back averages noise out, until it takes in a turn. For n samples of pure
        jitter, the chance that a line leaves a share s of their variance unexplained, or less, is
        s^(n - 2): the F-test with 2 and 2 (n - 2) degrees of freedom.
        """
        if self._fit is None:
            self._fit, self._fitted = self._least_squares(), self._samples[-1]
        return self._fit

    def _least_squares(self) -> Fit:
        newest, origin = self._samples[-1]
        count, sum_t, sum_tt, sum_pp, sum_p, sum_tp = 0, 0.0, 0.0, 0.0, 0j, 0j
        best, least_doubt, next_try, trend = None, math.inf, 0.0, origin
        for time, position in reversed(self._samples):
            t, p = time - newest, position - origin
            count += 1
            sum_t, sum_tt = sum_t + t, sum_tt + t * t
            sum_p, sum_tp, sum_pp = sum_p + p, sum_tp + t * p, sum_pp + abs(p) ** 2
            if count < min(next_try, len(self._samples)) or count < 3:
                continue
            if t > -_SHORTEST and count < len(self._samples):
                continue
            next_try = _FIT_GROWTH * count
            variance = sum_pp - abs(sum_p) ** 2 / count
            if variance < 1e-18:
                break
            spread = sum_tt - sum_t * sum_t / count
            velocity = (sum_tp - sum_t * sum_p / count) / spread
            trend = origin + (sum_p - velocity * sum_t) / count
            unexplained = max(variance - abs(velocity) ** 2 * spread, 0.0)
            if (unexplained / variance) ** (count - 2) < _FALSE_ALARM:
                scatter = math.sqrt(unexplained / (2 * count - 4))
                if (doubt := scatter / math.sqrt(variance - unexplained)) < least_doubt:
                    best, least_doubt = Fit(trend, velocity, scatter, trend), doubt
                if doubt < _PRECISE:
                    break
        if best:
            return best
        variance = max(sum_pp - abs(sum_p) ** 2 / count, 0.0)
        return Fit(origin + sum_p / count, 0j, math.sqrt(variance / max(2 * count - 2, 1)), trend)

    def _jumps(self, time: float, position: complex) -> bool:
        if len(self._samples) < 3:
            return False
        fit, elapsed = self.fit(), time - self._samples[-1][0]
        miss = abs(position - fit.position - fit.velocity * elapsed)
        swerve = (_SWERVE + 2 * abs(fit.velocity)) * max(elapsed, _LEAST_ELAPSED)
        return miss > _JUMP_SCATTERS * fit.scatter + swerve
