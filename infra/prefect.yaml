# Deployments for a lab that already runs Prefect workers; `tcdflow serve` needs none of this.
# docs/how-to/deployment.md has the steps. Each flow deletes all but its latest 500 runs.
name: tcdflow

# The flows are imported from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /

deployments:
  - name: inbox
    entrypoint: tcdflow.flows.ingest.ingest_flow
    parameters:
      paths: ["{{ $TCD_INBOX }}"]
      warehouse: "{{ $TCDFLOW_WAREHOUSE }}"
      settle_s: 10
    schedules:
      - interval: 300
    concurrency_limit: {limit: 1, collision_strategy: CANCEL_NEW}
    work_pool: {name: tcdflow}

  - name: archive
    entrypoint: tcdflow.flows.reprocess.reprocess_flow
    parameters:
      warehouse: "{{ $TCDFLOW_WAREHOUSE }}"
    work_pool: {name: tcdflow}
