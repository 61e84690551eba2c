# One image for the command line, a Ray head and Ray workers. From the top of the checkout:
#   docker build -f docker/Dockerfile -t eedsim .
FROM python:3.11-slim-bookworm AS wheel
WORKDIR /source
COPY . .
RUN pip wheel --no-cache-dir --no-deps --wheel-dir dist .

FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget. Debian withdraws superseded versions, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 eedsim \
    && install --directory --owner eedsim --group eedsim /results

# No virtual environment: KubeRay may start Ray from a login shell, which resets PATH.
RUN --mount=from=wheel,source=/source,target=/source \
    pip install --no-cache-dir --constraint /source/constraints.txt /source/dist/*.whl

# A number, so that Kubernetes can tell that it is not root.
USER 1000:1000
ENV HOME=/home/eedsim \
    NUMBA_CACHE_DIR=/home/eedsim/.cache/numba \
    RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0
WORKDIR /home/eedsim

# Without this file a Ray head asks the cloud providers' metadata addresses where it is.
RUN echo '{}' > "$HOME/ray_bootstrap_config.yaml" \
    # One load flow compiles the kernel. On another kind of processor it compiles again, into the same cache.
    && eedsim evaluate ieee30-d2 --out warm-up \
    && rm -r warm-up

CMD ["eedsim", "--help"]
