"""What real outbreaks add to a compartmental model. Each file is one `Part`."""
