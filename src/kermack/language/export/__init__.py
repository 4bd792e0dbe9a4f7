"""Writing a model out, as lines that stand on their own."""
