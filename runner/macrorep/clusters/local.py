"""Workers on this machine, on loopback."""

import contextlib
from collections.abc import Iterator

from macrorep.clusters.base import LOOPBACK, Cluster, Site, require_memory
from macrorep.clusters.processes import Pool
from macrorep.errors import RunError


class Local:
    def __init__(self, workers: int | None = None) -> None:
        self._asked = workers

    def fit(self, memory: float, scenario: str) -> None:
        """By default there is a worker for each core, or as many as memory allows."""
        from dask.system import CPU_COUNT
        from distributed.system import MEMORY_LIMIT

        self.workers = self._asked or max(min(CPU_COUNT, int(MEMORY_LIMIT // memory)), 1)
        self._memory = MEMORY_LIMIT // self.workers
        advice = "use fewer --workers" if self.workers > 1 else "shorten the run"
        require_memory(memory, scenario, self._memory, advice)

    @contextlib.contextmanager
    def start(self, site: Site) -> Iterator[Cluster]:
        site.folder.logs.mkdir(exist_ok=True)
        log = site.folder.logs / "workers.log"
        try:
            with log.open("ab") as file, Pool(self.workers, file) as pool:
                from macrorep.clusters.scheduler import own_scheduler

                def tend(_wanted: int, _workers: int) -> None:
                    try:
                        pool.tend()
                    except RunError as error:
                        last = log.read_text(errors="replace").strip().rpartition("\n")[2]
                        raise RunError(f"{error}: {last}\nThe log is {log}") from None

                with own_scheduler(site, LOOPBACK) as scheduler, contextlib.closing(pool):
                    own = {"host": LOOPBACK, "memory": self._memory, "scratch": str(site.scratch)}
                    pool.connect(scheduler.settings | own)
                    yield Cluster(
                        scheduler.client, tend, self.workers, scheduler.dashboard, logs=log
                    )
        finally:
            with contextlib.suppress(OSError):
                if not log.stat().st_size:
                    log.unlink()
                    site.folder.logs.rmdir()
