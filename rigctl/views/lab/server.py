"""The server of the lab's page. It listens on loopback, and has no way to listen elsewhere."""

import asyncio
import inspect
import json
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from aiohttp import web
from pydantic import ValidationError, validate_call

from rigctl.errors import InputError
from rigctl.views.lab.actions import Actions
from rigctl.views.lab.folder import is_inside
from rigctl.views.remote.documents import encode
from rigctl.views.remote.options import Listen
from rigctl.views.remote.web import (
    STATIC,
    application,
    listening,
    page_files,
    require_token,
    same_secret,
)

_FILES = [*page_files(Path(__file__).with_name("static")), STATIC / "page.css", STATIC / "text.js"]
_RESULTS = {".html": "text/html", ".toml": "text/plain", ".xlsx": "application/octet-stream"}
# A report gets an origin of its own, so that no file in the folder can act as the page.
_SANDBOX = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)
_ROUND = 10.0  # s between looks at the tests when no browser is open


@asynccontextmanager
async def serving(port: int, actions: Actions) -> AsyncIterator[str]:
    """Serve the current folder, and give the link with its token."""
    listen = Listen("127.0.0.1", port)
    # A link cannot carry a header, so results are read by a second secret that can do no more.
    token, reading = secrets.token_urlsafe(18), secrets.token_urlsafe(18)
    methods = inspect.getmembers(actions, inspect.ismethod)
    calls: dict[str, Callable[..., object]] = {"results": lambda: {"prefix": f"results/{reading}/"}}
    calls |= {name: validate_call(method) for name, method in methods if not name.startswith("_")}

    async def act(request: web.Request) -> web.Response:
        require_token(request, token, "rigctl lab")
        if not (call := calls.get(request.match_info["name"])):
            raise web.HTTPNotFound
        try:
            arguments = dict(json.loads(await request.read()))
        except (ValueError, TypeError, RecursionError):
            raise web.HTTPBadRequest(text="the request is not a JSON object") from None
        try:
            answer = await asyncio.to_thread(lambda: call(**arguments))
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"]))
            raise web.HTTPBadRequest(text=f"{place}: {error.errors()[0]['msg']}") from None
        except (InputError, OSError) as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return web.Response(text=encode(answer), content_type="application/json")

    async def result(request: web.Request) -> web.StreamResponse:
        if not same_secret(request.match_info["secret"], reading):
            raise web.HTTPForbidden(text="open this from the lab's page")
        path = Path(request.match_info["path"])
        with suppress(OSError, ValueError):
            if path.suffix in _RESULTS and is_inside(path):
                body, headers = (
                    await asyncio.to_thread(path.read_bytes),
                    {"Content-Security-Policy": _SANDBOX},
                )
                return web.Response(
                    body=body, content_type=_RESULTS[path.suffix], charset="utf-8", headers=headers
                )
        raise web.HTTPNotFound

    page = application(listen, _FILES, largest_request=2**20)
    page.add_routes([web.post("/api/{name}", act), web.get("/results/{secret}/{path:.+}", result)])
    async with listening(page, listen, "--port") as url:
        yield f"{url}#{token}"  # Browsers send no fragment, so it reaches no log.


async def serve(port: int, ready: Callable[[str], None]) -> None:
    """Serve until cancelled. `ready` is given the link."""
    actions = Actions()
    async with serving(port, actions) as link:
        ready(link)
        while True:
            await asyncio.sleep(_ROUND)
            with suppress(InputError, OSError):  # The page shows these.
                await asyncio.to_thread(actions.tests)
