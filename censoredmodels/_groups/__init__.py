"""One fit for each of many groups."""
