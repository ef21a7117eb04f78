import os
import runpy
import subprocess
from pathlib import Path

import pytest
from hopcache._command import command

ROOT = Path(__file__).parents[2]
for plugin in ("python/tests/rewritten.py", "examples/gossip.py"):
    runpy.run_path(str(ROOT / plugin))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOPCACHE_STATE_DIR", str(tmp_path / "state"))


@pytest.fixture
def root():
    return ROOT


@pytest.fixture(scope="session")
def netns():
    probe = command("run", "--engine=netns", "--topology=line:2", "--warmup=0", "--requests=1")
    done = subprocess.run(probe, capture_output=True, text=True)
    if done.returncode != 0:
        assert os.environ.get("CI") != "true", done.stderr
        pytest.skip(done.stderr)
    return "netns"


@pytest.fixture(params=["sim", "udp", "netns"])
def engine(request):
    return request.getfixturevalue("netns") if request.param == "netns" else request.param
