"""The default algorithm. docs/algorithm.md explains it."""

from .receiver import Jpdf

__all__ = ["Jpdf"]
