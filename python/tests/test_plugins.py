import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import hopcache
import pytest
from hopcache._command import command, flags

TREE = dict(topology="tree:2,4", workload="zipf", objects=60, cache_slots=4, lockstep=True)
SHORT = dict(TREE, warmup=100, requests=400)


def rows(path):
    """A per-request file without the scheme's name."""
    return Path(path).read_text().replace("py-modulo", "modulo")


@pytest.mark.parametrize("warmup_engine", ["same", "sim"])
def test_modulo_and_fifo_in_python_equal_the_built_in_ones(engine, warmup_engine):
    built_in = hopcache.run(engine="sim", scheme="modulo", policy="fifo", per_request="a", **SHORT)
    own = dict(scheme="py-modulo", policy="py-fifo", warmup_engine=warmup_engine)
    hopcache.run(engine=engine, per_request="b", **own, **SHORT)
    assert built_in["modulo"].counters.evictions > 100
    assert rows("a") == rows("b")


def test_they_do_as_a_plug_in_of_the_command_and_for_an_ordinary_user(engine, root):
    hopcache.run(engine="sim", scheme="modulo", policy="fifo", per_request="a", **SHORT)
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        shutil.copy(root / "python/tests/rewritten.py", folder)
        shutil.copytree(Path(hopcache.__file__).parent, Path(folder, "hopcache"))
        own = dict(engine=engine, scheme="py-modulo", policy="py-fifo", per_request="b")
        # Root's own interpreter may be closed to others.
        python = "/usr/bin/python3" if os.geteuid() == 0 else sys.executable
        run = [python, "-m", "hopcache", "run", "--plugin", "rewritten.py"]
        user = dict(user=65534, group=65534, extra_groups=[]) if os.geteuid() == 0 else {}
        state = {"HOPCACHE_STATE_DIR": f"{folder}/state"}
        subprocess.run([*run, *flags(own | SHORT)], cwd=folder, env=state, check=True, **user)
        assert rows("a") == rows(f"{folder}/b")


def test_a_scheme_reroutes_to_a_neighbours_copy_on_300_namespaces(netns):
    both = dict(topology="small", scheme="gossip", warmup=3000, requests=500, lockstep=True)
    hopcache.run(engine="sim", per_request="a", **both)
    real = hopcache.run(engine=netns, warmup_engine="sim", per_request="b", **both)["gossip"]
    assert real.detours > 0 and real.counters.scheme_messages > 0 and real.lost == 0
    assert rows("a") == rows("b")


def test_an_exception_in_a_hook_stops_the_run_with_its_traceback_and_node(engine):
    @hopcache.scheme("broken")
    class Broken(hopcache.Scheme):
        def keeps(self, node, response):
            return node.name != "n2" or 1 / 0 > 0

    line = dict(topology="line:4", clients="n0", servers="n3", workload="zipf", warmup=0)
    with pytest.raises(hopcache.HookError) as failure:
        hopcache.run(engine=engine, scheme="broken", **line)
    assert all(part in str(failure.value) for part in ("n2", "ZeroDivisionError", "in keeps"))


def test_a_wrong_return_value_and_a_wrong_victim_are_named():
    @hopcache.scheme("silent")
    class Silent(hopcache.Scheme):
        def keeps(self, node, response):
            pass

    @hopcache.policy("stranger")
    class Stranger(hopcache.Policy):
        def victim(self):
            return (123456, 0)

    with pytest.raises(hopcache.HookError, match="keeps"):
        hopcache.run(engine="sim", scheme="silent", **SHORT)
    with pytest.raises(hopcache.HookError, match="victim"):
        hopcache.run(engine="sim", scheme="modulo", policy="stranger", **SHORT)


def test_a_timer_fires_once_for_each_node(engine):
    @hopcache.scheme("alarm")
    class Alarm(hopcache.Scheme):
        counters = ("rings",)

        def __init__(self):
            self.due = 0.05

        def deadline(self):
            return self.due

        def timer(self, node):
            self.due = None
            node.send_message(node.neighbours[0], 1)

    result = hopcache.run(engine=engine, scheme="alarm", **TREE, warmup=0, requests=100)
    assert result["alarm"].counters.scheme_messages == 31


def test_repeating_a_result_without_its_plug_in_says_what_is_missing():
    hopcache.run(engine="sim", scheme="py-modulo", **SHORT).save("result.json")
    done = subprocess.run(command("run", "result.json"), capture_output=True, text=True)
    assert done.returncode == 2
    assert "py-modulo" in done.stderr and "plug" in done.stderr


def test_check_scheme_passes_the_example(root):
    check = command("check-scheme", "--plugin", root / "examples/gossip.py", "gossip")
    subprocess.run(check, check=True)
