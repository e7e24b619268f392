"""What FastAPI cannot work out for the OpenAPI document: the guard's tokens, and the error replies."""

from typing import Any

from isobit.service.web.guard import PUBLIC

_ERRORS = {
    "401": "The token is missing or wrong.",
    "403": "The token is limited to another site or to some sensors, or the page's origin is not allowed.",
    "404": "There is no such site, sensor or estimate.",
    "408": "The body stopped arriving.",
    "409": "The request does not fit the site's clock.",
    "413": "The request is over a limit.",
    "422": "The body or a parameter is wrong.",
    "503": "The store or the site is out of service. Try again.",
}
_ERROR = {"type": "object", "required": ["detail"], "properties": {"detail": {"type": "string"}}}
_BEARER = {
    "type": "http",
    "scheme": "bearer",
    "description": "ISOBIT_TOKEN, ISOBIT_READ_TOKEN or one from --tokens, if the service was given any.",
}


def complete(document: dict[str, Any]) -> dict[str, Any]:
    schemas = document["components"]["schemas"]
    for unused in "HTTPValidationError", "ValidationError":
        schemas.pop(unused, None)
    schemas["Error"] = _ERROR
    document["components"]["securitySchemes"] = {"token": _BEARER}
    # Relative to the document, so that it holds behind any path prefix.
    document["servers"] = [{"url": "."}]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if path not in PUBLIC:
                operation["security"] = [{"token": []}, {}]
                for status in _statuses(path, method):
                    operation["responses"][status] = _reply(_ERRORS[status], "Error")
    document["paths"]["/readyz"]["get"]["responses"]["503"] = _reply("Not ready.", "Readiness")
    return document


def _statuses(path: str, method: str) -> list[str]:
    statuses = ["401", "403", "503"]
    statuses += ["404", "413", "422"] if "{site}" in path else []
    statuses += ["408"] if method in ("post", "put") else []
    return sorted(statuses + (["409"] if path.endswith("/advance") else []))


def _reply(description: str, schema: str) -> dict[str, Any]:
    content = {"application/json": {"schema": {"$ref": f"#/components/schemas/{schema}"}}}
    return {"description": description, "content": content}
