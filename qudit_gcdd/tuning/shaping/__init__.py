"""The search for waveforms that make a gate on a driven qudit, and average noise away."""
