"""Names in Redis. docs/architecture.md describes what each holds."""

# Part of every key. A release that stores anything differently raises it, and migrates the old keys.
FORMAT_VERSION = 1
PREFIX = f"heston:v{FORMAT_VERSION}:"

QUEUE = f"{PREFIX}queue"
CHANGES = f"{PREFIX}changes"
WORKERS = f"{PREFIX}workers"
WORKER_GROUP = "workers"
CHUNK_TASK = "run_chunk"


def job_key(job_id: str) -> str:
    return f"{PREFIX}job:{job_id}"
