# The agent alone, for amd64 or arm64. See "In a container" in docs/reference/operating.md.
FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/feedercast \
    && /opt/feedercast/bin/pip install --no-cache-dir --only-binary :all: --no-deps --require-hashes \
        --requirement /source/deploy/requirements/agent.txt \
    && /opt/feedercast/bin/pip install --no-cache-dir --only-binary :all: --no-deps /source

FROM python:3.13-slim
COPY --from=build /opt/feedercast /opt/feedercast
RUN install -d -o 10001 -g 10001 -m 750 /var/lib/feedercast
ENV PATH=/opt/feedercast/bin:$PATH
USER 10001:10001
# Every command finds agent.toml here.
WORKDIR /etc/feedercast
VOLUME /var/lib/feedercast
HEALTHCHECK --interval=5m --timeout=1m --start-period=2m CMD ["edge-agent", "status"]
ENTRYPOINT ["edge-agent"]
CMD ["run"]
