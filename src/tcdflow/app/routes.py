"""The addresses, and how answers and errors are sent."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from tcdflow.app.automatic import Automatic
from tcdflow.app.charts import Json
from tcdflow.app.edits import Stale
from tcdflow.app.modes import Ask, RatingMode, ReviewMode
from tcdflow.app.recordings import Gone, Recordings
from tcdflow.schemas.errors import TcdflowError, UsageError, WarehouseBusy

_STATUSES: dict[type, int] = {Gone: 404, Stale: 409, UsageError: 422, WarehouseBusy: 423}


def application(root: Path, ratings: Path) -> Starlette:
    recordings, automatic = Recordings(root), Automatic()
    review, rate = ReviewMode(recordings, automatic), RatingMode(recordings, automatic, ratings)
    routes = [
        _route("/", review.index),
        _route("/decisions.csv", review.export),
        _route("/review/{id}/numbers", review.numbers),
        _route("/review/{id}/doubt", review.doubt),
    ]
    modes: tuple[ReviewMode | RatingMode, ...] = review, rate
    for mode in modes:
        routes += [
            _route(f"/{mode.NAME}/", mode.index),
            _route(f"/{mode.NAME}/{{id}}", mode.recording),
            _route(f"/{mode.NAME}/{{id}}/next", mode.next),
            _route(f"/{mode.NAME}/{{id}}/state", mode.state),
            _route(f"/{mode.NAME}/{{id}}/view", mode.view),
            _route(f"/{mode.NAME}/{{id}}/edit", mode.edit, "POST"),
        ]
    return Starlette(routes=routes)


def _route(path: str, answer: Callable[[Ask], Any], method: str = "GET") -> Route:
    def respond(parts: Json) -> Response:
        try:
            found = answer(Ask.model_validate(parts))
        except ValidationError as error:
            problem = error.errors()[0]
            return PlainTextResponse(
                f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}.", 422
            )
        except (TcdflowError, OSError) as error:
            message = str(error).encode(errors="backslashreplace")
            return PlainTextResponse(message, _STATUSES.get(type(error), 500))
        if isinstance(found, Response):
            return found
        return Response(to_json(found, inf_nan_mode="null"), media_type="application/json")

    async def endpoint(request: Request) -> Response:
        own = {"nonce": request.state.nonce, "body": await request.body()}
        return await run_in_threadpool(
            respond, {**request.query_params, **request.path_params, **own}
        )

    return Route(path, endpoint, methods=[method])
