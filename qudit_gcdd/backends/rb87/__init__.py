"""Qutrits in the F = 1 ground level of Rb-87, driven by lasers or by microwaves."""

from qudit_gcdd.backends.rb87.backend import Rb87Backend

__all__ = ["Rb87Backend"]
