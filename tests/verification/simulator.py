"""The simulator's distribution tests at far greater power, and its rows on a plainer processor.

python -m tests.verification.simulator [enumerated] [oracle] [samplers] [binomials] [processors]

Each part prints its least p-value. It fails if that is below 0.001 over the number of its tests.
"""

import itertools
import os
import random
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
from scipy import stats

import ibm
from tests.ibm import literal
from tests.ibm.agreement import OUTCOMES, fits_distribution, fits_step, same_law
from tests.ibm.enumeration import law_of_step
from tests.ibm.samplers import ORDINARY, SAMPLERS, SCHEMES, TINY, case, one_step


def enumerated():
    for seed, (name, scheme, sampler) in enumerate(itertools.product(TINY, SCHEMES, SAMPLERS)):
        scenario, n = case(TINY, name, scheme)
        rows = one_step(scenario, n, 10**6, sampler, seed)
        yield (name, scheme, sampler), fits_step(rows, law_of_step(scenario, n))


def oracle():
    rng = random.Random(1)
    for seed, (name, scheme) in enumerate(itertools.product(ORDINARY, SCHEMES)):
        scenario, n = case(ORDINARY, name, scheme)
        slow = pd.DataFrame(literal.step(rng, scenario, n) for _ in range(5000))
        for sampler in SAMPLERS:
            fast = one_step(scenario, n, 50_000, sampler, seed)
            for column in OUTCOMES:
                yield (name, scheme, sampler, column), same_law(slow[column], fast[column])


def samplers():
    """Random parameters. With b_max = f_max − f_min, births count every unit past f_min."""
    rng = np.random.default_rng(1)
    for trial in range(60):
        n, f_max = int(2 ** rng.uniform(3, 13)), int(2 ** rng.uniform(1, 8))
        each = f_max * rng.choice([0.05, 0.3, 0.7, 0.95, 0.999])
        scenario = ibm.Scenario(
            competition=str(rng.choice(["scramble", "mixed", "intermediate", "intermediate"])),
            exponent=rng.random(),
            food=int(n * each),
            f_min=int(each),
            f_max=f_max,
            b_max=f_max - int(each),
        )
        a, b = (one_step(scenario, n, 5000, s, 2 * trial + i) for i, s in enumerate(SAMPLERS))
        for column in OUTCOMES[:2]:
            yield (n, scenario, column), same_law(a[column], b[column])


def binomials():
    sizes = (5, 100, 512, 513, 2000, 10**6, 10**12)
    for seed, (n, mean) in enumerate(itertools.product(sizes, (0.01, 1, 9.9, 10, 15, 200, 10**5))):
        for p in {min(mean / n, 0.5), max(1 - mean / n, 0.5)}:
            each_bears_one = {"food": n, "f_min": 0, "f_max": 1, "b_max": 1, "adult_mortality": 1}
            scenario = ibm.Scenario(competition="contest", survival=p, **each_bears_one)
            draws = one_step(scenario, n, 2 * 10**6, "classes", seed)["recruits"]
            yield (n, p), fits_distribution(draws, stats.binom(n, p))


def processors():
    """Compile for a processor with no vector extensions or fused multiply-add, and compare."""
    code = (
        "import hashlib, itertools, ibm\n"
        f"for scheme, food, shape in itertools.product({SCHEMES}, (1000, 10**5, 10**10), "
        "('uniform', 'gaussian')):\n"
        "    scenario = ibm.Scenario(competition=scheme, noise='both', food=food, "
        "distribution=shape, autocorrelation=0.3)\n"
        "    rows = ibm.simulate(scenario, replicates=10, seed=1)\n"
        "    print(hashlib.sha256(rows.to_numpy().tobytes()).hexdigest())\n"
        "print(ibm.birth_death(birth=1, death=0.5, times=8, seed=1).n.tolist())"
    )
    with tempfile.TemporaryDirectory() as cache:
        plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": cache}
        ours, theirs = (
            subprocess.check_output([sys.executable, "-c", code], env=os.environ | extra)
            for extra in ({}, plain)
        )
    for line, (a, b) in enumerate(zip(ours.splitlines(), theirs.splitlines(), strict=True)):
        yield f"simulation {line}", float(a == b)


def main():
    failed = False
    for part in (enumerated, oracle, samplers, binomials, processors):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            results = dict(part())
            worst = min(results, key=results.get)
            passed = all(p > 0.001 / len(results) for p in results.values())
            failed |= not passed
            verdict = "passed" if passed else f"FAILED at {worst}"
            print(f"{part.__name__}: {len(results)} tests, least p {results[worst]:.2g}, {verdict}")
    sys.exit(failed)


if __name__ == "__main__":
    main()
