"""The public collision queries, and the entry points that run them over batches."""
