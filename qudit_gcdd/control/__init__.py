"""The mathematics of GCDD, on plain arrays: controls, gate generators, decoupling conditions."""

from qudit_gcdd.control.cycle import Control

__all__ = ["Control"]
