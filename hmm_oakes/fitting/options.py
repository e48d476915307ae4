"""The arguments of ``fit``, checked and turned into the settings of a search."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..components.parameters import Parameters
from ..estimation.climbing import DEFAULT_MAXITER, DEFAULT_TOL, Limits
from ..estimation.objective import Climb
from ..limits import MAX_STARTS
from ..messages import check_choice, check_count, listing
from ..parallel import NoBar, one_blas_thread, progress
from ..search.effort import Settings
from ..search.optimizers import METHODS


@dataclass
class FitOptions:
    """The arguments of ``fit``, checked."""

    method: str = "em"
    maxiter: int = DEFAULT_MAXITER
    tol: float = DEFAULT_TOL
    n_starts: int | None = None
    rng: Any = None
    cov_type: str | None = None
    cov_kwds: dict[str, Any] | None = None
    disp: bool | None = None
    n_jobs: int | None = None
    callback: Any = None
    optimizer: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, **arguments: Any) -> "FitOptions":
        """Sort keywords into ours and the optimiser's. None stands for the default."""
        ours = {k: v for k, v in arguments.items() if k in cls.__dataclass_fields__}
        theirs = {k: v for k, v in arguments.items() if k not in ours and k != "full_output"}
        options = cls(**{k: v for k, v in ours.items() if v is not None}, optimizer=theirs)
        options.method = str(options.method).lower()
        check_choice("method", options.method, METHODS)
        allowed = METHODS[options.method]
        if unknown := [key for key in theirs if allowed is not None and key not in allowed.split()]:
            raise TypeError(f"fit(method={options.method!r}) does not take {listing(unknown)}.")
        check_count("maxiter", options.maxiter, 0)
        if options.n_starts is not None and check_count("n_starts", options.n_starts) > MAX_STARTS:
            raise ValueError(
                f"n_starts is {options.n_starts:,}, above the limit of {MAX_STARTS:,}."
            )
        if not options.tol >= 0:
            raise ValueError(f"tol must not be negative, but is {options.tol}.")
        return options


@contextmanager
def search_settings(options: FitOptions, parameters: Parameters) -> Iterator[Settings]:
    """The options as the search takes them, with a progress bar that is open meanwhile."""
    with progress("Fitting", options.disp) as bar, one_blas_thread:

        def watch(climb: Climb) -> None:
            bar.set_postfix_str(f"log-likelihood {climb.value:.4f}", refresh=False)
            bar.update(0)
            if options.callback is not None:
                options.callback(parameters.coordinates.to_params(climb.x))

        watched = options.callback is not None or not isinstance(bar, NoBar)
        limits = Limits(options.maxiter, options.tol, watch if watched else None)
        yield Settings(limits, options.n_starts, options.n_jobs, bar)
