"""The dispatcher's page: static files that use only the public API."""

from pathlib import Path

from fastapi import APIRouter, Response

from service.problems import Refusal

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_FOLDER = Path(__file__).parents[1] / "web"
# Stated here, since the system's own table calls scripts plain text on some machines.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FILES = {
    path.relative_to(_FOLDER).as_posix(): path for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES
}

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
def page() -> Response:
    return page_file("index.html")


@router.api_route("/web/{name:path}", methods=["GET", "HEAD"])
def page_file(name: str) -> Response:
    if (path := _FILES.get(name)) is None:
        raise Refusal(404, "not-found", f"The page has no file {name[:100]!r}.")
    headers = {
        "Content-Security-Policy": POLICY,
        "Cache-Control": "no-cache",
        "Referrer-Policy": "same-origin",
    }
    return Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix], headers=headers)
