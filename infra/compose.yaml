# Prefect on PostgreSQL, scheduled ingestion and, with `--profile dask`, a Dask cluster.
# docs/how-to/deployment.md has the steps. Ports are published on the host's loopback only.
name: tcdflow

x-tcdflow: &tcdflow
  image: tcdflow
  build: {context: .., dockerfile: infra/Dockerfile}
  init: true
  restart: unless-stopped

x-worker: &worker
  <<: *tcdflow
  environment:
    PREFECT_API_URL: http://prefect:4200/api
    PREFECT_API_AUTH_STRING: &login ${TCD_LOGIN:?Set TCD_LOGIN to NAME:PASSWORD for the UI}
    no_proxy: "*"  # Docker may pass on the host's web proxy, and nothing here calls out
  volumes:
    - ${TCD_INBOX:?Set TCD_INBOX to the folder that devices write to}:/inbox:ro
    - warehouse:/warehouse

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to letters and digits of your own}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 20

  prefect:
    <<: *tcdflow
    # Every address of the container, so that the other containers can reach it.
    command: [prefect, server, start, --host, 0.0.0.0]
    environment:
      PREFECT_API_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD}@postgres/prefect
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_SERVER_API_AUTH_STRING: *login
      PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200,http://localhost:4200
      # This database holds only tcdflow's runs, so Prefect may delete all that are 30 days old.
      PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED: events,flow_runs
      PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD: "2592000"
      no_proxy: "*"
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 40

  ingest:
    <<: *worker
    command: tcdflow serve /inbox --every ${TCD_EVERY_S:-300} ${TCD_OPTIONS:-}
    stop_grace_period: 90s
    depends_on:
      prefect: {condition: service_healthy}

  dask-scheduler:
    <<: *tcdflow
    profiles: [dask]
    command: [dask, scheduler, --no-dashboard]

  dask-worker:
    <<: *worker
    profiles: [dask]
    command: [dask, worker, "tcp://dask-scheduler:8786", --nworkers, "${TCD_DASK_WORKERS:-2}", --nthreads, "1"]
    depends_on: [dask-scheduler]

volumes:
  postgres:
  warehouse:
