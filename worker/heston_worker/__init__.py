"""Takes a chunk from the queue, runs it and merges it into its job."""
