"""The compiled engine: arrays in and out. Kernels know no model; rates reach them as an address."""
