"""The model as the manual words it, in plain Python. It is the kernels' oracle."""

import math
from fractions import Fraction


def poisson(random, mean):
    count, waited = 0, random.expovariate(1)
    while waited < mean:
        count, waited = count + 1, waited + random.expovariate(1)
    return count


def served_first(scenario, n, food):
    most = {"contest": n, "mixed": scenario.dominants}.get(scenario.competition, 0)
    return min(most, n, food // scenario.f_max)


def share(random, scenario, n, food):
    f_max, full = scenario.f_max, served_first(scenario, n, food)
    shares = [f_max] * full + [0] * (n - full)
    if scenario.competition == "contest":
        return shares
    food -= full * f_max
    hungry = list(range(full, n))
    while food > 0 and hungry:
        i = random.choice(hungry)
        bite = 1
        if scenario.competition == "intermediate":
            bite = poisson(random, f_max**scenario.exponent)
        bite = min(bite, f_max - shares[i], food)
        shares[i] += bite
        food -= bite
        if shares[i] == f_max:
            hungry.remove(i)
    return shares


def litter(scenario, share):
    b_max, f_min = Fraction(str(scenario.b_max)), Fraction(str(scenario.f_min))
    return math.floor(b_max * (share - f_min) / (scenario.f_max - f_min))


def step(random, scenario, n):
    food, survival = scenario.food, scenario.survival
    if scenario.noise in ("food", "both"):
        food = round(food * (1 + scenario.food_noise * random.uniform(-1, 1)))
    if scenario.noise in ("weather", "both"):
        survival *= 1 + scenario.weather_noise * random.uniform(-1, 1)
    fed = [f for f in share(random, scenario, n, food) if f >= scenario.f_min]
    births = sum(litter(scenario, f) * fed.count(f) for f in set(fed))
    adults = sum(random.random() >= scenario.adult_mortality for _ in fed)
    recruits = sum(random.random() < survival for _ in range(births))
    return {
        "n": n,
        "food": food,
        "survival": survival,
        "births": births,
        "starved": n - len(fed),
        "recruits": recruits,
        "n_next": adults + recruits,
    }


def run(random, scenario, n, steps):
    rows = []
    while n > 0 and len(rows) < steps:
        rows.append(step(random, scenario, n))
        n = rows[-1]["n_next"]
    return rows
