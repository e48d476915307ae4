"""Between the user's ``params`` and ``x``, the same coefficients on whitened designs.

Everything inside works on ``x``, so that covariates in dollars or calendar years cost no digits.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..data.basis import Basis
from ..kernels.arrays import Array
from ..messages import listing
from .predictors import Equation


class Coordinates:
    """A linear map, with its effect on derivatives."""

    def __init__(
        self, names: list[str], equations: list[Equation], bases: dict[str, Basis]
    ) -> None:
        self._names, self._bases = names, bases
        self._equations = [e for e in equations if bases[e.role].has_covariates or e.sign < 0]

    @cached_property
    def _maps(self) -> tuple[Array, Array] | None:
        """The matrices that take ``params`` to ``x`` and back, or None if they are the same."""
        if not self._equations:
            return None
        forth, back = np.eye(len(self._names)), np.eye(len(self._names))
        for role, _, positions, sign in self._equations:
            block = self._bases[role].triangle.copy()
            block[:, 0] *= sign
            forth[np.ix_(positions, positions)] = block
            back[np.ix_(positions, positions)] = np.linalg.inv(block)
        return forth, back

    def to_x(self, params: Array) -> Array:
        """Parameters, or a column of directions each, in whitened coordinates."""
        return params if self._maps is None else self._maps[0] @ params

    def to_params(self, x: Array) -> Array:
        """The inverse of `to_x`."""
        return x if self._maps is None else self._maps[1] @ x

    def slopes_in_params(self, gradients: Array) -> Array:
        """Rows of gradients in ``x`` as gradients in ``params``."""
        return gradients if self._maps is None else gradients @ self._maps[0]

    def slopes_in_x(self, gradients: Array) -> Array:
        """The inverse of `slopes_in_params`."""
        return gradients if self._maps is None else gradients @ self._maps[1]

    def curvature_in_params(self, matrix: Array) -> Array:
        """A matrix of second derivatives in ``x`` as one in ``params``."""
        matrix = self.slopes_in_params(self.slopes_in_params(matrix).T)
        return (matrix + matrix.T) / 2

    def read(self, params: Any, name: str = "params") -> Array:
        """The caller's parameters, checked, in whitened coordinates."""
        names = self._names
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            params = params[names]  # any other labels leave it to be read by position
        if np.iscomplexobj(params):
            raise TypeError(f"{name} must be real. Use score and hessian, not complex steps.")
        values = np.array(params, dtype=float)
        if values.shape != (len(names),):
            raise ValueError(f"{name} must have {len(names)} values, not the shape {values.shape}.")
        if not np.isfinite(values).all():
            bad = [own for own, v in zip(names, values, strict=True) if not np.isfinite(v)]
            raise ValueError(f"{name} must be finite, unlike its value for {listing(bad)}.")
        return self.to_x(values)
