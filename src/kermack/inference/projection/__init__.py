"""Joint draws from any fit or track, and the one way to carry them on or to change their past."""
