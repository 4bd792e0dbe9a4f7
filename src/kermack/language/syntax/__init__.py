"""Text to statements and expressions, and the values of expressions."""
