"""The families of responses, one in each file. `base.Family` says what a family must give."""

from .base import Family
from .multinomial import Multinomial
from .ordinal import Ordinal

BY_NAME: dict[str, type[Family]] = {own.name: own for own in (Multinomial, Ordinal)}
