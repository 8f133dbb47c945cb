"""One line per event on standard error, as text or as JSON, with the ids that tie events together."""

import json
import logging
from datetime import UTC, datetime

_IDS = ("request_id", "job_id")


class _TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = f"{_time_of(record)} {record.levelname} {record.processName}: {record.getMessage()}"
        for name, value in _ids_of(record).items():
            line += f" {name}={value}"
        if record.exc_info:
            line += "\n" + self.formatException(record.exc_info)
        return line


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        event = {
            "time": _time_of(record),
            "level": record.levelname,
            "process": record.processName,
            "message": record.getMessage(),
            **_ids_of(record),
        }
        if record.exc_info:
            event["exception"] = self.formatException(record.exc_info)
        return json.dumps(event)


def _time_of(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")


def _ids_of(record: logging.LogRecord) -> dict[str, str]:
    return {name: getattr(record, name) for name in _IDS if getattr(record, name, None)}


def configure_logs(as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter() if as_json else _TextFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("heston").setLevel(logging.INFO)
    logging.captureWarnings(True)
