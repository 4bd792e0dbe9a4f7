"""What each compartment is, told from the mathematics of the flows and never from names."""
