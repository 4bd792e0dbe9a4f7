"""The browser page, and the local server behind it."""
