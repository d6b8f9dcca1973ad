"""The FastAPI application."""

from http import HTTPStatus
from importlib.metadata import version

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException

from fleetwire.api import (
    acknowledgements,
    alarms,
    commands,
    console,
    device_files,
    devices,
    events,
    frames,
    geofences,
    notifications,
    overview,
    reports,
    schema_registry,
    terminal_fences,
    tokens,
)
from fleetwire.api.access import enforce
from fleetwire.api.audit import Recorder
from fleetwire.api.errors import Invalid
from fleetwire.api.guards import Guards, problem
from fleetwire.api.parameters import refuse_ignored
from fleetwire.api.settings import ApiSettings
from fleetwire.history.errors import OutOfReach
from runtime.errors import SetupError
from runtime.health import Health

MAX_CAUSE_CHARS = 2000

probes = APIRouter(tags=["probes"])


def create_app(settings: ApiSettings, token: str) -> FastAPI:
    """Make the application. Its `state.gateway` is None until Kafka has been reached."""
    # FastAPI's own documentation pages load their scripts from an outside host.
    app = FastAPI(title="Fleetwire", version=version("fleetwire"), docs_url=None, redoc_url=None)
    app.state.settings = settings
    app.state.gateway = None
    app.state.health = health = Health()
    starting = health.ready
    health.ready = lambda: None if app.state.gateway and app.state.gateway.mirror.loaded else starting()
    documented_token = Depends(HTTPBearer(auto_error=False))  # Guards checks it, before any body is read
    checks = [documented_token, Depends(enforce), Depends(refuse_ignored)]
    for routes in (
        tokens,
        devices,
        commands,
        acknowledgements,
        alarms,
        events,
        frames,
        geofences,
        terminal_fences,
        device_files,
        overview,
        reports,
    ):
        app.include_router(routes.router, prefix="/api", dependencies=checks)
    app.include_router(notifications.router, prefix="/api", dependencies=checks)
    app.include_router(schema_registry.router)
    app.include_router(probes)
    console.mount(app)
    app.add_middleware(Recorder)
    content_policy = console.content_policy(settings.tile_url, settings.offer_openstreetmap)
    app.add_middleware(Guards, token=token, content_policy=content_policy)
    app.exception_handler(HTTPException)(_refusal)
    app.exception_handler(RequestValidationError)(_invalid_request)
    app.exception_handler(OutOfReach)(_out_of_reach)
    app.exception_handler(SetupError)(_broken_surroundings)
    app.exception_handler(schema_registry.RegistryError)(_registry_error)
    return app


async def healthz() -> PlainTextResponse:
    """The answer of an API that is alive."""
    return _verdict(None)


@probes.get("/healthz", name="healthz")
async def liveness(request: Request) -> PlainTextResponse:
    fault = request.app.state.health.alive()
    return _verdict(fault) if fault else await healthz()


@probes.get("/readyz")
async def readyz(request: Request) -> PlainTextResponse:
    return _verdict(request.app.state.health.unready())


@probes.get("/metrics")
async def metrics() -> Response:
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)


def _verdict(fault: str | None) -> PlainTextResponse:
    return PlainTextResponse(f"{fault or 'ok'}\n", HTTPStatus.SERVICE_UNAVAILABLE if fault else HTTPStatus.OK)


async def _refusal(request: Request, error: HTTPException) -> Response:
    if not request.scope["path"].startswith("/api/"):  # registry clients ask for newer routes, and read this form
        return JSONResponse({"error_code": error.status_code, "message": error.detail}, error.status_code)
    faults = error.faults if isinstance(error, Invalid) else []
    return problem(error.status_code, error.detail[:MAX_CAUSE_CHARS], error.headers, faults)


async def _invalid_request(_: Request, error: RequestValidationError) -> Response:
    """Answer 422 with the causes in one line. The input is left out, since it may hold a secret."""
    causes = []
    for fault in error.errors()[:5]:
        if fault["type"] == "json_invalid":
            causes.append(f"the body is not JSON: {fault['ctx']['error']} at character {fault['loc'][-1]}")
        else:
            place = ".".join(map(str, fault["loc"][1:] or fault["loc"]))
            causes.append(f"{place}: {fault['msg'].removeprefix('Value error, ')}")
    return problem(HTTPStatus.UNPROCESSABLE_ENTITY, "; ".join(causes)[:MAX_CAUSE_CHARS])


async def _out_of_reach(_: Request, error: OutOfReach) -> Response:
    return problem(HTTPStatus.UNPROCESSABLE_ENTITY, str(error))


async def _broken_surroundings(_: Request, error: SetupError) -> Response:
    return problem(HTTPStatus.SERVICE_UNAVAILABLE, str(error))


async def _registry_error(_: Request, error: schema_registry.RegistryError) -> Response:
    return error.response
