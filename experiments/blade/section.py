"""A B-spline section as a host problem. It needs the `airfoil` extra."""

import math
from typing import NamedTuple

import neuralfoil
import numpy as np
from scipy.interpolate import BSpline

import jaxmoea as jm

CONTROL_POINTS = 26
# How far a control point may move, in chords.
REACH = 0.05
ALPHA, REYNOLDS, TARGET_LIFT = 2.0, 1e6, 1.0
_WEIGHTS_A_SIDE, _SAMPLES = 8, 161
_KNOTS = np.concatenate([[0] * 3, np.linspace(0, 1, CONTROL_POINTS - 2), [1] * 3])
_SPLINE = BSpline.design_matrix(np.linspace(0, 1, _SAMPLES), _KNOTS, 3).toarray()


class Shape(NamedTuple):
    """Sections as NeuralFoil sees them: 18 Kulfan numbers, and how well those stand for each."""

    numbers: np.ndarray
    misfit: np.ndarray
    chord: np.ndarray
    tilt: np.ndarray


def naca_2412() -> np.ndarray:
    """The 52 coordinates of the control points that fit this airfoil best."""
    turn = np.linspace(0, 2 * np.pi, _SAMPLES)
    x, side = (1 + np.cos(turn)) / 2, np.sign(np.sin(turn).round(12))
    half = 0.6 * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1015 * x**4)
    camber = np.where(x < 0.4, (0.8 * x - x**2) / 8, (0.2 + 0.8 * x - x**2) / 18)
    side[[0, -1]] = 1, -1
    return np.linalg.lstsq(_SPLINE, np.column_stack([x, camber + side * half]))[0].ravel()


def outline(x: np.ndarray) -> np.ndarray:
    """Points from the trailing edge over the top and back, `(sections, points, 2)`."""
    return _SPLINE @ x.reshape(-1, CONTROL_POINTS, 2)


def fitted(x: np.ndarray) -> Shape:
    """Each section with its chord from (0, 0) to (1, 0), fitted by least squares."""
    points = outline(x) @ [1, 1j]
    tail = (points[:, :1] + points[:, -1:]) / 2
    nose = np.abs(points - tail).argmax(1, keepdims=True)
    chord = tail - np.take_along_axis(points, nose, 1)
    points = 1 + (points - tail) / chord
    design = _kulfan_basis(points.real.clip(0, 1), np.arange(_SAMPLES) <= nose)
    numbers = np.linalg.pinv(design) @ points.imag[..., None]
    misfit = np.abs((design @ numbers)[..., 0] - points.imag).max(1)
    return Shape(numbers[..., 0], misfit, np.abs(chord[:, 0]), np.degrees(np.angle(chord[:, 0])))


def performance(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drag and the miss of the target lift. The constraints keep to shapes that the model knows."""
    numbers, misfit, chord, tilt = fitted(x)
    upper, lower, (leading, trailing) = np.split(numbers.T, [_WEIGHTS_A_SIDE, 2 * _WEIGHTS_A_SIDE])
    parameters = {
        "upper_weights": upper,
        "lower_weights": lower,
        "leading_edge_weight": leading,
        "TE_thickness": trailing,
    }
    aero = neuralfoil.get_aero_from_kulfan_parameters(parameters, ALPHA - tilt, REYNOLDS)
    along = np.linspace(0.01, 1, 100)
    thickness = numbers @ (_kulfan_basis(along, np.True_) - _kulfan_basis(along, np.False_)).T
    g = [
        0.9 - aero["analysis_confidence"],
        misfit / 0.002 - 1,
        -thickness.min(1) / 0.01,
        1 - thickness.max(1) / 0.10,
        np.abs(chord - 1) / 0.02 - 1,
    ]
    return np.column_stack([aero["CD"], np.abs(aero["CL"] - TARGET_LIFT)]), np.column_stack(g)


def problem() -> jm.Problem:
    """All 52 coordinates, each within `REACH` of the NACA 2412's."""
    return jm.Problem(
        performance,
        naca_2412() - REACH,
        naca_2412() + REACH,
        n_constraints=5,
        host=True,
        vectorized=True,
        objective_names=["drag coefficient", "deviation from the target lift"],
    )


def _kulfan_basis(x: np.ndarray, on_top: np.ndarray) -> np.ndarray:
    """The height that each of the 18 numbers adds at `x`, on a last axis."""
    order = _WEIGHTS_A_SIDE - 1
    bumps = [
        math.comb(order, k) * x ** (k + 0.5) * (1 - x) ** (order - k + 1) for k in range(order + 1)
    ]
    sides = [bump * side for side in (on_top, ~on_top) for bump in bumps]
    edges = [x * (1 - x) ** (_WEIGHTS_A_SIDE + 0.5), np.where(on_top, x, -x) / 2]
    return np.stack([*sides, *edges], axis=-1)
