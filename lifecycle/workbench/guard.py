"""Letting in only this user's own page."""

import secrets

from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# The editor writes its own styles. Nothing may come from, or go to, anywhere else.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"strict-origin"),  # the address holds the token
    (b"cache-control", b"no-store"),
]


class Guard:
    """Refuses a request with no token, or that names another host or comes from another site."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self.token = app, token.encode()
        self.hosts = {f"127.0.0.1:{port}", f"localhost:{port}"}

    def _refusal(self, request: Request) -> str | None:
        host, origin = request.headers.get("host"), request.headers.get("origin")
        given = request.headers.get("x-token") or request.query_params.get("token")
        given = given or request.url.path[1:].partition("/")[0]
        if host not in self.hosts:
            return "This server answers only to this machine's own address."
        if origin not in (None, f"http://{host}"):
            return "This server answers only to its own page."
        if not secrets.compare_digest(given.encode(), self.token):
            return "This needs the whole address that lifecycle gave when it started."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        if scope["type"] == "http":
            refusal = self._refusal(Request(scope))
            app = PlainTextResponse(refusal, 403) if refusal else self.app
            await app(scope, receive, with_headers)
