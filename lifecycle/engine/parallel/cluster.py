"""Sending blocks to a Dask cluster."""

import contextlib
import functools
import hashlib
import io
import itertools
import json
import logging
import os
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from pathlib import PurePath, PurePosixPath
from typing import Any, TypeVar

import attrs

from lifecycle.allocator import keep_freed_memory
from lifecycle.engine.nodes.basic import Named, Node
from lifecycle.engine.nodes.space import Block
from lifecycle.engine.parallel.cores import Work, cores, in_order, watched
from lifecycle.errors import Place, SpecError, fault
from lifecycle.installation import missing_extra
from lifecycle.plugin.installed import installed_versions
from lifecycle.plugin.registry import PluginFile
from lifecycle.tasks import InTurn, Progress, Task, unwatched

T = TypeVar("T")

_PLACE = Place("--cluster")
_PATIENCE = 15  # seconds, for a scheduler to answer or a first worker to appear
_BLOCKS_PER_TASK = 8  # one block can take less time than Dask needs to hand it out
_TASK_BYTES = 2**28
_STARTED_BY = "LIFECYCLE_CLUSTER_STARTED_BY"  # in a local worker's environment, its parent's id


@contextlib.contextmanager
def connect(
    cluster: object, workers: int | None, files: Sequence[PluginFile]
) -> Iterator["Cluster"]:
    """Use a Dask client, the scheduler at an address, or with "local" a new cluster on loopback."""
    try:
        import distributed
    except ImportError as error:
        raise fault(_PLACE, missing_extra("cluster")) from error

    with contextlib.ExitStack() as stack:
        if is_our_own := cluster == "local":
            cluster = stack.enter_context(_local_cluster(workers or cores())).scheduler_address
        try:
            if isinstance(cluster, str):
                # A client that fails on its address takes half a minute to close.
                distributed.comm.get_address_host_port(cluster)
                cluster = stack.enter_context(
                    distributed.Client(cluster, timeout=_PATIENCE, set_as_default=False)
                )
            if not isinstance(cluster, distributed.Client):
                raise fault(_PLACE, 'expected an address, "local", or a Dask client.')
            cluster.wait_for_workers(1, timeout=_PATIENCE)
            if is_our_own:
                cluster.run(keep_freed_memory)
        except (OSError, ValueError) as error:
            raise fault(
                _PLACE, f"there is no scheduler with a worker to be reached: {error}"
            ) from error
        yield Cluster(cluster, files)


@contextlib.contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    import distributed

    if os.environ.get(_STARTED_BY) not in (None, str(os.getpid())):
        raise SystemExit(1)  # a new worker has run its parent's script again, and come here
    with _environment_restored():
        os.environ[_STARTED_BY] = str(os.getpid())
        try:
            cluster = distributed.LocalCluster(
                host="127.0.0.1",
                n_workers=workers,
                threads_per_worker=1,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            advice = 'In a script, put the run under if __name__ == "__main__":'
            raise fault(_PLACE, f"the workers did not start. {advice}") from error
        with cluster:
            yield cluster


@contextlib.contextmanager
def _environment_restored() -> Iterator[None]:
    """Dask sets its workers' variables, such as OMP_NUM_THREADS, in the process that calls it."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update({name: was for name, was in before.items() if os.getenv(name) != was})


@attrs.frozen
class Cluster:
    """Runs the same blocks as threads would, so the results are the same."""

    client: Any
    files: Sequence[PluginFile]
    are_threads = False

    @property
    def count(self) -> int:
        return max(int(sum(self.client.nthreads().values())), 1)

    def map(self, job: Callable[[Block], T], blocks: Iterable[Block], size: int) -> Iterator[T]:
        with self._losses_explained():
            yield from self._results(job, blocks, size)

    def each(self, task: Task[Work, T], items: Sequence[Work], progress: Progress) -> list[T]:
        if len(items) <= 1:
            return InTurn().each(task, items, progress)
        with self._losses_explained():
            shipped = self._shipped(functools.partial(_outcome, task, items))
            futures = [
                self.client.submit(_run, shipped, [at], pure=False) for at in range(len(items))
            ]
            try:
                found = watched(futures, [0.0] * len(items), progress)
            finally:
                self.client.cancel(futures)
        outcomes: list[Any] = [each if isinstance(each, SpecError) else each[0] for each in found]
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome
        return [result for (result,) in outcomes]

    def _shipped(self, job: object) -> Any:
        """As the result of a task, unlike scattered data, a parcel outlives any worker."""
        parcel = _parcel(job, self.files)
        key = f"lifecycle-job-{hashlib.sha256(parcel).hexdigest()}"
        return self.client.submit(bytes, parcel, key=key)

    @contextlib.contextmanager
    def _losses_explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker as error:
            message = "several workers died on one block. They may lack memory."
            raise fault(_PLACE, message) from error
        except (Exception, CancelledError) as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                raise fault(_PLACE, f"the scheduler was lost during the run: {error}") from error
            raise

    def _results(
        self, job: Callable[[Block], T], blocks: Iterable[Block], size: int
    ) -> Iterator[T]:
        threads = self.count
        first = list(itertools.islice(remaining := iter(blocks), threads * _BLOCKS_PER_TASK))
        per_task = max(min(len(first) // threads, _TASK_BYTES // max(size, 1)), 1)
        remaining = itertools.chain(first, remaining)
        batches = iter(lambda: list(itertools.islice(remaining, per_task)), [])
        shipped = self._shipped(job)
        for results in in_order(
            lambda b: self.client.submit(_run, shipped, b, pure=False), batches, 3 * threads
        ):
            if isinstance(results, SpecError):
                raise results
            yield from results


def _outcome(task: Task[Work, T], items: Sequence[Work], at: int) -> tuple[T] | Exception:
    try:
        return (task(items[at], unwatched),)
    except Exception as error:
        return error  # for the caller to raise, since it is no failure of the worker


def _parcel(job: object, files: Sequence[PluginFile]) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            # A worker runs a finished schedule, so it needs no name's body. Following those would
            # nest as deep as the life cycle is long.
            if isinstance(item, Named):
                return _stub, (item.place, item.space, item.dims)
            if isinstance(item, PurePath):  # a worker may not run the same system
                return PurePosixPath, (item.as_posix(),)
            return super().reducer_override(item)

    Pickler(packed := io.BytesIO()).dump(job)
    return pickle.dumps((json.dumps(installed_versions()), files, packed.getvalue()))


def _stub(place: Place, space: Any, dims: frozenset[str]) -> Node:
    node = Node(place, space, {})
    node.dims = dims
    return node


@functools.lru_cache(maxsize=2)
def _unpack(parcel: bytes) -> Callable[[Block], Any]:
    from distributed import get_worker

    versions, files, packed = pickle.loads(parcel)
    worker = f"the worker at {get_worker().address}"
    _check_versions(json.loads(versions), worker)
    try:
        for file in files:
            file.execute()
        job: Callable[[Block], Any] = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        message = f"{worker} lacks a plugin, or something that a plugin imports: {error}."
        raise fault(_PLACE, f"{message} Install it on every worker.") from error
    return job


def _check_versions(wanted: Mapping[str, str], worker: str) -> None:
    here = installed_versions()
    for name, version in wanted.items():
        if here.get(name, version) != version:
            message = f"{worker} has {name} {here[name]}, and this machine has {version}."
            raise fault(_PLACE, f"{message} The numbers could differ, so install the same on both.")


def _run(parcel: bytes, blocks: Sequence[Block]) -> list[Any] | SpecError:
    try:
        return list(map(_unpack(parcel), blocks))
    except SpecError as error:
        return error  # a fault in the spec is no failure of the worker, and is not for its log
