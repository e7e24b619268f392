# Build from the repository's root: docker build -f docker/Dockerfile -t isobit .
ARG BASE=python:3.11-slim

# hadolint ignore=DL3006
FROM ${BASE} AS build
ARG EXTRAS=mqtt,nats
COPY . /source
# hadolint ignore=DL3013
RUN python -m venv /opt/isobit \
    && /opt/isobit/bin/pip install --no-cache-dir "/source[${EXTRAS}]" \
    && /opt/isobit/bin/pip uninstall --yes pip setuptools

# hadolint ignore=DL3006
FROM ${BASE}
RUN useradd --uid 10001 --create-home isobit && install -d -o isobit /data
COPY --from=build /opt/isobit /opt/isobit
COPY sensor_sim/demo_site /sites/l-shape
COPY examples/tutorial /sites/lake
ENV PATH=/opt/isobit/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/isobit
EXPOSE 8000
HEALTHCHECK --interval=5s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1:8000'); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["isobit"]
CMD ["--help"]
