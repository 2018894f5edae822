"""The compiled solver of the delay equations (models V and VI).

With L(t) = β·e^(−νM(t))·A(t) the rate of laying, let G_μ(t) = ∫ L(s)·e^(−μ(t − s)) ds over s ≤ t.
The equations integrate to

    E(t) = G_μ0(t) − e^(−a0·μ0)·G_μ0(t − a0)
    J(t) = f·e^(−a0·μ0)·[G_μ1(t − a0) − e^(−δ·μ1)·G_μ1(t − a1)]
    A(t) = f·e^(−a0·μ0 − δ·μ1)·G_μ2(t − a1)

plus the first cohort, which has a closed form. So every jump in the right-hand side (at w, δ,
δ + w, S, S + a0 and S + a1) is treated exactly, and what remains is a quadrature of L from δ to S.
That is Simpson's rule with cubic Hermite interpolation, of order 4, on a mesh with a node wherever
L or its slope has a corner. The mesh moves continuously with the parameters, so finite
differences of the solution are sound.
"""

import math

import numpy as np
from numpy.typing import NDArray

from analysis.compiled import kernel

Array = NDArray[np.float64]

# Positions in a vector of parameters.
A0, DELTA, MU0, MU1, MU2, F, BETA, NU, S, W, E0 = range(11)
# Rows of the mesh. The three G follow TIME and LAYING, in the order of the stages.
_TIME, _LAYING, _G = 0, 1, 2
MESH_ROWS, SPARE_NODES = 5, 12


@kernel
def lotka_r(a0: float, delta: float, mu0: float, mu1: float, mu2: float, log_fb: float) -> float:
    """The real root of r = f·β·e^(−a0·μ0 − δ·μ1 − a1·r) − μ2, given ln(f·β).

    It is W(z)/a1 − μ2 with Lambert's W, found here from ln z because z itself can overflow.
    """
    a1 = a0 + delta
    log_z = math.log(a1) + log_fb - a0 * mu0 - delta * mu1 + a1 * mu2
    log_w = log_z if log_z < 1 else math.log(log_z)
    for _ in range(50):
        change = (math.exp(log_w) + log_w - log_z) / (math.exp(log_w) + 1)
        log_w -= change
        if abs(change) < 1e-14:
            break
    return math.exp(log_w) / a1 - mu2


@kernel
def _cohort(t: float, mu: float, mu0: float, w: float) -> float:
    """The share of the first eggs that have hatched by t, discounted at rate `mu` since then."""
    if t <= 0:
        return 0.0
    span = min(t, w)
    gap = abs(mu - mu0) * span
    mean = -math.expm1(-gap) / gap if gap > 0 else 1.0
    return span / w * mean * math.exp(-mu * (t - span) - min(mu, mu0) * span)


@kernel(inline="always")
def _look_up(mesh: Array, last: int, node: int, t: float, row: int, mu: float) -> tuple[float, int]:
    """G at time t, and the node before t. The search goes forward from `node`."""
    if t <= mesh[_TIME, 0]:
        return 0.0, node
    if t >= mesh[_TIME, last]:
        return mesh[row, last] * math.exp(-mu * (t - mesh[_TIME, last])), node
    while mesh[_TIME, node + 1] < t:
        node += 1
    h = mesh[_TIME, node + 1] - mesh[_TIME, node]
    u = (t - mesh[_TIME, node]) / h
    left, right = mesh[row, node], mesh[row, node + 1]
    bow_left = h * (mesh[_LAYING, node] - mu * left) - (right - left)
    bow_right = h * (mesh[_LAYING, node + 1] - mu * right) - (right - left)
    return left + u * (right - left + (1 - u) * ((1 - u) * bow_left - u * bow_right)), node


@kernel
def solve(p: Array, times: Array, step: float, mesh: Array, out: Array) -> None:
    """Write eggs, juveniles and adults at the rising `times` into the three rows of `out`.

    `step` is at most a0. `mesh` has MESH_ROWS rows and times[-1] / step + SPARE_NODES columns.
    """
    a0, delta, mu0, mu1, mu2, w = p[A0], p[DELTA], p[MU0], p[MU1], p[MU2], p[W]
    a1, end = a0 + delta, min(p[S], times[-1])
    hatch, mature = math.exp(-a0 * mu0), math.exp(-delta * mu1)
    first_adults = _cohort(w, mu2, mu0, w)
    # L has corners at δ, w and δ + w, and its slope has them a0 and a1 later.
    corners = (w, delta + w, a1, a1 + w, a0 + w, a1 + delta, a1 + delta + w)
    for row in range(MESH_ROWS):
        mesh[row, 0] = 0.0
    mesh[_TIME, 0] = delta
    last = near = far = egg_near = egg_far = 0
    regular, corner, h, middle = 1, delta, 0.0, 0.0
    half0 = half1 = half2 = 1.0
    # One loop visits each step's middle, then its end, and at last the output times, so that the
    # lines for J and A stand once.
    at_middle, output = True, (0 if end <= delta else -1)
    while output < len(times):
        now = mesh[_TIME, last]
        if output >= 0:
            t = times[output]
        elif at_middle:
            if corner <= now:
                corner = end
                for candidate in corners:
                    if now < candidate < corner:
                        corner = candidate
            target = min(corner, delta + regular * step)
            regular += target == delta + regular * step
            if abs(target - now - h) > 1e-13 * step:
                h = target - now
                half0, half1 = math.exp(-mu0 * h / 2), math.exp(-mu1 * h / 2)
                half2 = math.exp(-mu2 * h / 2)
            mesh[_TIME, last + 1] = target
            t = (now + target) / 2
        else:
            t = mesh[_TIME, last + 1]

        born, far = _look_up(mesh, last, far, t - a1, _G + 2, mu2)
        if t < delta + w:
            first = _cohort(t - delta, mu2, mu0, w)
        else:
            first = first_adults * math.exp(-mu2 * (t - delta - w))
        adults = p[F] * mature * (p[E0] * first + hatch * born)
        juveniles = 0.0
        if (output >= 0 or p[NU] > 0) and t < max(p[S] + a1, delta + w):
            entered, near = _look_up(mesh, last, near, t - a0, _G + 1, mu1)
            left, far = _look_up(mesh, last, far, t - a1, _G + 1, mu1)
            juveniles = hatch * (entered - mature * left)
            if t < delta + w:
                first = _cohort(t, mu1, mu0, w) - mature * _cohort(t - delta, mu1, mu0, w)
                juveniles += p[E0] * first
            juveniles = max(p[F] * juveniles, 0.0)

        if output >= 0:
            eggs = p[E0] * (1 - t / w) * math.exp(-mu0 * t) if t < w else 0.0
            if t < p[S] + a0:
                laid, egg_near = _look_up(mesh, last, egg_near, t, _G, mu0)
                hatched, egg_far = _look_up(mesh, last, egg_far, t - a0, _G, mu0)
                eggs += max(laid - hatch * hatched, 0.0)
            out[0, output], out[1, output], out[2, output] = eggs, juveniles, max(adults, 0.0)
            output += 1
            continue
        laying = p[BETA] * adults
        if p[NU] > 0:
            laying *= math.exp(-p[NU] * (juveniles + adults))
        if at_middle:
            middle = laying
        else:
            for stage, half in enumerate((half0, half1, half2)):
                carried = half * (mesh[_G + stage, last] + h / 6 * mesh[_LAYING, last])
                mesh[_G + stage, last + 1] = half * (carried + 2 / 3 * h * middle) + h / 6 * laying
            last += 1
            mesh[_LAYING, last] = laying
            if t >= end:
                output = near = far = 0
        at_middle = not at_middle
