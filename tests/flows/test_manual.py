"""The manual's examples that need Prefect, on simulated files."""

import subprocess
import sys

import pytest

import worked_examples
from warehouses import scan

pytestmark = pytest.mark.xdist_group("prefect")


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_tutorials_and_guides_run_and_print_what_they_show(served):
    """If a change of results is meant: python tools/worked_examples.py --write"""
    python(worked_examples.__file__, env=served)


def test_the_examples_in_the_flows_docstrings_run(served, tmp_path):
    script = """if True:
        import doctest
        from tcdflow.flows.ingest import ingest_flow
        from tcdflow.flows.reprocess import reprocess_flow
        for flow in ingest_flow, reprocess_flow:
            examples = doctest.DocTestParser().get_doctest(flow.fn.__doc__, {}, flow.name, "", 0)
            failed, attempted = doctest.DocTestRunner().run(examples)
            assert attempted and not failed
    """
    scan(tmp_path / "exports" / "scan.csv")
    python("-c", script, env=served, cwd=tmp_path)
