import pytest

from analysis.growth import fit_season
from tests.analysis.growth.season.mites import DAYS, replicates


@pytest.fixture(scope="session")
def trees():
    return replicates(12, 1, times=DAYS[::3])


@pytest.fixture(scope="session")
def season(trees):
    return fit_season(trees, windows=[50, 70], sets=4, seed=1)
