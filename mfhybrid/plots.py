"""The report's pictures, each a matplotlib Figure. Settings are those of `Copula`."""

from mfhybrid.report.plots.exercise import exercise
from mfhybrid.report.plots.model import (
    convergence,
    joint_density,
    martingale_residuals,
    payoff_distribution,
    quantile_maps,
    smiles,
)
from mfhybrid.report.plots.risk import ladder, policy

__all__ = [
    "convergence",
    "exercise",
    "joint_density",
    "ladder",
    "martingale_residuals",
    "payoff_distribution",
    "policy",
    "quantile_maps",
    "smiles",
]
