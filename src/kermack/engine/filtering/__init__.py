"""Filters: the chance of a series of counts under a model that spreads by chance."""
