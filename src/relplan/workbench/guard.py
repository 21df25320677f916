"""Keep out everyone but the person who started the workbench.

Other users of this computer lack the token. A web page elsewhere lacks it too, and is refused again by its `Origin`, or
by its `Host` if it has pointed its own name at this computer. The token is in every address, and never in a cookie,
which a browser would also send to the servers on other ports.
"""

import secrets

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
_USUAL_PORT = 80  # which a browser leaves out of `Host`

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: blob:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # under no-referrer, a browser may send our own `Origin` as null
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """It stands in front of the whole application, so that no route can forget it."""

    def __init__(self, application: ASGIApp, token: str, port: int) -> None:
        self._application, self._token = application, token
        names = (LOOPBACK, "localhost")
        self._hosts = {f"{name}:{port}" for name in names} | set(names if port == _USUAL_PORT else ())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope)
        answer = self._application if refusal is None else PlainTextResponse(refusal, status_code=403)
        await answer(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0] not in self._hosts:
            return "The workbench answers only at the address that `relplan serve` printed."
        if any(origin != f"http://{hosts[0]}" for origin in headers.getlist("origin")):
            return "The workbench answers only its own page."
        if not secrets.compare_digest(_token_of(scope).encode(errors="replace"), self._token.encode()):
            return "This address lacks the workbench's token. Open the whole address that `relplan serve` printed."
        return None


def _token_of(scope: Scope) -> str:
    """The page has it as /?token=..., and all that the page asks for lies under /TOKEN/."""
    path: str = scope["path"]
    return path.removeprefix("/").partition("/")[0] or QueryParams(scope["query_string"]).get("token", "")
