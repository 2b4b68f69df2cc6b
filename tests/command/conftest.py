from typing import NamedTuple

import pytest
from PIL import ImageCms

import skimpulse as si
from skimpulse._command import main

from .support import spot_filter


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def add_filter(monkeypatch):
    """Make a function one of the library's public names."""

    def add(function):
        monkeypatch.setitem(vars(si), function.__name__, function)
        monkeypatch.setattr(si, "__all__", [*si.__all__, function.__name__])

    return add


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, add_filter):
    """Run a command line in an empty folder, by default with the stand-in filter."""
    monkeypatch.chdir(tmp_path)
    add_filter(spot_filter)

    def run(line, method="spot"):
        try:
            status = main([*(["--method", method] if method else []), *line.split()])
        except SystemExit as exit:
            status = exit.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def succeed(command):
    """Run a command line that must work, and return what it printed."""

    def run(line, method="spot"):
        status, out, err = command(line, method)
        assert (status, err) == (0, "")
        return out

    return run


@pytest.fixture
def refuse(command):
    """Run a command line that must fail in one line, and return that."""

    def run(line, method="spot", status=1):
        outcome = command(line, method)
        assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1), outcome
        return outcome.err

    return run


@pytest.fixture(scope="session")
def profile():
    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
