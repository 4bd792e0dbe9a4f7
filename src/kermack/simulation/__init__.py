"""Trajectories, ensembles, sweeps and scenarios."""
