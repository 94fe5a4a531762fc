"""The gate between two atoms: a laser pulse under Rydberg blockade."""
