"""What users ask of a fit: future failures, ratios, marginal effects and influence."""
