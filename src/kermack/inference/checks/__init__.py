"""Reasons to refuse a fit or to doubt it, each with its remedy."""
