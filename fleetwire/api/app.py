"""The FastAPI application."""

from fastapi import FastAPI, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from fleetwire.api import schema_registry
from fleetwire.api.guards import Guards
from fleetwire.api.settings import ApiSettings


def create_app(settings: ApiSettings, token: str) -> FastAPI:
    app = FastAPI(docs_url=None, redoc_url=None)
    app.state.settings = settings
    app.include_router(schema_registry.router)
    app.exception_handler(schema_registry.RegistryError)(lambda _, error: error.response)
    app.add_middleware(Guards, token=token, content_policy="default-src 'none'")
    for path in ("/healthz", "/readyz"):
        app.get(path)(lambda: Response("ok\n"))
    app.get("/metrics")(lambda: Response(generate_latest(), media_type=CONTENT_TYPE_LATEST))
    return app
