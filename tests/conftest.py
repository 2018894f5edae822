import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

REFERENCE = Path(os.environ.get("DENSDEP_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of outside data. Tests that use it carry the mark `reference`."""
    if not REFERENCE.is_dir():
        pytest.skip("the outside data is absent; DENSDEP_DATA names its folder")
    return REFERENCE


@pytest.fixture(scope="session")
def program():
    """Find a program such as Rscript or chromium. Its absence skips a test, but fails it in CI."""

    def find(name):
        path = shutil.which(name)
        if path is None:
            (pytest.fail if os.environ.get("DENSDEP_CI") else pytest.skip)(f"{name} is absent")
        return path

    return find


@pytest.fixture
def densdep(capsys, monkeypatch):
    """Run the command line in this process, which saves a second of imports a call."""
    from experiments.cli import main

    def run(*arguments):
        arguments = ["densdep", *map(str, arguments)]
        monkeypatch.setattr(sys, "argv", arguments)
        with pytest.raises(SystemExit) as end:
            main()
        return subprocess.CompletedProcess(arguments, end.value.code, *capsys.readouterr())

    return run
