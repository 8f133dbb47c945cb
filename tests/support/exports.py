"""A finished job, and its CSV."""

import csv
import io


def finished(http, request, route):
    job_id = http.submit(request, route)
    return f"/v1/jobs/{job_id}", http.result(job_id)


def rows_at(http, address):
    return list(
        csv.DictReader(io.StringIO(http.get(f"{address}/result.csv").content.decode("utf-8-sig"), newline=""))
    )
