"""Covariances, predictions, residuals and tests of fit, on arrays."""
