"""What stands between a request and its handler: who may ask, how many at once, and errors."""

import asyncio
import ipaddress
from collections.abc import Callable

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from intgarch.errors import InputError, IntGarchError
from intgarch_stream.errors import StoreError
from intgarch_stream.feeds.pacing import Limiter
from intgarch_stream.problems import Kind, Problems
from intgarch_stream.redaction import redact

_SECONDS_BETWEEN_REQUESTS = 0.002
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Server": "intgarch",
    "X-Content-Type-Options": "nosniff",
}


def json_response(body: object, status: int = 200) -> web.Response:
    """Bytes are taken to be JSON already."""
    encoded = body if isinstance(body, bytes) else msgspec.json.encode(body)
    return web.Response(body=encoded, status=status, content_type="application/json")


def hang_up(request: web.Request) -> None:
    if request.transport is not None:
        request.transport.abort()


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def errors_as_json(problems: Problems) -> Middleware:
    @web.middleware
    async def answer(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await handler(request)
        except web.HTTPException as error:
            response = json_response({"error": error.text}, error.status)
            response.headers.update({n: v for n, v in error.headers.items() if n != "Content-Type"})
            return response
        except IntGarchError as error:
            status = 503 if isinstance(error, StoreError) else 500
            status = 400 if isinstance(error, InputError) else status
            return json_response({"error": redact(str(error))}, status)
        except ConnectionError:
            raise
        except Exception as error:
            message = f"The request for {request.path[:100]!r} failed. Please report this bug."
            problems.about(part="request").report(Kind.internal_error, message, cause=error)
            return json_response({"error": "The request failed. The service's log says why."}, 500)

    return answer


def paced() -> Middleware:
    """A flood of requests waits its turn, and leaves the event loop to the feeds."""
    limiter = Limiter(_SECONDS_BETWEEN_REQUESTS)

    @web.middleware
    async def pace(request: web.Request, handler: Handler) -> web.StreamResponse:
        await limiter.wait()
        return await handler(request)

    return pace


def local_names_only(configured: str) -> Middleware:
    """Against DNS rebinding: a web page must not reach loopback through a name of its own."""

    @web.middleware
    async def check_host(request: web.Request, handler: Handler) -> web.StreamResponse:
        name = _name_in(request.headers.get("Host", "localhost"))
        if not (name in ("localhost", configured.lower()) or _is_address(name)):
            raise web.HTTPMisdirectedRequest(
                text="This server listens on loopback, and answers only to localhost or an IP "
                "address. Have a proxy send one of those as the Host header."
            )
        return await handler(request)

    return check_host


def at_most(count: int, seconds: float) -> Callable[[Handler], Handler]:
    """Limit the wrapped handlers to `count` requests at once, and each of them to `seconds`."""
    places = asyncio.Semaphore(count)

    def wrap(handler: Handler) -> Handler:
        async def bounded(request: web.Request) -> web.StreamResponse:
            if places.locked():
                raise web.HTTPServiceUnavailable(
                    text="Too many requests are under way. Try again in a moment.",
                    headers={"Retry-After": "1"},
                )
            try:
                async with places, asyncio.timeout(seconds):
                    response = await handler(request)
                    await response.prepare(request)
                    await response.write_eof()
                    return response
            except TimeoutError:
                hang_up(request)
                raise ConnectionAbortedError from None

        return bounded

    return wrap


def taking(handler: Handler, *known: str) -> Handler:
    """Refuse other parameters, since a mistyped `day` would otherwise give today's figures.

    A name that starts with `_` is let through, because clients add one to get past caches.
    """

    async def checked(request: web.Request) -> web.StreamResponse:
        for name in request.query:
            if name.startswith("_"):
                continue
            if name not in known:
                takes = f"It takes {', '.join(known)}." if known else "It takes none."
                raise InputError(f"This route has no parameter {name[:40]!r}. {takes}")
            if len(request.query.getall(name)) > 1:
                raise InputError(f"The parameter {name} is given twice. Give it once.")
        return await handler(request)

    return checked


def _name_in(host: str) -> str:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return name.lower().removesuffix(".")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
