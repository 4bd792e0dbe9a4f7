"""Forecasts, and the scores of past ones."""
