"""The model language: from text to a `Model`, and from a model to the system that is solved."""
