"""Names in Redis. docs/architecture.md describes what each holds."""

# A release that stores anything differently raises it, and migrates what earlier ones stored.
FORMAT_VERSION = 8
# The layout of the keys is still that of the first format.
PREFIX = "heston:v1:"

QUEUE = f"{PREFIX}queue"
QUICK_QUEUE = f"{PREFIX}quick_queue"
CHANGES = f"{PREFIX}changes"
RUNNING = f"{PREFIX}index:running"
WORKERS = f"{PREFIX}workers"
WORKER_GROUP = "workers"
CHUNK_TASK = "run_chunk"


def job_key(job_id: str) -> str:
    return f"{PREFIX}job:{job_id}"
