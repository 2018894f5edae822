"""The growth rate from counts of eggs, juveniles and adults through a season."""

from analysis.growth.season.demography import DelayModel
from analysis.growth.season.method import fit_season
from analysis.growth.season.results import Season

__all__ = ["DelayModel", "Season", "fit_season"]
