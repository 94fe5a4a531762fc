"""The error of a schedule from its lowest orders in the noise, for a register of any size."""
