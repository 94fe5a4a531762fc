"""What a control is, the paper's family of them, and what they leave of an operator."""

from qudit_gcdd.control.cycle import Control

__all__ = ["Control"]
