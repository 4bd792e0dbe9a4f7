"""The one state-space model of an outbreak, and its posterior. docs/tracking.md has the method."""
