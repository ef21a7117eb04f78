"""Results: JSON whose fields are attributes, with tables, frames and plots."""

import html
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hopcache import _native
from hopcache._errors import optional

PathLike = str | os.PathLike[str]
_HOPS = "mean_round_trip_hops"


class Record(dict[str, Any]):
    """A JSON object whose fields are also attributes."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(
                f"there is no field {name!r}; there are {', '.join(self)}"
            ) from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


def parse(text: str) -> Any:
    return json.loads(text, object_hook=Record)


def _flat(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The fields that are no lists, with those of inner objects as `outer.inner`."""
    flat = {}
    for key, value in record.items():
        if isinstance(value, Mapping):
            flat.update(_flat(value, f"{prefix}{key}."))
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat


def _figure(value: float | None, margin: float | None = None) -> str:
    return "-" if value is None else f"{value:.3f}" + (f" ± {margin:.3f}" if margin else "")


def _axes(ax: Any) -> Any:
    return ax if ax is not None else optional("matplotlib.pyplot").subplots()[1]


class _Stored(Record):
    def _rows(self) -> list[list[str]]:
        raise NotImplementedError

    def to_json(self) -> str:
        return json.dumps(self, ensure_ascii=False)

    def save(self, path: PathLike) -> None:
        """Write the JSON, which `hopcache report` and `load_result` read."""
        Path(path).write_text(self.to_json() + "\n", encoding="utf-8")

    def report(self, path: PathLike) -> None:
        """Write the HTML page."""
        Path(path).write_text(_native.page(self.to_json()), encoding="utf-8")

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Iterable[str]) -> str:
            return (
                "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
            )

        head, *body = self._rows()
        return f"<table>{line('th', head)}{''.join(line('td', row) for row in body)}</table>"


class Result(_Stored):
    """What `hopcache run --json` prints. `result["modulo"]` is that scheme's part of `results`."""

    def __missing__(self, scheme: str | int) -> Any:
        for number, figures in enumerate(self.get("results", [])):
            if scheme in (number, figures["scheme"]):
                return figures
        raise KeyError(scheme)

    def _rows(self) -> list[list[str]]:
        rows = [["scheme", "mean hops", "hit ratio", "detours", "control messages", "lost"]]
        for it in self.results:
            means = [_figure(it[name], it.get(name + "_ci")) for name in (_HOPS, "hit_ratio")]
            rows.append(
                [it.scheme, *means, str(it.detours), str(it.control_messages), str(it.lost)]
            )
        return rows

    def to_frame(self, table: str | None = None) -> Any:
        """A pandas frame of the schemes, or of their `timeline`, `classes` or `levels`."""
        if table is None:
            return optional("pandas").DataFrame([_flat(it) for it in self.results])
        rows = [{"scheme": it.scheme, **row} for it in self.results for row in it.get(table, [])]
        return optional("pandas").DataFrame(rows)

    def plot(self, metric: str = _HOPS, *, timeline: bool = False, ax: Any = None) -> Any:
        """Bars by scheme with their 95% intervals, or curves over time. It returns the axes."""
        ax = _axes(ax)
        if timeline:
            for it in self.results:
                ax.plot(
                    *([row[name] for row in it.timeline] for name in ("start_seconds", metric)),
                    label=it.scheme,
                )
            ax.set_xlabel("seconds")
            ax.legend()
        else:
            rows = [_flat(it) for it in self.results]
            heights = [float("nan") if row[metric] is None else row[metric] for row in rows]
            ax.bar(
                [row["scheme"] for row in rows],
                heights,
                yerr=[row.get(metric + "_ci") or 0 for row in rows],
            )
        ax.set_ylabel(metric)
        return ax


class SweepResult(_Stored):
    """What `hopcache sweep --json` prints."""

    def _estimate(self, point: Record, metric: str) -> tuple[float | None, float]:
        estimate = point.metrics.get(metric, {})
        mean, high = estimate.get("mean"), estimate.get("ci_high")
        return mean, 0.0 if high is None else high - mean

    def _rows(self) -> list[list[str]]:
        rows = [[*(axis.key for axis in self.axes), "scheme", "mean hops", "hit ratio"]]
        for point in self.points:
            means = [_figure(*self._estimate(point, name)) for name in (_HOPS, "hit_ratio")]
            rows.append(
                [*(str(point.settings.get(axis.key)) for axis in self.axes), point.scheme, *means]
            )
        return rows

    def to_frame(self) -> Any:
        """A pandas frame by point and scheme, with each mean and its `_ci` half-width."""
        rows = []
        for point in self.points:
            row = {key.replace("-", "_"): value for key, value in point.settings.items()} | {
                "scheme": point.scheme
            }
            for metric in point.metrics:
                name = f"measured_{metric}" if metric in row else metric
                row[name], row[name + "_ci"] = self._estimate(point, metric)
            rows.append(row)
        return optional("pandas").DataFrame(rows)

    def plot(self, metric: str = _HOPS, *, x: str | None = None, ax: Any = None) -> Any:
        """A curve for each scheme along the axis `x`, by default the first. It returns the axes."""
        ax, along = (
            _axes(ax),
            (x or (self.axes[0].key if self.axes else "scheme")).replace("_", "-"),
        )
        curves: dict[str, list[tuple[Any, float | None, float]]] = {}
        for point in self.points:
            others = [f"{key}={value}" for key, value in point.settings.items() if key != along]
            mark = (point.settings.get(along, point.scheme), *self._estimate(point, metric))
            curves.setdefault(", ".join([point.scheme, *others]), []).extend(
                [mark] if mark[1] is not None else []
            )
        for label, marks in curves.items():
            if marks:
                ax.errorbar(*zip(*marks, strict=True), label=label, marker="o", capsize=3)
        ax.set(xlabel=along, ylabel=metric)
        ax.legend()
        return ax


def load_result(path: PathLike) -> Result | SweepResult:
    """Read the JSON of a run or a sweep, or a sweep's folder."""
    file = Path(path, "results.json") if Path(path).is_dir() else Path(path)
    stored = parse(file.read_text(encoding="utf-8"))
    return SweepResult(stored) if stored.get("kind") == "sweep" else Result(stored)
