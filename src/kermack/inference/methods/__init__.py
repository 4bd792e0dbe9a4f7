"""The ways from a `Problem` to a `Fit`. `choice` lists them."""
