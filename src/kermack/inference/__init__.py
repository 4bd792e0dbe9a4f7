"""From a model and counts to estimates, their intervals, and reasons to doubt them."""
