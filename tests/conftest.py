import ipaddress
import json
import socket

import pytest

from fermicirc.cli import main
from fermicirc.support.backends import load_backend


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """No test may reach IBM, or anything else off this machine."""
    resolve = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        if host not in (None, "localhost") and not ipaddress.ip_address(host).is_loopback:
            raise OSError(f"tests stay on loopback, not {host}")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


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
