"""For load balancers and monitoring."""

from collections.abc import Iterator

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from isobit.estimator.tracking.snapshot import STATUSES
from isobit.service import metrics
from isobit.service.live.site import LiveSite
from isobit.service.web import models
from isobit.service.web.routes.alerts import alert_metrics
from isobit.service.web.routes.parameters import all_sites

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def alive() -> dict[str, bool]:
    return {"alive": True}


@router.get("/readyz")
async def ready(request: Request, response: Response) -> models.Readiness:
    """503 while this worker should get no traffic. One failed site is listed, but does not cause that."""
    sites = all_sites(request).values()
    store_problem = await request.app.state.store.problem()
    problems = [store_problem] if store_problem else []
    if request.scope["may_read"]:
        problems += [f"{live.site.name}: {problem}" for live in sites for problem in _problems(live)]
    is_ready = not (store_problem or any(live.unready or live.mismatch for live in sites))
    response.status_code = 200 if is_ready else 503
    return models.Readiness(ready=is_ready, problems=problems)


def _problems(live: LiveSite) -> Iterator[str]:
    yield from filter(None, [live.problem, live.unready])
    for warnings in live.warnings:
        yield from warnings()


@router.get("/metrics", response_class=Response)
async def prometheus(request: Request) -> Response:
    for name, live in all_sites(request).items():
        latest = live.broadcast.latest
        for gauge, status in (metrics.SILENT, "silent"), (metrics.SUSPECT, "suspect"):
            at_first = len(live.site.sensors) * (status == "silent")
            gauge.labels(name).set(
                (latest.snapshot.status == STATUSES.index(status)).sum() if latest else at_first
            )
        metrics.LAG.labels(name).set(live.lag)
        metrics.FAILED.labels(name).set(live.problem is not None)
        metrics.OWNED.labels(name).set(live.owned)
    alerts = await alert_metrics(list(all_sites(request).values()))
    return Response(
        generate_latest(metrics.REGISTRY) + generate_latest(alerts), media_type=CONTENT_TYPE_LATEST
    )
