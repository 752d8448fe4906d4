"""The live page's server."""

import json
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from aiohttp import web

from rigctl.views.remote.board import Board
from rigctl.views.remote.documents import encode
from rigctl.views.remote.options import Listen
from rigctl.views.remote.web import STATIC, application, listening, page_files, require_token

COMMANDS = ("hold", "continue", "stop")
Act = Callable[[str, str], None]
"""Takes a command, and who gave it."""


def serving(
    board: Board, listen: Listen, token: str = "", act: Act | None = None
) -> AbstractAsyncContextManager[str]:
    """Serve a board, and give its address. Without `act` the page only shows."""

    async def rigs(request: web.Request) -> web.Response:
        rows = board.view(request.query.get("plots") or min(board.rigs, default=None))
        lab = {"rigs": rows, "commands": act is not None, "trouble": board.trouble}
        return web.Response(text=encode(lab), content_type="application/json")

    async def command(request: web.Request) -> web.Response:
        if act is None:
            raise web.HTTPForbidden(text="commands come only from the test's own page")
        require_token(request, token, "rigctl run")
        try:
            wanted = json.loads(await request.read())["command"]
        except (ValueError, KeyError, TypeError, RecursionError):
            wanted = None
        if wanted not in COMMANDS:
            raise web.HTTPBadRequest(text="the command must be hold, continue or stop")
        act(wanted, f"the live page at {request.remote}")
        return web.Response(status=202)

    page = application(listen, page_files(STATIC), largest_request=1024)
    page.add_routes([web.get("/api/rigs", rigs), web.post("/api/command", command)])
    return listening(page, listen, "--listen")
