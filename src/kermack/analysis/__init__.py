"""A model's mathematics, from its flows and never from its names."""
