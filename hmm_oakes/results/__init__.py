"""The results class. It is thin, and split by what users ask of a fit."""

from .core import HiddenMarkovResults

__all__ = ["HiddenMarkovResults"]
