"""A job's life, as a client sees it."""

from datetime import datetime, timedelta

import pytest

from heston_core.contract.choices import Scheme
from heston_core.contract.jobs import JOB
from tests.support.cases import CALL, ENDLESS, MODEL_1, REQUEST, SMALL
from tests.support.processes import eventually


def test_a_submission_is_accepted_with_its_address_and_seed(http):
    unseeded = {name: REQUEST[name] for name in ("model", "payoff", "scheme")}
    response = http.post("/v1/prices", json=unseeded)
    job = response.json()
    assert (response.status_code, response.headers["Location"]) == (202, f"/v1/jobs/{job['id']}")
    assert (job["status"], job["progress"], job["result"], job["error"]) == ("queued", 0, None, None)
    assert 0 <= job["request"]["seed"] < 2**53
    assert http.run(job["request"]) == http.result(job["id"]) != http.run(unseeded)


def test_wait_answers_200_at_the_end_and_202_before(http):
    done = http.post("/v1/prices?wait=60", json=SMALL)
    job = JOB.validate_json(done.text)
    assert (done.status_code, job.status, job.progress) == (200, "succeeded", 1)
    assert job.created_at <= job.started_at <= job.finished_at == job.expires_at - timedelta(days=7)
    assert job.compute_seconds > 0
    assert job.model_dump(mode="json") == done.json()

    pending = http.post("/v1/prices?wait=0.1", json=ENDLESS)
    eventually(lambda: http.job(pending.json()["id"])["partial_result"])
    http.post(f"{pending.headers['Location']}/cancel")
    assert (pending.status_code, pending.json()["result"]) == (202, None)


def test_the_stream_shows_the_estimate_settle(http):
    job_id, events = http.submit(ENDLESS), []
    for event in http.events(job_id):
        events.append(event)
        if sum(bool(job["partial_result"]) for _, job in events) == 8:
            http.post(f"/v1/jobs/{job_id}/cancel")
    last = events[-1][1]
    assert [name for name, _ in events] == [job["status"] for _, job in events]
    running = [job["partial_result"] for _, job in events if job["partial_result"]]
    assert [each["paths"] for each in running] == sorted(each["paths"] for each in running)
    assert running[0]["standard_error"] > running[-1]["standard_error"]
    assert all(each["bias"] == each["price"] - each["reference"] for each in running)
    lifetime = datetime.fromisoformat(last["finished_at"]) - datetime.fromisoformat(last["created_at"])
    assert len(events) <= 10 * lifetime.total_seconds() + 2
    assert list(http.events(last["id"])) == [("cancelled", last)]


def test_a_noise_free_study_streams_level_by_level(http):
    job_id = http.submit(
        REQUEST | {"method": "deterministic", "steps": list(range(20, 260, 20))}, "convergence-studies"
    )
    studies = [job["result"] or job["partial_result"] for _, job in http.events(job_id)]
    counts = [len(study["levels"]) for study in studies if study]
    assert counts == sorted(counts)
    assert counts[0] < counts[-1] == 12


def test_watching_a_job_does_not_poll_redis(service):
    http, redis = service.http, service.redis

    def reads():
        return redis.info("commandstats")["cmdstat_hmget"]["calls"]

    with service.workers_paused():
        job_id = http.submit(SMALL)
        stream, before = http.events(job_id), reads()
        assert next(stream)[0] == "queued"
        assert http.job(job_id, wait=1.5)["status"] == "queued"
        assert (
            reads() - before <= 5
        )  # each looks the job up and reads it once, and the wait once more at its end
    assert list(stream)[-1][0] == "succeeded"


def test_jobs_are_listed_newest_first_in_pages(http):
    succeeded = [http.job(http.submit(SMALL), wait=60)["id"] for _ in range(4)]
    cancelled = http.submit(ENDLESS)
    http.post(f"/v1/jobs/{cancelled}/cancel")

    def ids(**query):
        page = http.get("/v1/jobs", params=query).json()
        return [job["id"] for job in page["jobs"]], page["next_cursor"]

    assert [
        http.get(f"/v1/jobs?{bad}").status_code for bad in ("cursor=x", "status=queued&status=failed")
    ] == [422] * 2
    first, cursor = ids(limit=3, cursor="")
    http.run(SMALL)  # a newer job does not shift the pages
    assert first + ids(limit=2, cursor=cursor)[0] == [cancelled, *reversed(succeeded)]
    assert ids(status="cancelled")[0][0] == cancelled
    assert cancelled not in ids(status="Succeeded", limit=1000)[0]
    assert ids(status="running") == ([], None)


@pytest.mark.parametrize("suffix", ["", "/events", "/plot.svg", "/result.csv", "/cancel"])
@pytest.mark.parametrize("job_id", ["0" * 32, "nope"])
def test_an_unknown_job_is_a_404_problem(http, job_id, suffix):
    response = http.request("POST" if suffix == "/cancel" else "GET", f"/v1/jobs/{job_id}{suffix}")
    assert (response.status_code, response.headers["content-type"]) == (404, "application/problem+json")


def test_wrong_routes_and_methods_are_problems_too(http):
    assert "/docs" in http.get("/v1/price").json()["detail"]
    assert (http.get("/v1/prices").json()["status"], http.get("/v1/prices").headers["Allow"]) == (405, "POST")


def test_reference_prices_are_answered_at_once(http):
    request = {"model": MODEL_1, "payoffs": [CALL, CALL | {"type": "digital_put"}], "greeks": ["delta"]}
    call, digital = http.post("/v1/reference-prices", json=request).json()["prices"]
    assert (call["price"], digital["price"]) == pytest.approx((9.28511687, 0.396821439))
    assert 0 < call["error_estimate"] < 1e-10
    assert (call["implied_volatility"], digital["implied_volatility"]) == (
        pytest.approx(0.194, abs=1e-3),
        None,
    )
    assert call["greeks"][0]["unit"] == "price per 1 of spot"


def test_schemes_are_listed_with_their_papers(http):
    schemes = http.get("/v1/schemes").json()["schemes"]
    assert [scheme["name"] for scheme in schemes] == list(Scheme)
    assert [scheme["deterministic"] for scheme in schemes] == [True] * 5
    assert "Andersen" in schemes[-1]["paper"]


def test_probes_may_use_head(http):
    assert [http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_metrics_count_the_work(http):
    eventually(lambda: http.metric("heston_queue_depth") == 0)
    http.run(SMALL)
    names = [
        "heston_path_steps_total",
        "heston_job_duration_seconds_count",
        'heston_finished_jobs_total{status="succeeded"}',
        'heston_http_requests_total{method="POST",route="/v1/prices",status="202"}',
    ]
    before = [http.metric(name) for name in names]
    http.run(SMALL)
    assert [http.metric(name) - start for name, start in zip(names, before, strict=True)] == [
        1_280_000,
        1,
        1,
        1,
    ]
    assert http.metric("heston_live_workers") == 2


def test_deleting_a_running_job_stops_it_and_leaves_nothing(service):
    http, job_id = service.http, service.http.submit(ENDLESS, headers={"Idempotency-Key": "doomed"})
    stream = http.events(job_id)
    next(stream)
    assert http.delete(f"/v1/jobs/{job_id}").status_code == 204
    assert {name for name, _ in stream} <= {"queued", "running"}
    assert http.get(f"/v1/jobs/{job_id}").status_code == 404
    assert job_id not in http.get("/v1/jobs").text
    eventually(lambda: http.metric("heston_queue_depth") == 0)
    assert not service.redis.keys(f"*{job_id}*")


def test_a_stream_can_leave_the_request_out_and_tells_a_browser_to_stop(http):
    address = f"/v1/jobs/{http.submit(REQUEST | {'paths': 4e6})}/events"
    first, *later = http.get(address, params={"repeat_request": False}).text.strip().split("\n\n")
    assert ['"request"' in event for event in (first, *later)] == [True] + [False] * len(later)
    assert later[-1].endswith("\nid: end")
    assert http.get(address, headers={"Last-Event-ID": "end"}).status_code == 204


def test_a_payoff_that_released_clients_lack_is_listed_only_on_request(http):
    job_id = http.submit(SMALL | {"payoff": CALL | {"type": "american_put"}})
    assert job_id not in http.get("/v1/jobs").text
    assert job_id in http.get("/v1/jobs", params={"kind": "price"}).text
