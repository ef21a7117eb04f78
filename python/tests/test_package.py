import os
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import hopcache
import networkx
import pytest
from distributed import Client

LINE = dict(engine="sim", topology="line:4", clients="n0", servers="n3")
GRID = dict(
    topology="tree:2,3",
    workload="zipf",
    objects=50,
    scheme=["py-modulo", "lcd"],
    cache_slots=[2, 8],
    warmup=100,
    requests=300,
    replications=2,
)


def test_a_graph_is_a_topology_and_an_iterable_is_a_workload():
    graph = networkx.path_graph(["a", "b", "c", "d"])
    ends = dict(clients="a", servers="d", caches="b", cache_slots=1)
    requests = (name for name in ["x", "x", "y", "x"])
    result = hopcache.run(
        engine="sim", topology=graph, workload=requests, scheme="every-node", **ends
    )
    # Only the second is a hit, one hop away.
    assert result["every-node"].mean_round_trip_hops == (6 + 2 + 6 + 6) / 4


def test_a_result_gives_a_frame_a_plot_a_table_and_a_file():
    result = hopcache.run(scheme=["none", "edge"], workload="zipf", warmup=0, **LINE)
    assert result.to_frame().set_index("scheme").mean_round_trip_hops["none"] == 6
    assert result.plot().patches[0].get_height() == 6
    assert "<td>edge</td>" in result._repr_html_()
    result.save("result.json")
    assert hopcache.load_result("result.json") == result


def test_a_bad_setting_is_named():
    with pytest.raises(hopcache.InputError, match="cache.slots"):
        hopcache.run(cache_slots=-1, **LINE)


def test_topologies_models_and_curves():
    assert networkx.is_tree(hopcache.topology("tree:3,2").to_networkx())
    assert hopcache.model("hierarchy").institutions == 4096
    Path("ids.txt").write_text("1\n2\n1\n2\n")
    points = hopcache.curve("ids.txt", policy="lru", cache_slots=[1, 2]).points
    assert [point.hit_ratio for point in points] == [0, 0.5]


def test_a_sweep_on_a_dask_cluster_equals_the_plain_one():
    local = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with Client(**local) as cluster:
        spread = hopcache.sweep(executor=cluster.get_executor(), **GRID)
    frames = [it.to_frame().filter(regex="^(?!elapsed)") for it in (spread, hopcache.sweep(**GRID))]
    assert len(frames[0]) == 4 and frames[0].equals(frames[1])


def test_a_lab_answers_fails_safe_captures_and_ends_with_its_block(netns):
    ours = os.readlink("/proc/self/ns/net")
    with hopcache.Lab(engine=netns, topology="line:10", scheme="py-modulo") as lab:
        with lab.capture("lab.pcapng", "n1"):
            assert [lab.get("n0", "n9", 1).round_trip_hops for _ in range(2)] == [18, 2]
        assert lab.exec("n3", ["readlink", "/proc/self/ns/net"]).stdout.strip() != ours
        supervisor = lab.status().supervisor_pid
        assert lab.kill("all") == 10
        assert lab.get("n0", "n9", 1).round_trip_hops == 18
        assert lab.load(workload="zipf", warmup=0, requests=50)[0].lost == 0
    assert os.readlink("/proc/self/ns/net") == ours
    assert not Path(f"/proc/{supervisor}/task/{supervisor}/fd/0").exists()
    assert Path("lab.pcapng").stat().st_size > 1000


def test_urllib_gets_a_file_through_a_lab():
    Path("site").mkdir()
    Path("site/a.bin").write_bytes(body := os.urandom(300_000))
    ends = dict(origin="n3=site", gateway="n0", cache_size="1MB")
    with hopcache.Lab(engine="udp", topology="line:4", scheme="edge", **ends) as lab:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for hops in ("6", "0"):
            with direct.open(lab.gateways[0].url.rstrip("/") + "/a.bin") as answer:
                assert (answer.read(), answer.headers["Hopcache-Hops"]) == (body, hops)


def test_ctrl_c_ends_a_long_run():
    script = """
import hopcache, signal

# A test that runs in the background inherits a SIGINT that is ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)

@hopcache.scheme("loud")
class Loud(hopcache.Scheme):
    def start(self, node, rejoining):
        print(flush=True)

try:
    hopcache.run(engine="sim", topology="line:2", scheme="loud", warmup=0, requests=10**10)
except KeyboardInterrupt:
    exit(7)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        assert child.wait(60) == 7


def test_the_manual_shows_the_examples_and_they_run(root):
    page = (root / "docs/adding-a-scheme.md").read_text()
    for name in ("near.py", "gossip.py"):
        assert f"```python\n{(root / 'examples' / name).read_text()}```" in page
    table = subprocess.check_output([sys.executable, root / "examples/near.py"], text=True)
    assert [line.split()[0] for line in table.splitlines()] == ["scheme", "near", "modulo"]
