"""As much of IBM's HTTP service as its client needs to log in, submit and fetch."""

import base64
import json
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlparse

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import QuantumProgramResultModel
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

TOKEN = "secret-token-123"
INSTANCES = [f"crn:v1:bluemix:public:quantum-computing:us-east:a/0:{name}::" for name in "ab"]
# What every shot reads.
BITS = [True, False, False, True]
# A test that asks more often or for longer than this is in a loop, and is refused from then on.
MOST_REQUESTS, MOST_SECONDS = 600, 120
# As a fault's status: keep the connection open and say nothing.
SILENCE = "silence"
TOO_MANY = 429, {"errors": [{"message": "Too many requests."}]}


class Clock:
    """Stands for the `time` module. It moves only by sleeping, which takes no real time."""

    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


class MockIbm(HTTPServer):
    """`faults` maps the last word of a route, such as "POST jobs", to a status and a body.

    A status of None closes the connection without a reply. A submission is carried out before its
    fault applies, unless the status is a refusal. A list of faults is used up one a request, and
    None in it is no fault. `states` holds the state of any job that is not in `state`.

    Like IBM, it refuses a sixth job within a minute of its `clock`.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.jobs, self.submissions, self.faults = [], 0, {}
        self.state, self.on_submission = {"status": "Completed"}, lambda: None
        self.states, self.requests, self.unanswered = {}, [], []
        self.clock, self.taken_at, self.retry_after = Clock(), [], None
        self.imitate(FakeManilaV2)
        self.session = {"id": "s1", "state": "open", "accepting_jobs": True}
        self.deadline, self.was_flooded = time.monotonic() + MOST_SECONDS, False

    def imitate(self, device):
        self.configuration = snapshot(device, device.conf_filename)
        self.properties = snapshot(device, device.props_filename)

    def shutdown_request(self, request):
        if request not in self.unanswered:
            super().shutdown_request(request)

    def server_close(self):
        for connection in self.unanswered:
            connection.close()
        super().server_close()

    def environment(self):
        url = f"http://127.0.0.1:{self.server_port}"
        return {
            "QISKIT_IBM_TOKEN": TOKEN,
            # The client leaves a URL with this word as it is.
            "QISKIT_IBM_URL": f"{url}/experimental",
            "QISKIT_IBM_INSTANCE": INSTANCES[0],
            "IAM_URL": url,
            "GLOBAL_SEARCH_URL": url,
            "GLOBAL_CATALOG_URL": url,
            "no_proxy": "*",
            # Otherwise the client walks the stack for each request, which is slow.
            "USAGE_DATA_OPT_OUT": "True",
        }

    def answer(self, route, instance, query, body):
        own = [job for job in self.jobs if job["instance"] == instance]
        match route[-2:]:
            case [_, "token"]:
                claims = base64.urlsafe_b64encode(b'{"iat": 0, "exp": 99999999999}').decode()
                return 200, {"access_token": f"e30.{claims.rstrip('=')}.c2ln"}
            case [_, "search"]:
                return 200, {"items": [listed(crn) for crn in INSTANCES]}
            case [_, "plan"]:
                return 200, {"metadata": {"pricing": {"type": "free"}}}
            case [_, "backends"]:
                return 200, {"devices": [{"name": "ibm_test"}]}
            case ["ibm_test", "configuration"]:
                return 200, self.configuration
            case ["ibm_test", "properties"]:
                return 200, self.properties
            case [_, "sessions"] | ["sessions", _]:
                return 200, self.session
            case ["ibm_test", "status"] | [_, "usage"]:
                return 200, {"state": True, "status": "active"}
            case [_, "jobs"] if body:
                if sum(self.clock.now < then + 60 for then in self.taken_at) >= 5:
                    return TOO_MANY
                self.taken_at.append(self.clock.now)
                job = json.loads(body) | {"id": f"job{len(self.jobs)}", "instance": instance}
                self.jobs.append(job)
                self.on_submission()
                return 200, self.described(job)
            case [_, "jobs"]:
                found = [self.described(job) for job in own if job["tags"] == query["tags"]]
                return 200, {"jobs": found, "count": len(found)}
            case ["jobs", name] | [name, "results"] if name in [job["id"] for job in own]:
                job = next(job for job in own if job["id"] == name)
                return 200, results(job) if route[-1] == "results" else self.described(job)
        return 404, {"errors": [{"message": "not found"}]}

    def described(self, job):
        shown = {key: job[key] for key in ("id", "backend", "tags")}
        state = self.states.get(job["id"], self.state)
        return shown | {"program": {"id": job["program_id"]}, "state": state}


def listed(crn):
    return {"crn": crn, "name": crn[-3], "service_plan_unique_id": "plan", "doc": {"extensions": 1}}


def snapshot(device, name):
    return json.loads(Path(device.dirname, name).read_text()) | {"backend_name": "ibm_test"}


def results(job):
    program = job["params"]["quantum_program"]
    data = []
    for item in program["items"]:
        bits = np.tile(BITS, (*item.get("shape", ()), program["shots"], 1))
        data.append({"results": {"meas": CompressedTensorModel.from_numpy(bits)}, "metadata": {}})
    passed_on = {key: program[key] for key in ("passthrough_data", "semantic_role")}
    model = QuantumProgramResultModel(data=data, metadata={"chunk_timing": []}, **passed_on)
    return model.model_dump(mode="json")


class Handler(BaseHTTPRequestHandler):
    def respond(self):
        url, mock = urlparse(self.path), self.server
        route = url.path.split("/")
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        key = f"{self.command} {route[-1]}"
        mock.submissions += key == "POST jobs"
        mock.requests.append((key, self.headers.get("Service-CRN"), len(body)))
        fault = mock.faults.get(key)
        if isinstance(fault, list):
            fault = fault.pop(0) if fault else None
        if len(mock.requests) > MOST_REQUESTS or time.monotonic() > mock.deadline:
            mock.was_flooded, fault = True, (400, None)
        if fault is None or fault[0] not in range(400, 500):
            reply = mock.answer(route, self.headers.get("Service-CRN"), parse_qs(url.query), body)
        status, content = fault or reply
        if status == SILENCE:
            mock.unanswered.append(self.request)
        if status in (None, SILENCE):
            return
        text = b"" if content is None else json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(text)))
        if status == 429 and mock.retry_after:
            self.send_header("Retry-After", mock.retry_after)
        self.end_headers()
        self.wfile.write(text)

    do_GET = do_POST = do_PATCH = respond

    def log_message(self, *arguments):
        pass
