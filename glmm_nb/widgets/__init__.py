"""Interactive views of a fit. Each explorer takes a fit, or nothing for a built-in example."""

from .exercises import Exercise, FormulaExercise, Question
from .explorers.blocks import BlocksExplorer
from .explorers.boundary import BoundaryExplorer
from .explorers.curves import CurvesExplorer
from .explorers.integral import IntegralExplorer
from .explorers.likelihood import LikelihoodExplorer
from .explorers.power import PowerExplorer
from .explorers.proposal import ProposalExplorer
from .explorers.shrinkage import ShrinkageExplorer
from .explorers.weights import WeightsExplorer
from .workbench.bench import Workbench

__all__ = [
    "BlocksExplorer",
    "BoundaryExplorer",
    "CurvesExplorer",
    "Exercise",
    "FormulaExercise",
    "IntegralExplorer",
    "LikelihoodExplorer",
    "PowerExplorer",
    "ProposalExplorer",
    "Question",
    "ShrinkageExplorer",
    "WeightsExplorer",
    "Workbench",
]
