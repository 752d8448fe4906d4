"""What the live page and the lab's page share: who is answered, and how they listen."""

import hmac
import ipaddress
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from rigctl.errors import InputError
from rigctl.views.remote.options import Listen

STATIC = Path(__file__).with_name("static")
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _is_ours(host: str | None, listen: Listen) -> bool:
    """Another site can make its own name point here, but not an address or this computer's name."""
    try:
        ipaddress.ip_address(host or "")
    except ValueError:
        own = socket.gethostname().lower()
        return host in ("localhost", listen.host.lower(), own, f"{own}.local")
    return True


def application(listen: Listen, files: list[Path], largest_request: int) -> web.Application:
    """One that serves each of these files by its name, and index.html as its front page."""
    by_route = {f"/{file.name}".removesuffix("index.html"): file for file in files}

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            host = urlsplit(f"//{request.headers.get('Host', '')}").hostname
        except ValueError:
            host = None
        if not _is_ours(host, listen):
            raise web.HTTPForbidden(text="open this page by the computer's own name or address")
        response = await handler(request)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    async def static(request: web.Request) -> web.Response:
        file = by_route[request.path]
        kind = _KINDS[file.suffix]
        return web.Response(body=file.read_bytes(), content_type=kind, charset="utf-8")

    made = web.Application(middlewares=[guard], client_max_size=largest_request)
    made.add_routes([web.get(route, static) for route in by_route])
    return made


def page_files(folder: Path) -> list[Path]:
    """Those of a folder that make up a page."""
    return [file for file in folder.iterdir() if file.suffix in _KINDS]


def same_secret(given: str, secret: str) -> bool:
    """In a time that does not tell how much of it is right."""
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def require_token(request: web.Request, token: str, command: str) -> None:
    """Refuse a request that is not from the page itself, opened by the link `command` printed."""
    if request.headers.get("Origin") != f"http://{request.host}":
        raise web.HTTPForbidden(text="commands come only from rigctl's own page")
    if not same_secret(request.headers.get("Authorization", ""), f"Bearer {token}"):
        raise web.HTTPForbidden(text=f"open the link that `{command}` printed, with its token")


@asynccontextmanager
async def listening(served: web.Application, listen: Listen, option: str) -> AsyncIterator[str]:
    """Serve, and give the address. `option` is the one by which the user chooses another."""
    runner = web.AppRunner(served, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, listen.host, listen.port).start()
        except OSError as error:
            raise InputError(
                f"the page cannot listen on {listen.host}:{listen.port} ({error.strerror}); "
                f"give another {option}"
            ) from None
        yield listen.url(runner.addresses[0][1])
    finally:
        await runner.cleanup()
