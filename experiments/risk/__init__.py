"""Forecast risk from short simulated series, against the simulator's true risk."""

from experiments.risk.comparison import RiskComparison, compare_risk

__all__ = ["RiskComparison", "compare_risk"]
