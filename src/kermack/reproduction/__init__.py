"""Rates and their derivatives, disease-free states, and reproduction numbers."""
