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
from .layout import Equation


class Coordinates:
    """An affine map, with its effect on derivatives. ``origin`` is ``params`` where ``x`` is 0."""

    def __init__(
        self, names: list[str], equations: list[Equation], bases: dict[str, Basis], origin: Array
    ) -> None:
        self._names, self._bases, self.origin = names, bases, origin
        self._equations = [
            e for e in equations if bases[e.role].has_covariates or e.sign * e.unit != 1
        ]

    @cached_property
    def _maps(self) -> tuple[Array, Array] | None:
        """The matrices that take moves of ``params`` to those of ``x`` and back, if any."""
        if not self._equations:
            return None
        forth, back = np.eye(len(self._names)), np.eye(len(self._names))
        for own in self._equations:
            block = self._bases[own.role].triangle[own.columns, own.columns] / own.unit
            block[:, 0] *= own.sign
            for whole, part in ((forth, block), (back, np.linalg.inv(block))):
                whole[np.ix_(own.positions, own.positions)] = part
                if own.base is not None:
                    whole[own.positions[0], own.base[1:]] -= part[0, 1:]
        return forth, back

    def to_x(self, params: Array) -> Array:
        """Parameters in whitened coordinates."""
        return (
            params - self.origin if self._maps is None else self._maps[0] @ (params - self.origin)
        )

    def to_params(self, x: Array) -> Array:
        """The inverse of `to_x`."""
        return self.origin + self.moves_in_params(x)

    def moves_in_params(self, moves: Array) -> Array:
        """A change of ``x``, or a column for each of several, as one of ``params``."""
        return moves if self._maps is None else self._maps[1] @ moves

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
