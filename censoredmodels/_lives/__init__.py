"""A unit's life: one small interface, built from a law, a time scale and wrappers."""
