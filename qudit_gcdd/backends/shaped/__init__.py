"""Devices that have a drift and a few drives, and play shaped waveforms."""
