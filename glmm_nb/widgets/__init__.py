"""Interactive views of a fit. Most explorers take a fit, or nothing for a built-in example."""

from .exercises import Exercise, FormulaExercise, Question
from .explorers.blocks import BlocksExplorer
from .explorers.boundary import BoundaryExplorer
from .explorers.chain import ChainExplorer
from .explorers.curves import CurvesExplorer
from .explorers.design import DesignExplorer
from .explorers.integral import IntegralExplorer
from .explorers.likelihood import LikelihoodExplorer
from .explorers.pooling import PoolingExplorer
from .explorers.power import PowerExplorer
from .explorers.proposal import ProposalExplorer
from .explorers.shrinkage import ShrinkageExplorer
from .explorers.weights import WeightsExplorer
from .workbench.bench import Workbench

__all__ = [
    "BlocksExplorer",
    "BoundaryExplorer",
    "ChainExplorer",
    "CurvesExplorer",
    "DesignExplorer",
    "Exercise",
    "FormulaExercise",
    "IntegralExplorer",
    "LikelihoodExplorer",
    "PoolingExplorer",
    "PowerExplorer",
    "ProposalExplorer",
    "Question",
    "ShrinkageExplorer",
    "WeightsExplorer",
    "Workbench",
]
