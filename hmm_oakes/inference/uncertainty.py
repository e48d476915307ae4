"""A covariance that knows in which directions it has nothing to say."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from ..kernels.arrays import Array
from ..messages import check_alpha

REGULAR, FIXED, BOUNDARY, UNIDENTIFIED = "", "fixed", "boundary", "unidentified"
# A gradient leans on a set of directions if more than this share of its length lies in them.
_LEANS = 1e-5
_ROUNDING = 1e-12
_STEP = 3e-5


@dataclass
class Figures:
    """Estimates with their errors. ``status`` says why an error is 0 or NaN."""

    estimate: Array
    std_err: Array
    status: Array
    # On which the interval is symmetric, for all or for each: or "logit", "log" or "duration".
    scale: str | Array = "linear"

    def interval(self, alpha: float) -> tuple[Array, Array]:
        """Wald limits. A boundary has none, since the normal law does not hold there."""
        check_alpha(alpha)
        value = self.estimate
        half = ndtri(1 - alpha / 2) * np.where(self.status == BOUNDARY, np.nan, self.std_err)
        signed = np.multiply.outer([-1, 1], half)
        limits = value + signed
        with np.errstate(all="ignore"):
            if np.any(own := self.scale == "logit"):
                limits = np.where(own, expit(logit(value) + signed / (value * (1 - value))), limits)
            for scale, least in (("log", 0), ("duration", 1)):
                if np.any(own := self.scale == scale):
                    above = value - least
                    limits = np.where(own, least + above * np.exp(signed / above), limits)
        lower, upper = (np.where(self.status == FIXED, value, limit) for limit in limits)
        return lower, upper

    def with_simulation_error(self, batches: list[Array]) -> "Figures":
        """The figures of a simulation, given what its equal batches make of them.

        Without batches they stay as they are.
        """
        if not batches:
            return self
        error = np.std(batches, axis=0, ddof=1) / np.sqrt(len(batches))
        error[(error <= _ROUNDING * np.abs(self.estimate)) | (self.status == BOUNDARY)] = 0
        status = np.where((self.status == FIXED) & (error > 0), REGULAR, self.status)
        return replace(self, std_err=np.hypot(self.std_err, error), status=status)

    def table(self, index: pd.Index, alpha: float) -> pd.DataFrame:
        """One row for each figure."""
        columns = (self.estimate, self.std_err, *self.interval(alpha), self.status)
        names = ["estimate", "std_err", "lower", "upper", "status"]
        return pd.DataFrame(dict(zip(names, map(np.ravel, columns), strict=True)), index=index)


def _length(rows: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", rows, rows))


@dataclass
class Uncertainty:
    """The covariance ``factor @ factor.T`` in whitened coordinates.

    It holds for any function whose gradient avoids two sets of orthonormal directions: those
    that lead to the ``boundary``, and those along which the likelihood is ``flat``.
    """

    factor: Array
    boundary: Array
    flat: Array

    def contrasts(self, gradients: Array) -> tuple[Array, Array]:
        """For linear functions: their rows of the factor, NaN where there is none, and status."""
        size, rows = _length(gradients), gradients @ self.factor
        if not rows.shape[1]:  # NaN needs a column to stand in
            rows = np.zeros((len(rows), 1))
        status = np.full(len(rows), REGULAR, object)
        still = _length(gradients @ (self.factor / _length(self.factor.T).clip(1e-300)))
        status[still <= 1e-11 * size] = FIXED
        status[_length(gradients @ self.boundary) > _LEANS / 10 * size] = BOUNDARY
        status[_length(gradients @ self.flat) > _LEANS * size] = UNIDENTIFIED
        rows[status == FIXED] = 0
        rows[(status == BOUNDARY) | (status == UNIDENTIFIED)] = np.nan
        return rows, status

    def smooth(
        self,
        estimate: Array,
        gradients: Array,
        scale: str | Array,
        vanished: Array,
        units: float | Array = 1.0,
    ) -> Figures:
        """Figures for bounded functions, such as probabilities, from exact gradients.

        A function that the boundary pins down has a vanishing gradient, and an error of zero.
        ``vanished`` marks those whose gradient may be lost to underflow, and so look fixed.
        Functions without bounds need ``units``, in which they change as probabilities do.
        """
        gradients = gradients / np.expand_dims(units, -1)
        size, edge = _length(gradients), _length(gradients @ self.boundary)
        std_err = _length(gradients @ self.factor)
        status = np.full(estimate.shape, REGULAR, object)
        flat = _length(gradients @ self.flat) > _LEANS * size
        status[std_err < 1e-12 * size + 1e-300] = FIXED
        status[flat | (edge > 10 * _LEANS)] = UNIDENTIFIED
        status[(size < 10 * _LEANS) & (edge > 1e-3 * size)] = BOUNDARY
        status[(status == FIXED) & vanished] = BOUNDARY
        return _figures(estimate, std_err * units, status, scale)

    def _rests_on_estimates(
        self, func: Callable[[Array], Array], x: Array, estimate: Array, floor: float
    ) -> Array:
        """Which figures change when the estimated zeros are lifted well clear of zero.

        At the estimate itself, rounding hides whether a figure depends on them.
        """
        inward = self.boundary @ np.linalg.lstsq(self.boundary, x, rcond=None)[0]
        jitter = self.boundary @ np.random.default_rng(0).uniform(-1, 1, self.boundary.shape[1])
        with np.errstate(all="ignore"):
            lifted = np.asarray(func(x - inward + jitter), float)
        return ~np.isclose(lifted, estimate, _ROUNDING, floor)

    def numerical(
        self,
        func: Callable[[Array], Array],
        x: Array,
        scale: str | Array,
        rounding: float = 1.0,
        small: float = 1.0,
    ) -> Figures:
        """Figures for any function, by central differences along the directions held here.

        ``rounding`` and ``small`` are as `means.resolution` gives them.
        """
        estimate, stride = np.asarray(func(x), float), _STEP * rounding ** (1 / 3)

        def sweep(directions: Array) -> tuple[Array, Array]:
            """Root sums of squares of the derivatives: as they are, and per unit of distance."""
            plain, unit = np.zeros(estimate.shape), np.zeros(estimate.shape)
            for direction in directions.T:
                if length := float(_length(direction)):
                    step = direction * (stride / length)
                    slope = (np.asarray(func(x + step)) - np.asarray(func(x - step))) / (2 * stride)
                    plain, unit = plain + (slope * length) ** 2, unit + slope**2
            return np.sqrt(plain), np.sqrt(unit)

        with np.errstate(invalid="ignore", over="ignore"):
            std_err, size = sweep(self.factor)
            edge, flat = sweep(self.boundary)[1], sweep(self.flat)[1]
        magnitude = np.maximum(np.abs(estimate), small) * (_STEP / stride)
        status = np.full(estimate.shape, REGULAR, object)
        status[(size + edge + flat < 1e-9 * magnitude) | np.isinf(estimate)] = FIXED
        if self.boundary.size and (status == FIXED).any():
            moves = self._rests_on_estimates(
                func, x, estimate, _ROUNDING * np.all(scale != "logit")
            )
            status[(status == FIXED) & moves] = BOUNDARY
        status[(flat > _LEANS * size + 1e-9 * magnitude) | np.isnan(estimate)] = UNIDENTIFIED
        figures = _figures(estimate, std_err, status, scale)
        diverges = edge > 10 * _LEANS * np.maximum(size, 1)
        diverges |= np.isinf(estimate) & (status == BOUNDARY)
        figures.status[diverges], figures.std_err[diverges] = BOUNDARY, np.nan
        return figures


def _figures(estimate: Array, std_err: Array, status: Array, scale: str | Array) -> Figures:
    std_err = np.where((status == FIXED) | (status == BOUNDARY), 0.0, std_err)
    return Figures(estimate, np.where(status == UNIDENTIFIED, np.nan, std_err), status, scale)
