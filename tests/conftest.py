import ipaddress
import json
import random
import signal
import socket
import threading
from types import SimpleNamespace
from unittest.mock import create_autospec

import hypothesis
import numpy as np
import pytest
import qiskit_ibm_runtime as runtime
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import BackendV2, Options
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.accounts import management
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2
from qiskit_ibm_runtime.options_models import SamplerOptions
from sampling.executing.ibm.mock_ibm import MockIbm

from fermicirc.cli import main
from fermicirc.sampling.executing.ibm import pacing, tracking
from fermicirc.support import ibm_client
from fermicirc.support.backends import load_backend

hypothesis.settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def seeded(request, monkeypatch):
    """Whatever is given no seed, in a test or an example, draws one from the test's name."""
    entropy = random.Random(request.node.nodeid)
    random.seed(entropy.getrandbits(32))
    np.random.seed(entropy.getrandbits(32))
    monkeypatch.setattr(np.random.bit_generator, "randbits", entropy.getrandbits)
    monkeypatch.setenv("QISKIT_TRANSPILER_SEED", "0")
    run = AerSimulator.run

    def seeded_run(simulator, *arguments, **options):
        if options.get("seed_simulator") is None and simulator.options.seed_simulator is None:
            options["seed_simulator"] = entropy.getrandbits(31)
        return run(simulator, *arguments, **options)

    monkeypatch.setattr(AerSimulator, "run", seeded_run)


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """No test may reach IBM, or anything else off this machine."""
    resolve = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        if host not in (None, "localhost") and not ipaddress.ip_address(host).is_loopback:
            raise OSError(f"tests stay on loopback, not {host}")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture
def without_tenpy(monkeypatch):
    monkeypatch.setattr("fermicirc.simulation.engines.mps.find_spec", lambda name: None)


@pytest.fixture(scope="session")
def fez():
    return load_backend("fake_fez")


@pytest.fixture(scope="session")
def miami():
    return load_backend("fake_miami")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in a scratch folder. Returns its output, parsed if it is JSON."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(command, *more, status=0):
        arguments = [*command.split(), *map(str, more)]
        returned = main(arguments)
        captured = capsys.readouterr()
        assert returned == status, captured.err
        if status:
            return captured.err
        return json.loads(captured.out) if "--json" in arguments else captured.out

    return run


@pytest.fixture
def mock(monkeypatch, tmp_path):
    """Any look-up or connection but to the mock fails the test, before it is made."""
    server, strays = MockIbm(), []

    def guarded(function, address_of):
        def call(*arguments, **options):
            if (address := tuple(address_of(arguments)[:2])) != server.server_address:
                strays.append(address)
                pytest.fail(f"the client tried to reach {address}")
            return function(*arguments, **options)

        return call

    monkeypatch.setattr(socket, "getaddrinfo", guarded(socket.getaddrinfo, lambda given: given))
    for name in ("connect", "connect_ex"):
        method = getattr(socket.socket, name)
        monkeypatch.setattr(socket.socket, name, guarded(method, lambda given: given[1]))
    for name, value in server.environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(tmp_path / "accounts"))
    monkeypatch.setattr(ibm_client, "RETRY_SECONDS", (0, 0))
    monkeypatch.setattr(tracking, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(pacing, "time", server.clock)
    thread = threading.Thread(target=server.serve_forever, args=[0.01])
    thread.start()
    # A shell starts background jobs with Ctrl-C ignored, and an interrupt would then never come.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield server
    signal.signal(signal.SIGINT, handler)
    server.shutdown()
    thread.join()
    server.server_close()
    assert not strays and not server.was_flooded


class Device(BackendV2):
    __module__ = "qiskit_ibm_runtime.ibm_backend"
    target, max_circuits, run = FakeGuadalupeV2().target, 300, None

    @classmethod
    def _default_options(cls):
        return Options()


@pytest.fixture
def ibm(monkeypatch):
    """Stand-ins for IBM's service, which refuse any call that the real client would."""
    service, sampler = (
        create_autospec(runtime.QiskitRuntimeService),
        create_autospec(runtime.SamplerV2),
    )
    job = create_autospec(runtime.RuntimeJobV2, instance=True)
    job.job_id.return_value, job.status.return_value = "d1job", "DONE"

    def run(pubs, *, shots):
        SamplerOptions(**sampler.call_args.kwargs["options"])
        local = BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 1})
        job.result.return_value = local.run(pubs, shots=shots).result()
        return job

    sampler.return_value.run.side_effect = run
    service.return_value.backend.return_value = Device(name="ibm_test")
    service.return_value.job.return_value = job
    monkeypatch.setattr(runtime, "QiskitRuntimeService", service)
    monkeypatch.setattr(runtime, "SamplerV2", sampler)
    return SimpleNamespace(service=service, sampler=sampler, job=job)
