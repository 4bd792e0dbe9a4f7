"""The adaptive solver of the differential equations."""
