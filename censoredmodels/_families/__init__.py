"""The declarations of the families."""
