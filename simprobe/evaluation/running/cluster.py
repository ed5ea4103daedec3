"""Playing on a Dask cluster. The plans are shipped once, and each batch is one task."""

import logging
import pickle
import sys
import sysconfig
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from simprobe.errors import InputError, describe_failure
from simprobe.evaluation.running.chunks import AHEAD_EACH, Batch, Chunk, Job, Pending
from simprobe.model.streams import whole_number
from simprobe.source_hash import SOURCE_HASH
from simprobe.version import __version__
from simprobe.wording import brief

_CONNECTING_SECONDS, _WORKERLESS_SECONDS = 5, 20
_BUILD = f"{__version__} with code {SOURCE_HASH}"  # Many a checkout has the same version.
_latest = threading.local()


@contextmanager
def connected(
    workers: int | None, scheduler: str | None, client: Any
) -> Iterator["Cluster | None"]:
    """None if no cluster is asked for. A caller's own client is left open."""
    if not (given := sum(one is not None for one in (workers, scheduler, client))):
        yield None
        return
    if given > 1:
        raise InputError("give workers, a scheduler or a client; only one of them")
    if find_spec("distributed") is None:
        raise InputError(
            'Dask needs the cluster extra; in the checkout, run pip install ".[cluster]"'
        )
    import distributed

    with ExitStack() as stack:
        if workers is not None:
            scheduler = stack.enter_context(_local(whole_number("workers", workers, 1, 1024)))
        if client is None:
            for name in ("distributed", "distributed.client"):  # Failures become one clear error.
                log = logging.getLogger(name)
                stack.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL)
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECTING_SECONDS, set_as_default=False
                )
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"cannot reach the scheduler at {scheduler}: {error}") from None
            stack.callback(_close, client)
        elif not isinstance(client, distributed.Client):
            raise InputError(f"client must be a distributed.Client, not {brief(client)}")
        yield Cluster(client)


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    import distributed

    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address=None,
        memory_limit=0,
        # Ctrl-C reaches the whole process group, and it is for the command alone.
        preload=["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
        silence_logs=logging.CRITICAL,
    )
    try:
        yield cluster
    finally:
        _close(cluster)


def _close(thing: Any) -> None:
    with suppress(OSError, CancelledError):
        thing.close(timeout=_CONNECTING_SECONDS)


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    def call(self, function: Callable[..., Any], *arguments: object) -> Callable[[], Any]:
        """Start a call on a worker. What it returns waits for the answer."""
        future = self.submit(_call, _packed((function, arguments)), _BUILD)
        return lambda: pickle.loads(self.awaited(future))

    def runner(self, job: Job) -> "_Tasks":
        return _Tasks(self, job)

    def submit(self, function: Callable[..., Any], *arguments: object) -> Any:
        with self._watching(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, pure=False)

    def threads(self) -> int:
        with self._watching():
            return int(sum(self._client.nthreads().values()))

    def awaited(self, future: Any) -> Any:
        staffed = time.monotonic()
        while True:
            with self._watching(), suppress(TimeoutError):
                return future.result(timeout=1)
            if self._client.status != "running":
                raise InputError("lost the connection to the scheduler")
            if self.threads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _WORKERLESS_SECONDS:
                raise InputError("the scheduler has no workers; start some with `dask worker`")

    @contextmanager
    def _watching(self) -> Iterator[None]:
        import distributed

        try:
            yield
        except distributed.KilledWorker:
            raise InputError(
                "a chunk killed every worker that tried it, perhaps for memory"
            ) from None
        except InputError:
            raise
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise InputError(f"lost the connection to the scheduler: {error}") from None
            raise


class _Tasks:
    """The job is a task's result and not scattered data, so Dask remakes it if a worker dies."""

    def __init__(self, cluster: Cluster, job: Job) -> None:
        self._cluster, self._job = cluster, cluster.submit(bytes, _packed(job))
        self._futures: set[Any] = set()
        self._counted = self._most = 0.0

    @property
    def ahead(self) -> int:
        if time.monotonic() - self._counted > 5:  # Workers may join at any time.
            self._counted = time.monotonic()
            self._most = AHEAD_EACH * max(self._cluster.threads(), 2)
        return int(self._most)

    def start(self, batch: Batch) -> Pending:
        job = self._job
        future = self._cluster.submit(_play, f"job {job.key}", job, batch, _BUILD)
        self._futures.add(future)
        return partial(self._finished, future)

    def _finished(self, future: Any) -> list[Chunk]:
        chunks: list[Chunk] = self._cluster.awaited(future)
        self._futures.discard(future)
        future.release()
        return chunks

    def close(self) -> None:
        for future in (*self._futures, self._job):
            future.release()


def _packed(thing: object) -> bytes:
    """With the code of the user's own modules, which the workers may not have."""
    import cloudpickle

    own = [one for one in list(sys.modules.values()) if _is_users(one)]
    own = [one for one in own if one.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise InputError(f"a policy cannot be sent to the workers: {error}") from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(module: object) -> bool:
    if type(module) is not ModuleType or sys.modules.get(module.__name__) is not module:
        return False
    path = Path(vars(module).get("__file__") or "")
    installed = {"site-packages", "dist-packages"} & {*path.parts}
    installed_or_standard = installed or path.is_relative_to(sysconfig.get_path("stdlib"))
    own = module.__name__.partition(".")[0] not in ("simprobe", "__main__")
    return path.suffix == ".py" and own and not installed_or_standard


# These run on the workers.


def _unpacked(packed: bytes, version: str) -> Any:
    if version != _BUILD:
        raise InputError(
            f"a worker has simprobe {_BUILD}, not {version}; install the same there, and restart it"
        )
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise InputError(f"a worker cannot load the policies: {describe_failure(error)}") from None


def _call(packed: bytes, version: str) -> bytes:
    function, arguments = _unpacked(packed, version)
    return _packed(function(*arguments))


def _play(name: str, packed: bytes, batch: Batch, version: str) -> list[Chunk]:
    # Each thread has its own copy, since a Python policy may keep state.
    if getattr(_latest, "name", None) != name:
        _latest.job, _latest.name = _unpacked(packed, version), name
    chunks: list[Chunk] = _latest.job.play(batch)
    return chunks
