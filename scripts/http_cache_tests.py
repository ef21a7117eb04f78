#!/usr/bin/env python3
"""Runs npm's http-cache-tests against a gateway, beside the proxies whose results come with it.

It needs Node.js and iproute2. The suite's server listens on every address, so the tests run in a
network namespace of their own.
"""

import argparse
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

PACKAGE = "http-cache-tests@0.4.5"
BROWSERS = ("chrome", "firefox", "safari")
LISTING = """
import suites from './tests/index.mjs'
import surrogate from './tests/surrogate-control.mjs'
console.log(JSON.stringify([...suites, surrogate].flatMap(suite => suite.tests)))
"""
Json = dict[str, Any]


def node(suite: Path, *arguments: str, **settings: str) -> Any:
    done = subprocess.check_output(["node", *arguments], cwd=suite, env=os.environ | settings)
    return json.loads(done)


def await_port(port: int) -> None:
    for _ in range(600):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    sys.exit("the suite's server did not start")


def run_suite(suite: Path, binary: str, folder: str) -> Any:
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    os.environ["HOPCACHE_STATE_DIR"] = f"{folder}/state"
    server = {"protocol": "http", "port": "8000", "pidfile": f"{folder}/pid"}
    settings = os.environ | {f"npm_config_{key}": value for key, value in server.items()}
    up = "up --topology line:10 --scheme modulo --cache-size 50MB --gateway n0=8080 --origin"
    with subprocess.Popen(
        ["node", "server/server.mjs"], cwd=suite, env=settings, stdout=subprocess.DEVNULL
    ) as origin:
        try:
            await_port(8000)
            subprocess.run([binary, *up.split(), "n9=http://127.0.0.1:8000"], check=True)
            base = "http://127.0.0.1:8080"
            return node(suite, "cli.mjs", npm_config_base=base, npm_package_config_id="")
        finally:
            origin.terminate()
            subprocess.run([binary, "down"], check=False)


def passes(tests: Json, results: Json, name: str) -> bool:
    """As the suite counts: a test passes only if those that it depends on do."""
    needed = tests[name].get("depends_on", [])
    return results.get(name) is True and all(passes(tests, results, it) for it in needed)


def compare(suite: Path, ours: Json) -> None:
    tests = {test["id"]: test for test in node(suite, "--input-type=module", "-e", LISTING)}
    required = [
        name
        for name, test in tests.items()
        if test.get("kind", "required") == "required" and not test.get("browser_only")
    ]
    for name in required:
        if not passes(tests, ours, name):
            why = ours.get(name)
            print(f"fails {name}: {tests[name]['depends_on'] if why is True else why}")
    files = (file for file in (suite / "results").glob("*.json") if file.stem not in BROWSERS)
    everyone = {file.stem: json.loads(file.read_text()) for file in sorted(files)}
    for proxy, results in (everyone | {"hopcache": ours}).items():
        passed = sum(passes(tests, results, name) for name in required)
        print(f"{proxy:<14}{passed} of {len(required)} required tests")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", default="hopcache")
    parser.add_argument("--suite", type=Path, help=f"the folder of {PACKAGE}; fetched by default")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        suite = options.suite or Path(folder, "node_modules/http-cache-tests")
        if options.suite is None:
            fetch = ["npm", "install", "--silent", "--ignore-scripts", "--prefix", folder, PACKAGE]
            subprocess.run(fetch, check=True)
        if options.inside:
            return compare(suite, run_suite(suite, options.binary, folder))
        unshare = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
        again = [__file__, "--inside", f"--suite={suite}", f"--binary={options.binary}"]
        sys.exit(subprocess.run([*unshare, sys.executable, *again], check=False).returncode)


if __name__ == "__main__":
    main()
