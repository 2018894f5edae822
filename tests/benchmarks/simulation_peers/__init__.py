"""The same model in C, plain Numba, NumPy and Mesa, each written to be fast in its own idiom.

A peer is `simulate(scenario, initial, steps, replicates, seed)`. It returns a float array with the
columns of `ibm.simulate`, for whole f_min and b_max and independent uniform noise.
"""

from typing import NamedTuple

SCRAMBLE, CONTEST, MIXED, INTERMEDIATE = range(4)


class Parameters(NamedTuple):
    scheme: int
    food: int
    f_min: int
    f_max: int
    b_max: int
    dominants: int
    bite: float
    adult_mortality: float
    survival: float
    food_noise: float
    weather_noise: float


def parameters(scenario):
    return Parameters(
        ("scramble", "contest", "mixed", "intermediate").index(scenario.competition),
        scenario.food,
        int(scenario.f_min),
        scenario.f_max,
        int(scenario.b_max),
        scenario.dominants,
        scenario.f_max**scenario.exponent,
        scenario.adult_mortality,
        scenario.survival,
        scenario.food_noise * (scenario.noise in ("food", "both")),
        scenario.weather_noise * (scenario.noise in ("weather", "both")),
    )
