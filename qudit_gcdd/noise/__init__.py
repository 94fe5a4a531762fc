"""Baths, classical noise, and their couplings to a register."""

from qudit_gcdd.noise.baths import Bath, DrudeLorentzBath, OhmicBath, SpectralBath
from qudit_gcdd.noise.classical import ClassicalNoise, OneOverFNoise, QuasiStaticNoise, SpectralLine
from qudit_gcdd.noise.model import Coupling, NoiseModel

__all__ = [
    "Bath",
    "ClassicalNoise",
    "Coupling",
    "DrudeLorentzBath",
    "NoiseModel",
    "OhmicBath",
    "OneOverFNoise",
    "QuasiStaticNoise",
    "SpectralBath",
    "SpectralLine",
]
