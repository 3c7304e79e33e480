"""What the covariates do: marginal effects, and time and hazard ratios."""
