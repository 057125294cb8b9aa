"""This scheduler plugin passes the browser's requests to the driver.

The page is served there, beside Dask's own, so that one port, tunnel or proxy reaches both.
"""

import asyncio
import base64
import contextlib
import hashlib
import importlib.resources
import json
from typing import Any, NamedTuple

from distributed import Scheduler, SchedulerPlugin
from tornado.web import Application, RedirectHandler, RequestHandler

from macrorep.clusters import internals

_REFRESH = 3.0


class PageRequest(NamedTuple):
    arguments: dict[str, str]
    workers: list[internals.WorkerInfo]


class Relay(SchedulerPlugin):
    def __init__(self, path: str, client: str, *, home: bool) -> None:
        """`path` is also the plugin's name. With `home`, the server's root leads to the page."""
        self.name, self._client, self._home = path, client, home

    async def start(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._requests: asyncio.Queue[tuple[dict[str, str], asyncio.Future[str]] | None]
        self._requests = asyncio.Queue()
        self._unanswered: set[asyncio.Future[str]] = set()
        self._current: asyncio.Future[str] | None = None
        # A scheduler may serve everything under a prefix.
        routes: list[Any] = [(rf"(?:/.*)?/{self.name}", _Page, {"relay": self})]
        if self._home:
            routes.append(("/", RedirectHandler, {"url": self.name, "permanent": False}))
        self._application = Application(routes, log_function=lambda _handler: None)
        internals.web_applications(scheduler).insert(0, self._application)

    def ask(self, arguments: dict[str, str], delay: float) -> "asyncio.Future[str]":
        loop = asyncio.get_running_loop()
        answer: asyncio.Future[str] = loop.create_future()
        self._unanswered.add(answer)
        answer.add_done_callback(self._unanswered.discard)
        loop.call_later(delay, self._requests.put_nowait, (arguments, answer))
        return answer

    async def exchange(self, answer: str | None) -> PageRequest | None:
        """Answer the last request, and wait for the next. None once the run has left."""
        if answer and self._current and not self._current.done():
            self._current.set_result(answer)
        while request := await self._requests.get():
            arguments, self._current = request
            if not self._current.done():
                return PageRequest(arguments, internals.workers(self._scheduler))
        return None

    def leave(self, last_answer: str) -> None:
        """Take everything of ours off the scheduler."""
        for answer in self._unanswered:
            if not answer.done():
                answer.set_result(last_answer)
        self._requests.put_nowait(None)
        internals.web_applications(self._scheduler).remove(self._application)
        self._scheduler.remove_plugin(self.name)

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        if client == self._client:  # The driver was killed.
            self.leave(json.dumps({"ended": "lost"}))


async def exchange(name: str, answer: str | None, dask_scheduler: Any) -> PageRequest | None:
    relay = internals.plugin(dask_scheduler, name)
    return await relay.exchange(answer) if isinstance(relay, Relay) else None


async def leave(name: str, last_answer: str, dask_scheduler: Any) -> None:
    if isinstance(relay := internals.plugin(dask_scheduler, name), Relay):
        relay.leave(last_answer)


class _Page(RequestHandler):
    """It serves the page, or with `?ask` its data. With `again`, the data wait for a refresh."""

    def initialize(self, relay: Relay) -> None:
        self._relay = relay
        self._answer: asyncio.Future[str] | None = None

    async def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Content-Type-Options", "nosniff")
        arguments = {name: self.get_query_argument(name) for name in self.request.query_arguments}
        if "ask" not in arguments:
            html, policy = _page()
            self.set_header("Content-Security-Policy", policy)
            self.write(html)
            return
        self._answer = self._relay.ask(arguments, _REFRESH if "again" in arguments else 0)
        self.set_header("Content-Type", "application/json")
        with contextlib.suppress(asyncio.CancelledError):
            self.write(await self._answer)

    def on_connection_close(self) -> None:
        if self._answer:
            self._answer.cancel()


def _page() -> tuple[str, str]:
    """Return the page as one file, and a security policy that allows no other script or host."""
    folder = importlib.resources.files(__package__)
    files = (folder / f"page.{kind}" for kind in ("html", "css", "js"))
    html, style, script = (file.read_text("utf-8") for file in files)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        "connect-src 'self'; img-src data:"
    )
    html = html.replace("<style></style>", f"<style>{style}</style>")
    return html.replace("<script></script>", f"<script>{script}</script>"), policy
