"""Life-test schemes: what users declare, and the plans that run them."""
