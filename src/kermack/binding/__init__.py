"""Opening a model, and binding it to the values of one run or many."""
