"""Qutrits in the F = 1 ground level of Rb-87, with one file for each drive."""

from qudit_gcdd.backends.rb87.backend import Rb87Backend

__all__ = ["Rb87Backend"]
