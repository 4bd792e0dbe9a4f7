"""Extended Kalman filters for any state-space model, many at once, and their smoother."""
