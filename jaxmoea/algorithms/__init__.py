"""The algorithms. Each is a component: its traced fields can be swept without recompiling."""

from jaxmoea.algorithms.adaptive import AdaptiveEA
from jaxmoea.algorithms.agemoea import AGEMOEA
from jaxmoea.algorithms.assisted import AssistedEA
from jaxmoea.algorithms.auto import Auto
from jaxmoea.algorithms.ccmo import CCMO
from jaxmoea.algorithms.demo import DEMO
from jaxmoea.algorithms.front_descent import FrontDescent
from jaxmoea.algorithms.gde3 import GDE3
from jaxmoea.algorithms.guided import GuidedEA
from jaxmoea.algorithms.ibea import IBEA
from jaxmoea.algorithms.lmocso import LMOCSO
from jaxmoea.algorithms.meagtm import MEAGTM
from jaxmoea.algorithms.mocmaes import MOCMAES
from jaxmoea.algorithms.moead import MOEAD
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.nsga3 import NSGA3
from jaxmoea.algorithms.parego import ParEGO
from jaxmoea.algorithms.ranked_de import RankedDE
from jaxmoea.algorithms.rmmeda import RMMEDA
from jaxmoea.algorithms.rnsga2 import RNSGA2
from jaxmoea.algorithms.rvea import RVEA
from jaxmoea.algorithms.smpso import SMPSO
from jaxmoea.algorithms.smsemoa import SMSEMOA
from jaxmoea.algorithms.spea2 import SPEA2
from jaxmoea.algorithms.weighted_cma import WeightedCMA
from jaxmoea.algorithms.weighted_es import WeightedES, WeightedRMA
from jaxmoea.algorithms.weighted_gradient import WeightedGradient

__all__ = [
    "Auto",
    "AdaptiveEA",
    "AssistedEA",
    "GuidedEA",
    "FrontDescent",
    "DEMO",
    "NSGA2",
    "RNSGA2",
    "GDE3",
    "RankedDE",
    "SPEA2",
    "MEAGTM",
    "RMMEDA",
    "NSGA3",
    "MOEAD",
    "RVEA",
    "SMSEMOA",
    "IBEA",
    "AGEMOEA",
    "CCMO",
    "SMPSO",
    "LMOCSO",
    "MOCMAES",
    "ParEGO",
    "WeightedES",
    "WeightedRMA",
    "WeightedCMA",
    "WeightedGradient",
]
