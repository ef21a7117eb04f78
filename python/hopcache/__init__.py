"""An emulator and simulator for caching inside the network.

Keyword arguments are the command's flags, with underscores:

    result = hopcache.run(engine="sim", topology="small", scheme=["none", "modulo"], cache_slots=8)
    print(result["modulo"].mean_round_trip_hops)
"""

from hopcache._analysis import curve, model, trace_info
from hopcache._errors import Error, HookError, InputError, LabError
from hopcache._hooks import DONE, FORWARD, NODE_PORT, ORIGIN_PORT, Key, Policy, Scheme, Workload
from hopcache._lab import Lab
from hopcache._native import VERSION as __version__
from hopcache._native import Network, Node, Packet, Verdict
from hopcache._plugins import policy, scheme, workload
from hopcache._results import Record, Result, SweepResult, load_result
from hopcache._runs import run, sweep
from hopcache._topology import Topology, topology

__all__ = [
    "DONE",
    "FORWARD",
    "NODE_PORT",
    "ORIGIN_PORT",
    "Error",
    "HookError",
    "InputError",
    "Key",
    "Lab",
    "LabError",
    "Network",
    "Node",
    "Packet",
    "Policy",
    "Record",
    "Result",
    "Scheme",
    "SweepResult",
    "Topology",
    "Verdict",
    "Workload",
    "__version__",
    "curve",
    "load_result",
    "model",
    "policy",
    "run",
    "scheme",
    "sweep",
    "topology",
    "trace_info",
    "workload",
]
