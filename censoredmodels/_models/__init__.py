"""What users see: models, results, summaries and the tools built on them."""
