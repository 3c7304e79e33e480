"""Draw samples in seeded chunks and estimate each chunk as one batch."""
