"""Answer the page's requests from the driver. While no browser asks, nothing is done."""

import asyncio
import contextlib
import json
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any
from urllib.parse import urljoin

from macrorep.clusters import internals
from macrorep.clusters.base import Cluster
from macrorep.dashboard import relay
from macrorep.dashboard.view import View

_RELAY_SECONDS = 0.005
"""The scheduler and the client spend about this long on relaying a request and its answer."""


class Dashboard:
    def __init__(self, cluster: Cluster, view: View) -> None:
        self._client, self._view = cluster.client, view
        # Other runs may be on a scheduler that is not ours.
        self._name = "study" if cluster.ours else f"study-{uuid.uuid4().hex[:8]}"
        self.address = urljoin(cluster.dashboard or "", self._name)
        self._budget = view.budgets.answers
        self._last: relay.PageRequest | None = None
        self._client.register_plugin(relay.Relay(self._name, self._client.id, home=cluster.ours))
        self._request = self._call(relay.exchange, None)

    def answer(self) -> None:
        """Answer a request, if there is one and time for it. It never waits."""
        request = self._request
        if not request.done() or request.cancelled() or request.exception() or not request.result():
            return
        if self._budget.allows():
            with self._budget.spending(overhead=_RELAY_SECONDS):
                self._last = request.result()
                self._request = self._call(relay.exchange, self._snapshot_json(None))

    @contextlib.contextmanager
    def served(self) -> Iterator[None]:
        """Serve the page during the block, and then tell an open page how the run ended."""
        ended = "stopped"
        try:
            yield
            ended = "finished"
        finally:
            with contextlib.suppress(Exception):  # The scheduler has gone, and the page with it.
                self._call(relay.leave, self._snapshot_json(ended)).result(timeout=5)
            self._request.cancel()

    def _snapshot_json(self, ended: str | None) -> str:
        try:
            shown = self._view.snapshot(*self._last) if self._last else {}
            return json.dumps(shown | {"ended": ended}, allow_nan=False)
        except Exception as error:  # No fault of the page may end the run.
            return json.dumps({"problem": repr(error), "ended": ended})

    def _call(self, function: Callable[..., Any], answer: str | None) -> Future[Any]:
        async def call() -> Any:
            run: Any = self._client.run_on_scheduler
            return await run(function, self._name, answer, asynchronous=True)

        loop: Any = internals.loop_of(self._client)
        return asyncio.run_coroutine_threadsafe(call(), loop.asyncio_loop)
