"""Validation against annotated beats (Canac 2019) and against raters (Jaleleddini 2020)."""

from tcdflow.evaluation.detection import sweep
from tcdflow.evaluation.pairing import pair_beats
from tcdflow.evaluation.raters import agreement, improvement, rank_feature_sets

__all__ = ["agreement", "improvement", "pair_beats", "rank_feature_sets", "sweep"]
