"""Equations 2 and 3 of Deveau, Karsten & Teismann as they are printed: slow, and the oracle."""

from bisect import bisect_right
from itertools import pairwise
from math import exp

import numpy as np
from scipy.integrate import solve_ivp


def delay_counts(m, times, tolerance=1e-9):
    """Eq. 3 by the method of steps, stopping at each jump. The result is (time, stage)."""
    starts, pieces = [], []

    def state(t):
        return pieces[max(bisect_right(starts, t) - 1, 0)](t)

    def beta_times_adults(counts):
        return m.beta * exp(-m.a0 * m.mu0 - m.nu * (counts[1] + counts[2])) * counts[2]

    # `inside` is a time within the piece, which chooses the side of a jump at the piece's ends.
    def hatching(t, inside):
        if 0 <= inside < m.w:
            return m.e0 / m.w * exp(-m.mu0 * t)
        return beta_times_adults(state(t - m.a0)) if m.a0 < inside < m.s + m.a0 else 0

    def slopes(t, counts, inside):
        laying = exp(m.a0 * m.mu0) * beta_times_adults(counts) * (inside < m.s)
        hatched = hatching(t, inside)
        matured = m.f * exp(-m.delta * m.mu1) * hatching(t - m.delta, inside - m.delta)
        flows = np.array([laying - hatched, m.f * hatched - matured, matured])
        return flows - np.array([m.mu0, m.mu1, m.mu2]) * counts

    end = max(times)
    jumps = [m.w, m.delta, m.delta + m.w, m.s, m.s + m.a0, m.s + m.a0 + m.delta]
    edges = np.unique(np.r_[np.arange(0, end, m.a0), jumps, end].clip(max=end))
    counts = [m.e0, 0, 0]
    for left, right in pairwise(edges):
        piece = solve_ivp(
            slopes, (left, right), counts, args=[(left + right) / 2], dense_output=True,
            rtol=tolerance, atol=tolerance * m.e0 / 100,
        )  # fmt: skip
        starts.append(left)
        pieces.append(piece.sol)
        counts = piece.y[:, -1]
    return np.array([state(t) for t in times])


def wave_counts(times, *, x0, r, s, mu, amplitude, period, phase, alpha0, alpha1, f, g, k=np.inf):
    """Eq. 2. The result is (time, stage)."""

    def eggs(t):
        growth = np.exp(r * np.minimum(t, s))
        rise = x0 * growth if np.isinf(k) else k * x0 * growth / (k - x0 + x0 * growth)
        waves = 1 + amplitude * np.sin(2 * np.pi * (t - phase) / period)
        return rise * np.exp(-mu * np.maximum(t - s, 0)) * waves

    return np.column_stack([eggs(times), f * eggs(times - alpha0), g * eggs(times - alpha1)])
