"""A model that is written as equations, read as the flows that they describe."""
