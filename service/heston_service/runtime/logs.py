"""One line per event on standard error, as text or as JSON, with the ids that tie events together."""

import json
import logging
from datetime import UTC, datetime

_IDS = ("request_id", "job_id")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        ids = {name: value for name in _IDS if (value := getattr(record, name, None))}
        trace = {"exception": self.formatException(record.exc_info)} if record.exc_info else {}
        if self._as_json:
            event = {"time": time, "level": record.levelname, "process": record.processName}
            return json.dumps(event | {"message": record.getMessage()} | ids | trace)
        tags = "".join(f" {name}={value}" for name, value in ids.items())
        return "\n".join(
            [f"{time} {record.levelname} {record.processName}: {record.getMessage()}{tags}", *trace.values()]
        )


def configure_logs(as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("heston").setLevel(logging.INFO)
    logging.captureWarnings(True)
