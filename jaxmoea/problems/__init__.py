"""Benchmark problems with their true fronts, and `Rotated`."""

from jaxmoea.problems.classic import Fonseca, Messac, Schaffer
from jaxmoea.problems.constrained import BNH, OSY, TNK, WeldedBeam
from jaxmoea.problems.dtlz import DTLZ1, DTLZ2, DTLZ3, DTLZ4, DTLZ5, DTLZ6, DTLZ7
from jaxmoea.problems.linked import LinkedDTLZ2, LinkedZDT1, LinkedZDT2
from jaxmoea.problems.oka import OKA4
from jaxmoea.problems.rotated import Rotated
from jaxmoea.problems.truss import ThreeBarTruss
from jaxmoea.problems.wfg import WFG1, WFG2, WFG3, WFG4, WFG5, WFG6, WFG7, WFG8, WFG9
from jaxmoea.problems.zdt import ZDT1, ZDT2, ZDT3, ZDT4, ZDT6

__all__ = [
    "Rotated",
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
]
