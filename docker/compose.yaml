# A Ray head and its workers on one machine. From the top of the checkout:
#   export RAY_AUTH_MODE=token RAY_AUTH_TOKEN=$(openssl rand -hex 32)
#   docker compose -f docker/compose.yaml up --build --detach --wait

x-node: &node
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?Set RAY_AUTH_TOKEN to a long random secret}
  init: true
  restart: unless-stopped
  shm_size: 1gb  # holds the object store
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  head:
    <<: *node
    # With no CPUs to offer, the head only runs drivers, which write the results.
    command: ray start --block --head --port=6379 --dashboard-host=0.0.0.0 --num-cpus=0 --object-store-memory=536870912
    ports:
      - 127.0.0.1:8265:8265  # the dashboard and the Jobs API, for this machine alone
    volumes:
      - results:/results
    healthcheck:
      test: [CMD, wget, --quiet, --output-document=-, "http://127.0.0.1:8265/api/gcs_healthz"]
      interval: 5s
      timeout: 5s
      retries: 24

  worker:
    <<: *node
    command: ray start --block --address=head:6379 --num-cpus=${WORKER_CPUS:-2} --object-store-memory=536870912
    deploy:
      replicas: ${WORKERS:-2}
    depends_on:
      head:
        condition: service_healthy

volumes:
  results:
