"""Job state in Redis, and the queue of chunks."""
