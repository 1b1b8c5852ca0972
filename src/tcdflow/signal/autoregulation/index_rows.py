"""The rows of `autoregulation`: each correlation index, or why there is none."""

from collections.abc import Iterator, Sequence

import numpy as np

from tcdflow.schemas.parameters.autoregulation import AutoregulationParameters
from tcdflow.signal.autoregulation.correlation_indices import block_values, epoch_correlations
from tcdflow.signal.autoregulation.pairs import REMOVE_DELAY, Pair, Signal, Stretch
from tcdflow.signal.rows import Row

_NOTABLE_DELAY = 0.1
"""As a share of a block."""


def index_rows(pair: Pair, icp: Signal | None, params: AutoregulationParameters) -> Iterator[Row]:
    """Against arterial pressure, or with `icp` against perfusion pressure."""
    suffix = "a" if icp is None else ""
    measures = ["PRx" if pair.response.kind == "icp" else f"Mx{suffix}"]
    if pair.response.kind == "cbfv" and pair.response.beats is not None:
        measures += [f"Sx{suffix}", f"Dx{suffix}"]
    stretches = pair.stretches(icp)
    needed_s = params.block_s * (params.min_coverage * params.epoch_blocks - 1)
    results: Sequence[Row]
    if isinstance(stretches, str):
        results = [{"status": stretches}] * len(measures)
    elif icp and (icp.unit or "mmHg") != (pair.abp.unit or "mmHg"):
        results = [{"status": "unit_mismatch"}] * len(measures)
    elif all(each.response.end_s[-1] < needed_s for each in stretches):
        results = [{"status": "too_short"}] * len(measures)
    else:
        results = list(_indices(stretches, params, _delay_doubt(pair, params)))
    settings: Row = {
        "icp_channel": icp.label if icp else None,
        "block_s": params.block_s,
        "epoch_blocks": params.epoch_blocks,
    }
    for measure, result in zip(measures, results, strict=False):
        yield pair.columns | settings | result | {"measure": measure}


def _delay_doubt(pair: Pair, params: AutoregulationParameters) -> str | None:
    if not abs(pair.delay_left_s) > _NOTABLE_DELAY * params.block_s:
        return None
    return (
        f"A delay of {pair.delay_left_s:.2f} s between the channels can change the correlation: "
        f"{REMOVE_DELAY}."
    )


def _indices(
    stretches: Sequence[Stretch], params: AutoregulationParameters, warning: str | None
) -> Iterator[Row]:
    """For the mean, systole and diastole in turn. No epoch spans two stretches."""
    blocks = [block_values(each.response, each.abp, each.icp, params) for each in stretches]
    for levels in zip(
        *((each.mean, each.systolic, each.diastolic) for each in blocks), strict=True
    ):
        starts, correlations = [], []
        for stretch, block, level in zip(stretches, blocks, levels, strict=True):
            own_starts_s, own_values = epoch_correlations(block.pressure, level, params)
            starts.append(stretch.start_s + own_starts_s)
            correlations.append(own_values)
        starts_s, values = np.concatenate(starts), np.concatenate(correlations)
        defined = np.isfinite(values)
        if not defined.any():
            yield {"status": "constant" if len(values) else "too_few_blocks"}
            continue
        yield {
            "status": "ok",
            "value": values[defined].mean(),
            "epoch_count": defined.sum(),
            "epoch_starts_s": starts_s[defined],
            "epoch_values": values[defined],
            "warning": warning,
        }
