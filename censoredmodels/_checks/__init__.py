"""Checks of a fit: tests of fit, residuals and influence."""
