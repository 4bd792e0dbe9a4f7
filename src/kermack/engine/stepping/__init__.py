"""Runs that go by fixed steps or by events."""
