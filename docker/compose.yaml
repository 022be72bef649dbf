# A Dask cluster on one machine, and a sweep on it. From the repository's root:
#   mkdir -p results
#   RUN_AS="$(id -u):$(id -g)" docker compose -f docker/compose.yaml run --rm sweep
#   docker compose -f docker/compose.yaml down
# Whoever reaches a Dask scheduler can run code on its workers, so it is published on
# loopback alone.
x-image: &image
  image: jaxmoea
  build: { context: .., dockerfile: docker/Dockerfile }
  pull_policy: build
  init: true

services:
  scheduler:
    <<: *image
    entrypoint: [dask, scheduler]
    command: [--port, "8786", --no-dashboard]
    ports: ["127.0.0.1:8786:8786"]

  worker:
    <<: *image
    entrypoint: [dask, worker]
    command: ["tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]
    deploy: { replicas: 2 }

  sweep:
    <<: *image
    user: ${RUN_AS:-1000:1000}
    command: [sweep, /study.toml, --out, /data/small, --scheduler, "tcp://scheduler:8786"]
    depends_on: [worker]
    volumes:
      - ../experiments/drozdik2014/small.toml:/study.toml:ro
      - ../results:/data
