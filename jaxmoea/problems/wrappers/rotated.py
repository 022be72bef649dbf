"""Any problem, seen through rotated axes."""

import functools
import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.core.fields import traced
from jaxmoea.core.problem import BaseProblem, Evaluation
from jaxmoea.kernels.lanes import materialize, on_cpu, over_columns
from jaxmoea.kernels.trig import cos_pi, sin_pi
from jaxmoea.problems.wrappers.base import Frame
from jaxmoea.tracing.pieces import traced_once

# Up to this many variables, one point a run is turned faster by plain sums than by a product.
_MOST_UNROLLED = 32
# The matrix takes n_var**3 steps to build.
MAX_VARIABLES = 2_000


class Rotated(Frame):
    """`problem` with its whole space rotated by `angle` degrees (Drozdik et al. 2014).

    The matrix R starts as the identity and, for each pair i < j in lexicographic order, becomes
    G_ij R, where G_ij turns that plane by `angle`. A point x has the value of `problem` at R x.
    The box turns too, so the front is unchanged and stays within reach.

    Points are given and returned in the rotated frame. `lower` and `upper` are the box that
    encloses the rotated one, and `project` moves a point to the nearest one of the rotated box.
    """

    angle: float = traced(0.0, kw_only=False)

    def validate(self) -> None:
        super().validate()
        if self.n_var > MAX_VARIABLES:
            raise ValueError(
                f"Rotated: n_var={self.n_var:,} is past the limit of {MAX_VARIABLES:,}, as every "
                "pair of variables is turned. Use fewer, or do not rotate."
            )

    @property
    def matrix(self) -> Any:
        """R: in float64 NumPy for a plain angle, and in JAX for a traced one."""
        if not isinstance(self.angle, float):
            return _rotation(self.n_var, self.angle)
        with jax.ensure_compile_time_eval(), jax.enable_x64(True):
            return np.asarray(_rotation(self.n_var, jnp.asarray(self.angle)))

    @property
    def lower(self) -> Any:
        centre, reach = self._enclosing_box()
        return centre - reach

    @property
    def upper(self) -> Any:
        centre, reach = self._enclosing_box()
        return centre + reach

    def sample(self, key: Array, size: int) -> Array:
        return _times(self.problem.sample(key, size), self.matrix)

    def project(self, x: Array) -> Array:
        matrix = self.matrix
        inner = _times(x, matrix.T)
        return _moved_back(x, inner, self.problem.project(inner), matrix)

    def _enclosing_box(self) -> tuple[Any, Any]:
        matrix, lower, upper = self.matrix, self.problem.lower, self.problem.upper
        centre = (matrix * ((upper + lower) / 2)[:, None]).sum(0)
        return centre, (abs(matrix) * ((upper - lower) / 2)[:, None]).sum(0)

    def inner_points(self, x: Array) -> Array:
        # Rounding alone can leave the inner box.
        inner = _times(x, self.matrix.T)
        # The gradient passes the projection, or it would vanish on the faces of the box.
        return lax.stop_gradient(self.problem.project(inner)) + (inner - lax.stop_gradient(inner))

    def inner_points_on_host(self, x: np.ndarray) -> np.ndarray:
        return x @ np.asarray(self.matrix).T

    def outer_points(self, inner: np.ndarray) -> np.ndarray:
        return inner @ np.asarray(self.matrix)

    def with_precomputation(self) -> BaseProblem:
        return _Prepared(
            problem=self.problem.with_precomputation(), angle=self.angle, rotation=self.matrix
        )

    def project_and_evaluate(self, x: Array) -> tuple[Array, Evaluation]:
        matrix = jnp.asarray(self.matrix, x.dtype)
        if len(x) == 1 and self.n_var <= _MOST_UNROLLED and on_cpu():
            inner = over_columns(_turned)(matrix[..., None], x.T)
            inside, evaluation = self.problem.project_and_evaluate(inner.T)
            x = over_columns(_turned_back)(matrix[..., None], x.T, inner, inside.T).T
            return x, evaluation
        inner = _times(x, matrix.T)
        inside, evaluation = self.problem.project_and_evaluate(inner)
        return _moved_back(x, inner, inside, matrix), evaluation


class _Prepared(Rotated):
    """`Rotated` with its matrix at hand, as XLA does not lift that work out of a loop."""

    rotation: Any = traced()

    @property
    def matrix(self) -> Any:
        return self.rotation


def _times(x: Array, matrix: Any) -> Array:
    return jnp.matmul(x, jnp.asarray(matrix, x.dtype), precision=lax.Precision.HIGHEST)


def _moved_back(x: Array, inner: Array, inside: Array, matrix: Any) -> Array:
    """`inside` in the rotated frame. A point that was in the box keeps its bits, free of drift."""
    unmoved = (inner == inside).all(-1, keepdims=True)
    return jnp.where(unmoved, x, _times(inside, matrix))


def _turned(matrices: Array, columns: Array) -> Array:
    """Each column times its own matrix, `(n_var, n_var, columns)`."""
    return functools.reduce(jnp.add, [matrices[:, j] * row for j, row in enumerate(columns)])


def _turned_back(matrices: Array, x: Array, inner: Array, inside: Array) -> Array:
    """`_moved_back` for columns, each with its own matrix."""
    unmoved = materialize(functools.reduce(jnp.logical_and, jnp.unstack(inner == inside)))
    return jnp.where(unmoved, x, materialize(_turned(jnp.swapaxes(matrices, 0, 1), inside)))


@traced_once
def _rotation(n_var: int, angle: Array) -> Array:
    cos, sin = cos_pi(angle / 180), sin_pi(angle / 180)

    def turn(matrix: Array, plane: Any) -> tuple[Array, None]:
        first, second = matrix[plane]
        turned = jnp.stack([cos * first - sin * second, sin * first + cos * second])
        return matrix.at[plane].set(turned), None

    planes = np.array(list(itertools.combinations(range(n_var), 2)), np.int32).reshape(-1, 2)
    return lax.scan(turn, jnp.eye(n_var, dtype=cos.dtype), planes)[0]
