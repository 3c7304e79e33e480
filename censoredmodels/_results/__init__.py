"""The results that users see, with their labels and summaries."""
