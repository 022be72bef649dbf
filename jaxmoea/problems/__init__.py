"""Benchmark problems with their true fronts, and wrappers that change any problem."""

from jaxmoea.problems.suites.classic import Fonseca, Messac, Schaffer
from jaxmoea.problems.suites.constrained import BNH, OSY, TNK, WeldedBeam
from jaxmoea.problems.suites.dtlz import DTLZ1, DTLZ2, DTLZ3, DTLZ4, DTLZ5, DTLZ6, DTLZ7
from jaxmoea.problems.suites.linked import LinkedDTLZ2, LinkedZDT1, LinkedZDT2
from jaxmoea.problems.suites.mw import (
    MW1,
    MW2,
    MW3,
    MW4,
    MW5,
    MW6,
    MW7,
    MW8,
    MW9,
    MW10,
    MW11,
    MW12,
    MW13,
    MW14,
)
from jaxmoea.problems.suites.oka import OKA4
from jaxmoea.problems.suites.real_world.many import RE41, RE42, RE61, RE91
from jaxmoea.problems.suites.real_world.three import RE31, RE32, RE33, RE34, RE35, RE36, RE37
from jaxmoea.problems.suites.real_world.two import RE21, RE22, RE23, RE24, RE25
from jaxmoea.problems.suites.truss import ThreeBarTruss
from jaxmoea.problems.suites.uf import UF1, UF2, UF3, UF4, UF5, UF6, UF7, UF8, UF9, UF10
from jaxmoea.problems.suites.wfg import WFG1, WFG2, WFG3, WFG4, WFG5, WFG6, WFG7, WFG8, WFG9
from jaxmoea.problems.suites.zdt import ZDT1, ZDT2, ZDT3, ZDT4, ZDT6
from jaxmoea.problems.wrappers.distorted import Noisy, Scaled
from jaxmoea.problems.wrappers.rotated import Rotated
from jaxmoea.problems.wrappers.shifted import Shifted

__all__ = [
    "Rotated",
    "Shifted",
    "Scaled",
    "Noisy",
    "ZDT1",
    "ZDT2",
    "ZDT3",
    "ZDT4",
    "ZDT6",
    "DTLZ1",
    "DTLZ2",
    "DTLZ3",
    "DTLZ4",
    "DTLZ5",
    "DTLZ6",
    "DTLZ7",
    "WFG1",
    "WFG2",
    "WFG3",
    "WFG4",
    "WFG5",
    "WFG6",
    "WFG7",
    "WFG8",
    "WFG9",
    "Schaffer",
    "Fonseca",
    "Messac",
    "ThreeBarTruss",
    "LinkedZDT1",
    "LinkedZDT2",
    "LinkedDTLZ2",
    "OKA4",
    "BNH",
    "TNK",
    "OSY",
    "WeldedBeam",
    "UF1",
    "UF2",
    "UF3",
    "UF4",
    "UF5",
    "UF6",
    "UF7",
    "UF8",
    "UF9",
    "UF10",
    "MW1",
    "MW2",
    "MW3",
    "MW4",
    "MW5",
    "MW6",
    "MW7",
    "MW8",
    "MW9",
    "MW10",
    "MW11",
    "MW12",
    "MW13",
    "MW14",
    "RE21",
    "RE22",
    "RE23",
    "RE24",
    "RE25",
    "RE31",
    "RE32",
    "RE33",
    "RE34",
    "RE35",
    "RE36",
    "RE37",
    "RE41",
    "RE42",
    "RE61",
    "RE91",
]
