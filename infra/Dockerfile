# Build from the project's root: docker build --file infra/Dockerfile --tag tcdflow .
FROM python:3.11-slim

COPY pyproject.toml setup.py README.md infra/constraints.txt /source/
COPY src /source/src
COPY flows /source/flows
COPY tasks /source/tasks
COPY schemas /source/schemas
RUN pip install --no-cache-dir --constraint /source/constraints.txt '/source[biopac,dask,wfdb]' \
    && rm -r /source \
    && useradd --create-home --uid 1000 tcdflow \
    && install --directory --owner tcdflow /warehouse

USER tcdflow
WORKDIR /home/tcdflow
ENV TCDFLOW_WAREHOUSE=/warehouse \
    NUMBA_CACHE_DIR=/home/tcdflow/compiled \
    PREFECT_UI_STATIC_DIRECTORY=/home/tcdflow/ui \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1
CMD ["tcdflow", "--help"]
