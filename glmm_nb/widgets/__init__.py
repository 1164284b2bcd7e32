"""Interactive views of a fit. Each explorer takes a fit, or nothing for a built-in example."""

from .blocks import BlocksExplorer
from .boundary import BoundaryExplorer
from .exercises import Exercise, Question
from .integral import IntegralExplorer
from .likelihood import LikelihoodExplorer
from .proposal import ProposalExplorer
from .shrinkage import ShrinkageExplorer
from .weights import WeightsExplorer
from .workbench import Workbench

__all__ = [
    "BlocksExplorer",
    "BoundaryExplorer",
    "Exercise",
    "IntegralExplorer",
    "LikelihoodExplorer",
    "ProposalExplorer",
    "Question",
    "ShrinkageExplorer",
    "WeightsExplorer",
    "Workbench",
]
