"""From a log to a running controller: which of six mirrors should the next download come from?

The mirrors are HTTP servers on this machine's loopback, with synthetic delays that wander. The
client logs them all for a while, fits, backtests, and then pings only two before each download.

    python examples/mirrors.py [FOLDER]

It leaves the log, the fit and the controller's state in the folder, which must be new or empty.
"""

import asyncio
import csv
import math
import random
import statistics
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import simprobe

MIRRORS = ("amber", "birch", "cedar", "delta", "ember", "fjord")
HOST = "127.0.0.1"
TICK = 0.1  # Seconds from one row of the log, or one download, to the next.
PATIENCE = 1.0  # Seconds until a request is given up.
KEYS = {"problem": "min-element", "budget": 2}

Ports = dict[str, int]


# The world. A real client would have none of this.


def delay_of(mirror: str, seconds: float) -> float:
    """In seconds, from about 3 to 50 ms: a sum of slow waves."""
    rng = random.Random(mirror)
    waves = [math.sin(seconds * rng.uniform(0.6, 2.4) + rng.uniform(0, 7)) for _ in range(3)]
    return 0.012 * math.exp(sum(waves) / 2)


async def respond(mirror: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with suppress(OSError, asyncio.IncompleteReadError):  # The client may have given up.
        await reader.readuntil(b"\r\n\r\n")
        await asyncio.sleep(delay_of(mirror, time.monotonic()))
        writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\nConnection: close\r\n\r\nok")
        await writer.drain()
    writer.close()


@asynccontextmanager
async def running_mirrors() -> AsyncIterator[Ports]:
    async with AsyncExitStack() as stack:
        ports = {}
        for mirror in MIRRORS:
            server = await asyncio.start_server(partial(respond, mirror), HOST, port=0)
            ports[mirror] = (await stack.enter_async_context(server)).sockets[0].getsockname()[1]
        yield ports


# The client.


async def timed_get(port: int) -> float | None:
    """In milliseconds; None if it fails."""
    began = time.perf_counter()
    try:
        async with asyncio.timeout(PATIENCE):
            reader, writer = await asyncio.open_connection(HOST, port)
            try:
                writer.write(b"GET / HTTP/1.1\r\nHost: mirror\r\nConnection: close\r\n\r\n")
                response = await reader.read()
            finally:
                writer.close()
    except OSError:  # A timeout is one too.
        return None
    is_ok = response.startswith(b"HTTP/1.1 200")
    return round(1000 * (time.perf_counter() - began), 2) if is_ok else None


async def each_tick(ticks: int, work: Callable[[], Awaitable[None]]) -> None:
    for _ in range(ticks):
        await asyncio.sleep(TICK - time.time() % TICK)
        await work()


async def write_log(ports: Ports, path: Path, rows: int) -> None:
    with path.open("x", newline="") as file:
        log = csv.writer(file)
        log.writerow(["time", *ports])

        async def write_row() -> None:
            now = datetime.now(UTC).isoformat(timespec="milliseconds")
            log.writerow([now, *await asyncio.gather(*map(timed_get, ports.values()))])

        await each_tick(rows, write_row)


async def choose(live: simprobe.Controller, ports: Ports) -> str:
    """One round. This loop serves any policy, also one that sends several probes at once."""

    async def probe(mirror: str) -> None:
        live.tell(mirror, await timed_get(ports[mirror]))

    flying: set[asyncio.Task[None]] = set()
    while not (step := live.ask()).done:
        flying |= {asyncio.create_task(probe(mirror)) for mirror in step.probe}
        if (until := step.wait_until) is not None:
            # A log whose rows came too unevenly gives a fit that knows no dates.
            left = until.timestamp() - time.time() if isinstance(until, datetime) else None
            _, flying = await asyncio.wait(flying, timeout=left, return_when="FIRST_COMPLETED")
    for straggler in flying:
        straggler.cancel()
    if step.warning:
        print(step.warning, file=sys.stderr)
    return str(step.commit)


async def run_live(live: simprobe.Controller, ports: Ports, rounds: int) -> dict[str, float]:
    """The mean delay that the mirrors had been set to, in ms, for a few ways to choose."""
    delays: list[dict[str, float]] = []
    chosen: list[float] = []

    async def download() -> None:
        mirror = await choose(live, ports)
        delays.append({one: 1000 * delay_of(one, time.monotonic()) for one in ports})
        chosen.append(delays[-1][mirror])
        live.tell(mirror, await timed_get(ports[mirror]))  # A free reading.

    await each_tick(rounds, download)
    means = [statistics.mean(row[mirror] for row in delays) for mirror in ports]
    return {
        "always the fastest": statistics.mean(min(row.values()) for row in delays),
        "the controller's choice": statistics.mean(chosen),
        "the best single mirror": min(means),
        "a mirror at random": statistics.mean(means),
    }


async def main(folder: Path, rows: int = 200, rounds: int = 100) -> dict[str, float]:
    log, fit = folder / "synthetic-pings.csv", folder / "mirrors.toml"
    async with running_mirrors() as ports:
        print(f"1. Logging every mirror for {rows * TICK:.0f} s, to {log}")
        await write_log(ports, log, rows)

        print(f"2. Fitting, to {fit}")
        simprobe.fit(log, fit, drift=True, **KEYS)

        print("3. Backtesting")
        policies = ["lookahead", "round-robin", "none"]
        print(simprobe.backtest(log, policies, rolling=True, **KEYS))

        print(f"4. Running live for {rounds * TICK:.0f} s")
        live = simprobe.Controller(fit, "lookahead")
        means = await run_live(live, ports, rounds)
        live.save(folder / "state.json")
    for way, mean in means.items():
        print(f"{mean:6.1f} ms  {way}")
    return means


if __name__ == "__main__":
    where = Path(sys.argv[1] if len(sys.argv) > 1 else tempfile.mkdtemp(prefix="mirrors-"))
    where.mkdir(parents=True, exist_ok=True)
    if any(where.iterdir()):
        sys.exit(f"{where} is not empty")
    asyncio.run(main(where))
