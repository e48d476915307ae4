"""The families of responses, one in each file. `base.Family` says what a family must give."""

from .base import Family
from .gaussian import Gaussian
from .multinomial import Multinomial
from .negative_binomial import NegativeBinomial
from .ordinal import Ordinal
from .poisson import Poisson

_ALL = (Multinomial, Ordinal, Gaussian, Poisson, NegativeBinomial)
BY_NAME: dict[str, type[Family]] = {own.name: own for own in _ALL}
