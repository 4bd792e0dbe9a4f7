"""Rival explanations of the counts, and the verdict on the fit that was asked for."""
