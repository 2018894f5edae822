"""The competition schemes. Each is a rule that both samplers know how to follow."""

from collections.abc import Callable
from decimal import Context, Decimal
from functools import lru_cache
from typing import NamedTuple

from ibm.checks import MAX_POPULATION


class Rule(NamedTuple):
    """First up to `dominants` individuals get f_max each. Then the others share what is left."""

    dominants: int = 0
    others_eat: bool = True
    bite: float = 0.0  # The mean of a Poisson bite; 0 hands out single units.


@lru_cache(maxsize=1024)
def _power(base: int, exponent: float) -> float:
    # The last digit of a float power depends on the platform's maths library.
    return float(Context(prec=20).power(Decimal(base), Decimal(exponent)))


SCHEMES: dict[str, Callable[[int, int, float], Rule]] = {
    "scramble": lambda f_max, dominants, exponent: Rule(),
    "contest": lambda f_max, dominants, exponent: Rule(MAX_POPULATION, others_eat=False),
    "mixed": lambda f_max, dominants, exponent: Rule(dominants),
    "intermediate": lambda f_max, dominants, exponent: Rule(bite=_power(f_max, exponent)),
}
