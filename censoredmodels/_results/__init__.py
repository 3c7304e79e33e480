"""The results that users see: labels, summaries and tests."""
