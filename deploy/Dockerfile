# From the root of the checkout:  docker build -f deploy/Dockerfile -t intgarch:0.2.0 .
FROM python:3.11-slim AS build
ARG EXTRAS=fast,kafka
WORKDIR /src
COPY LICENSE README.md pyproject.toml requirements-dev.txt ./
COPY core core
COPY stream stream
RUN python -m venv /opt/intgarch \
 && /opt/intgarch/bin/pip install --no-cache-dir --constraint requirements-dev.txt ".[${EXTRAS}]"

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin intgarch
COPY --from=build /opt/intgarch /opt/intgarch
# Every command finds ./config.yaml here. Mount your own over it.
WORKDIR /etc/intgarch
COPY deploy/config.yaml ./
# The matrices are tiny, and BLAS would start a thread for each of the host's cores.
ENV PATH=/opt/intgarch/bin:$PATH OPENBLAS_NUM_THREADS=1
USER 10001:10001
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=5s --start-period=30s \
  CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8080/healthz', timeout=4)"]
ENTRYPOINT ["intgarch"]
CMD ["run", "--log-format", "json"]
