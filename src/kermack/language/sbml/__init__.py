"""SBML, read as the lines of the language that mean the same, and written from them."""
