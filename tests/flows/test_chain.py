from tcdflow.flows.chain import CHAIN
from tcdflow.jobs.job import INGEST
from tcdflow.signal.pipeline import STAGES


def test_the_chain_has_a_documented_task_for_each_stage_in_the_order_that_analyze_runs():
    assert [task.name for task in CHAIN] == [INGEST, *(stage.name for stage in STAGES)]
    assert len({task.description for task in CHAIN} - {None}) == len(CHAIN)
