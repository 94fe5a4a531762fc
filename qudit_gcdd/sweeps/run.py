"""Running a sweep."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor, Future, as_completed
from itertools import product
from typing import Any

from tqdm import tqdm

from qudit_gcdd import _checks
from qudit_gcdd._files import checked_path
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.sweeps.points import METRICS, Point, checked_axes, evaluate, failure
from qudit_gcdd.sweeps.table import SweepTable


@one_thread
def sweep(
    circuit: Any,
    grid: Mapping[str, Any],
    *,
    metric: str = "gate",
    executor: Executor | None = None,
    progress: bool = True,
    path: str | os.PathLike[str] | None = None,
    resume: SweepTable | None = None,
    **settings: Any,
) -> SweepTable:
    """Compile a circuit and find its infidelity at every combination of some settings.

    A point that fails gets NaN and its message, and the others go on. After Ctrl-C the finished
    points are returned. Both give a warning. A backend's pulses are simulated, if it makes any.

    Args:
        circuit: The circuit, or None if the grid has the axis "circuit".
        grid: For each name, a list of values, or a mapping from labels to values. A name is an
            argument of `transpile` other than `executor` and `progress`; "strength", a factor on
            every noise operator; "initial_state", "engine", "tol" or "limits"; a parameter of the
            circuit; or an argument of the function `noise`.
        metric: "gate" for `gate_fidelity`, "state" for `verify`, "estimate" for
            `estimate_infidelity`.
        executor: Any `concurrent.futures` executor, such as Dask's `client.get_executor()`.
        progress: Whether to show a progress bar. A long point has its own, as in `verify`.
        path: A new CSV file that is kept up to date, in case the process is killed.
        resume: The table of an earlier call. Its good rows are kept where all settings agree.
        **settings: Fixed values, under the same names as in `grid`. `noise` may be a function
            that makes a noise model from settings.
    """
    _checks.choice("metric", metric, METRICS)
    if circuit is not None:
        settings["circuit"] = circuit
    axes = checked_axes(grid, settings)
    if "circuit" not in {*axes, *settings}:
        raise InputError('a sweep needs a circuit, or the axis "circuit" in its grid')
    if "initial_state" in {*axes, *settings} and metric != "state":
        raise InputError(f'initial_state needs metric="state"; {metric!r} averages over all states')
    if "engine" in {*axes, *settings} and metric == "estimate":
        raise InputError('engine has no effect with metric="estimate"')
    executor = _checks.executor(executor)
    run = _Run(axes, metric, path, resume)
    try:
        run.complete(settings, executor, progress)
    except KeyboardInterrupt:
        warn(f"the sweep was interrupted after {len(run.results)} of {len(run.labels)} points")
    finally:
        run.stop()
    table = run.table()
    for column, what in (("error", "failed"), ("warnings", "gave warnings")):
        if found := [row[column] for row in table if row[column]]:
            warn(
                f"{len(found)} of {len(table)} points {what}; see the column {column!r}: {found[0]}"
            )
    return table


class _Run:
    """The points of a sweep, by their labels, and the results so far."""

    def __init__(
        self, axes: dict[str, dict[Any, Any]], metric: str, path: Any, resume: SweepTable | None
    ) -> None:
        self.axes, self.metric, self.path = axes, metric, path
        self.labels = list(product(*axes.values()))
        self.results: dict[tuple[Any, ...], dict[str, Any]] = {}
        self._pending: dict[Future[dict[str, Any]], tuple[Any, ...]] = {}
        self._points: dict[tuple[Any, ...], Point] = {}
        self._earlier = (
            {} if resume is None else _checks.instance("resume", resume, SweepTable)._computed
        )
        if path is not None and resume is None and os.path.lexists(checked_path(path)):
            raise InputError(f"{path} exists and may hold results; remove it, or give another path")
        if resume is None:
            self._write()  # a bad path is found before any work is done

    def complete(self, fixed: dict[str, Any], executor: Executor | None, progress: bool) -> None:
        waiting = []
        for labels in self.labels:
            varied = {name: self.axes[name][x] for name, x in zip(self.axes, labels, strict=True)}
            try:
                point = self._points[labels] = Point.prepared({**fixed, **varied}, self.metric)
            except Exception as error:
                self.results[labels] = failure(error)
                continue
            earlier, result = self._earlier.get(labels, (None, None))
            if earlier and result and earlier.matches(point):
                self.results[labels] = result
            else:
                waiting.append(labels)
        with tqdm(
            desc="sweep", total=len(self.labels), initial=len(self.results), disable=not progress
        ) as bar:
            for labels in waiting:
                try:
                    if executor is not None:
                        self._pending[executor.submit(evaluate, self._points[labels])] = labels
                        continue
                    result = evaluate(self._points[labels], None if progress else False)
                except Exception as error:
                    result = failure(error)
                self._record(labels, result)
                bar.update()
            for future in as_completed(list(self._pending)):
                self._collect(future)
                bar.update()

    def stop(self) -> None:
        """Keep what has finished meanwhile, and cancel the rest."""
        for future in list(self._pending):
            if not future.cancel() and future.done():
                self._collect(future)
        self._write()

    def table(self) -> SweepTable:
        done = (labels for labels in self.labels if labels in self.results)
        rows = ({**dict(zip(self.axes, x, strict=True)), **self.results[x]} for x in done)
        good = {
            x: (self._points[x], result)
            for x, result in self.results.items()
            if not result["error"]
        }
        return SweepTable(tuple(self.axes), tuple(rows), self.metric, len(self.labels), good)

    def _collect(self, future: Future[dict[str, Any]]) -> None:
        labels = self._pending.pop(future)
        try:
            result = future.result()
        except Exception as error:
            result = failure(error)
        self._record(labels, result)

    def _record(self, labels: tuple[Any, ...], result: dict[str, Any]) -> None:
        self.results[labels] = result
        # Long tables are written at every hundredth of their length, to keep the cost linear.
        if len(self.results) % (1 + len(self.results) // 100) == 0:
            self._write()

    def _write(self) -> None:
        if self.path is not None:
            self.table().to_csv(self.path)
