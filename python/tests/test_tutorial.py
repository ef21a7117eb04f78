import os
import re
import subprocess
import sys
from pathlib import Path


def test_the_commands_of_the_tutorial_work(root, netns):
    blocks = re.findall(r"```sh\n(.*?)```", (root / "docs/tutorial.md").read_text(), re.DOTALL)
    # The default run takes minutes in a build that is not optimised.
    script = "".join(blocks).replace("hopcache run\n", "hopcache run --warmup 0 --requests 50\n")
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    setup = "hopcache() { python3 -m hopcache \"$@\"; }; trap 'hopcache down' EXIT"
    command = ["bash", "-ec", f"{setup}\n{script}"]
    said = subprocess.check_output(command, env=os.environ | path, text=True, timeout=300)
    assert re.search(r"IP 10\.0\.0\.5\.\d+ > 10\.0\.0\.12\.4690", said)
    assert Path("hops.png").stat().st_size > 0 and "Geneva" in Path("report.html").read_text()
