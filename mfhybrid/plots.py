"""The report's pictures, each a matplotlib Figure. Settings are those of `Copula`."""

from mfhybrid.report.model_plots import (
    convergence,
    joint_density,
    martingale_residuals,
    payoff_distribution,
    quantile_maps,
    smiles,
)
from mfhybrid.report.risk_plots import ladder, policy

__all__ = [
    "convergence",
    "joint_density",
    "ladder",
    "martingale_residuals",
    "payoff_distribution",
    "policy",
    "quantile_maps",
    "smiles",
]
