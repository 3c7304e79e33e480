"""The typed records of a model and of a fit, which the layers above are handed."""
