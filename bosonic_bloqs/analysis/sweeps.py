"""`sweep`: one function over a grid of parameters, here or on any executor."""

import itertools
import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple

import attrs

from bosonic_bloqs.progress import progress
from bosonic_bloqs.tables import Table

FAILURE = "failure"
"""The column that says why a point failed."""


class _Outcome(NamedTuple):
    columns: dict[Any, Any]
    failure: str | None = None


@attrs.frozen(eq=False)
class _Job:
    """One point. As a single object, Dask cannot mistake its parameters for tasks or keys."""

    function: Callable[..., Any]
    point: dict[str, Any]
    # Dask would otherwise run equal points once, and answer a retry with the first failure.
    token: str = attrs.field(factory=lambda: uuid.uuid4().hex)

    def __call__(self) -> _Outcome:
        try:
            return _Outcome(_columns(self.function(**self.point)))
        except (Exception, SystemExit) as failure:
            return _failed(failure)


@attrs.frozen(eq=False)
class _DaskExecutor(futures.Executor):
    """Dask's own executor waits for ever on a result that it fails to fetch; this one raises."""

    client: Any
    options: dict[str, Any]

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        remote = self.client.submit(fn, *args, **self.options, **kwargs)
        local: futures.Future[Any] = futures.Future()

        def fetch(done: Any) -> None:
            if local.set_running_or_notify_cancel():
                try:
                    local.set_result(done.result())
                except BaseException as failure:
                    local.set_exception(failure)

        local.add_done_callback(lambda _: remote.cancel() if local.cancelled() else None)
        remote.add_done_callback(fetch)
        return local


def sweep(
    function: Callable[..., Any],
    grid: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    executor: futures.Executor | None = None,
) -> Table:
    """Call `function(**point)` at each point of `grid`, and return a row for each, in order.

    A row holds the point, the result and `failure`, which is None or says what went wrong. A point
    that raises, cannot be pickled or kills its worker loses no other. To find out which point
    killed a worker, the points that it may have taken along are run again, so `function` may be
    called more than once for a point.

    Args:
        function: Its result becomes columns if it is a mapping or a named tuple or has `as_dict()`,
            and otherwise the column `result`. A column whose name a parameter has taken gets the
            prefix `result_`.
        grid: The values of each parameter, for all their combinations with the last varying
            fastest; or a list of points. A string, a mapping or a value that is not iterable is
            held fixed. To hold a tuple fixed, put it in a list.
        executor: Any `concurrent.futures.Executor`, or a Dask `Client`. It is not shut down.
            Without one the points run here, one by one.

    >>> print(sweep(lambda n, error: {"cost": n / error}, {"n": [1, 2], "error": 0.5}))
    n  error  cost  failure
    1    0.5     2
    2    0.5     4
    """
    if not callable(function):
        raise TypeError(f"function must be callable, got {function!r}: pass it without calling it")
    if hasattr(executor, "get_executor"):
        executor = _DaskExecutor(executor, {})
    elif type(executor).__module__ == "distributed.cfexecutor":
        executor = _DaskExecutor(vars(executor)["_client"], vars(executor)["_kwargs"])
    if executor is not None and not isinstance(executor, futures.Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, got {executor!r}: "
            "pass one such as ProcessPoolExecutor()"
        )
    points = _points(grid)
    jobs = [_Job(function, point) for point in points]
    finished = enumerate(job() for job in jobs) if executor is None else _run(executor, jobs)
    outcomes = dict(progress(finished, "points", total=len(jobs)))
    return _table(points, [outcomes[index] for index in range(len(jobs))])


def _points(grid: Any) -> list[dict[str, Any]]:
    if isinstance(grid, Mapping):
        axes = {name: _axis(name, values) for name, values in grid.items()}
        points: list[Any] = [
            dict(zip(axes, values)) for values in itertools.product(*axes.values())
        ]
    else:
        points = list(grid) if isinstance(grid, Iterable) else [grid]
    for point in points:
        if not isinstance(point, Mapping) or not all(isinstance(name, str) for name in point):
            raise TypeError(
                f"grid must map names to values or list such mappings, got {point!r}: "
                'write it as {"n": [3, 4], "error": [1e-2, 1e-4]}'
            )
        if FAILURE in point:
            raise ValueError(f"grid names {FAILURE!r}, which is a column of the result: rename it")
    return [dict(point) for point in points]


def _axis(name: str, values: Any) -> list[Any]:
    fixed = isinstance(values, str | bytes | Mapping) or getattr(values, "ndim", None) == 0
    if fixed or not isinstance(values, Iterable):
        return [values]
    if not (axis := list(values)):
        raise ValueError(f"grid has no values for {name!r}: give at least one")
    return axis


def _columns(result: Any) -> dict[Any, Any]:
    for converter in ("as_dict", "_asdict"):
        if callable(getattr(result, converter, None)):
            return dict(getattr(result, converter)())
    return dict(result) if isinstance(result, Mapping) else {"result": result}


def _failed(failure: BaseException) -> _Outcome:
    text = " ".join(str(failure).split())
    return _Outcome({}, type(failure).__name__ + (f": {text}" if text else ""))


def _table(points: list[dict[str, Any]], outcomes: list[_Outcome]) -> Table:
    """Rows that all have the same columns."""
    parameters = dict.fromkeys(name for point in points for name in point)
    keys = dict.fromkeys(key for outcome in outcomes for key in outcome.columns)
    taken, names = {*parameters, *keys, FAILURE}, {}
    for key in keys:
        name = key
        if key in parameters or key == FAILURE:
            while name in taken:
                name = f"result_{name}"
            taken.add(name)
        names[key] = name
    return Table(
        parameters
        | point
        | {name: outcome.columns.get(key) for key, name in names.items()}
        | {FAILURE: outcome.failure}
        for point, outcome in zip(points, outcomes)
    )


def _submit(executor: futures.Executor, job: _Job) -> futures.Future[_Outcome]:
    """The job's future, which also holds any refusal to take it."""
    try:
        return executor.submit(job)
    except Exception as failure:
        refused: futures.Future[_Outcome] = futures.Future()
        refused.set_exception(failure)
        return refused


def _fault(future: futures.Future[_Outcome]) -> BaseException | None:
    """What went wrong in the executor. A job itself never raises."""
    try:
        return future.exception()
    except futures.CancelledError as failure:
        return failure


def _outcome(future: futures.Future[_Outcome]) -> _Outcome:
    fault = _fault(future)
    return future.result() if fault is None else _failed(fault)


def _run(executor: futures.Executor, jobs: list[_Job]) -> Iterator[tuple[int, _Outcome]]:
    """(index, outcome) for each job, as it ends."""
    running: dict[futures.Future[_Outcome], int] = {}
    stranded, suspects = {}, {}
    try:
        for index, job in enumerate(jobs):
            running[_submit(executor, job)] = index
        for future in futures.as_completed(running):
            index, fault = running[future], _fault(future)
            if isinstance(fault, BrokenProcessPool):
                stranded[index] = jobs[index]
            elif fault is not None:
                suspects[index] = jobs[index]
            else:
                yield index, future.result()
    finally:
        for future in running:
            future.cancel()
    # A cluster blames every job that a dead worker held, so each gets a second try on its own.
    for index, job in suspects.items():
        future = _submit(executor, _Job(job.function, job.point))
        if isinstance(_fault(future), BrokenProcessPool):
            stranded[index] = job
        else:
            yield index, _outcome(future)
    yield from _run_apart(executor, stranded)


def _run_apart(broken: futures.Executor, jobs: dict[int, _Job]) -> Iterator[tuple[int, _Outcome]]:
    """Run jobs in pools of one worker each, so that a death is that of one known job."""
    # A pool cannot be revived, and has no public record of how it was set up.
    options: dict[str, Any] = {
        name: getattr(broken, f"_{name}")
        for name in ("mp_context", "initializer", "initargs", "max_tasks_per_child")
        if hasattr(broken, f"_{name}")
    }
    width = getattr(broken, "_max_workers", None) or os.cpu_count() or 1
    waiting = sorted(jobs, reverse=True)
    idle: list[futures.Executor] = []
    running: dict[futures.Future[_Outcome], tuple[int, futures.Executor]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < width:
                pool = idle.pop() if idle else futures.ProcessPoolExecutor(1, **options)
                index = waiting.pop()
                running[_submit(pool, jobs[index])] = index, pool
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                if isinstance(_fault(future), BrokenProcessPool):
                    pool.shutdown()
                    yield index, _Outcome({}, "BrokenProcessPool: its worker died")
                else:
                    idle.append(pool)
                    yield index, _outcome(future)
    finally:
        for pool in idle:
            pool.shutdown()
        for _, pool in running.values():
            pool.shutdown(wait=False, cancel_futures=True)
