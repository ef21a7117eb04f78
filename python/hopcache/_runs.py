"""One run, and sweeps here or on an executor."""

import concurrent.futures
import json
import shutil
import tempfile
from typing import Any

from hopcache import _files, _native, _settings
from hopcache._console import Console
from hopcache._errors import Error, LabError
from hopcache._plugins import REGISTERED, Plugin
from hopcache._results import PathLike, Result, SweepResult, parse


def run(
    scenario: PathLike | None = None, *, progress: bool | None = None, **settings: Any
) -> Result:
    """Build a network, and run a workload under each scheme.

    `scenario` is a TOML file or an earlier result. `topology` may be a networkx graph, and
    `workload` any iterable of requests, as `Workload.requests` describes them.
    """
    with _settings.keys(settings) as keys, Console(progress) as console:
        return Result(parse(_native.run(scenario, json.dumps(keys), console)))


def sweep(
    scenario: PathLike | None = None,
    *,
    output: PathLike | None = None,
    executor: concurrent.futures.Executor | None = None,
    jobs: int | None = None,
    update: bool = False,
    restart: bool = False,
    progress: bool | None = None,
    **settings: Any,
) -> SweepResult:
    """Run every combination of the settings that are lists, with several seeds.

    With `output`, each run is saved in that folder as it ends, and the same call resumes. With an
    `executor` the runs are done there, and users' own classes are sent along.
    """
    with _settings.keys(settings) as keys, Console(progress) as console:
        toml = "".join(
            f"{json.dumps(key)} = {json.dumps(value, ensure_ascii=False)}\n"
            for key, value in keys.items()
        )
        lists = {key: value if isinstance(value, list) else [value] for key, value in keys.items()}
        flags = [(key, _settings.text(value)) for key, values in lists.items() for value in values]
        grid = _native.Sweep(scenario, toml, flags if scenario else [], jobs)
        if executor is None:
            result = SweepResult(parse(grid.run(output, update, restart, console)))
        else:
            folder = output or tempfile.mkdtemp(prefix="hopcache-sweep-")
            try:
                _spread(
                    grid, grid.open(folder, update, restart, console), executor, console, folder
                )
                result = SweepResult(parse(grid.finish()))
            except BaseException as error:
                if output is None and isinstance(error, Error) and not isinstance(error, LabError):
                    shutil.rmtree(folder)
                raise
            finally:
                grid.close()
            if output is None:
                shutil.rmtree(folder)
    if grid.report is not None:
        result.report(grid.report)
    return result


def _run_elsewhere(settings: str, plugins: list[Plugin], graph: str | None) -> str:
    for plugin in plugins:
        known = REGISTERED.get((plugin.kind, plugin.name))
        if known is None or known.digest != plugin.digest:
            plugin.register()
    keys = json.loads(settings)
    with (
        tempfile.NamedTemporaryFile("w", suffix=".json", encoding="utf-8") as file,
        Console(False, notes=False) as console,
    ):
        file.write(graph or "")
        file.flush()
        return _native.run(
            None, json.dumps(keys | ({"topology": file.name} if graph else {})), console
        )


def _spread(
    grid: _native.Sweep,
    runs: list[tuple[int, str]],
    executor: concurrent.futures.Executor,
    console: Console,
    folder: PathLike,
) -> None:
    """Save each run as it ends. After a worker is lost the others still finish."""
    futures, failures = {}, []
    try:
        for number, settings in runs:
            keys = json.loads(settings)
            plugins = [
                it
                for (kind, name), it in REGISTERED.items()
                if name in keys.get(kind, "").lower().replace(" ", "").split(",")
            ]
            try:
                futures[
                    executor.submit(
                        _run_elsewhere, settings, plugins, _files.CONTENTS.get(keys.get("topology"))
                    )
                ] = number
            except concurrent.futures.BrokenExecutor as broken:
                failures.append(repr(broken))
        for done, future in enumerate(concurrent.futures.as_completed(futures), 1):
            try:
                grid.accept(futures[future], future.result())
            except Error:
                raise
            except Exception as lost:
                failures.append(repr(lost))
            console.show([], "runs", done, len(runs))
    finally:
        for future in futures:
            future.cancel()
    if failures:
        raise LabError(
            f"{len(failures)} runs were lost to {failures[0]}; the others are saved, "
            f"and the same call with output={str(folder)!r} resumes"
        )
