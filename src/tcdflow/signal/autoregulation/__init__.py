"""Velocity against pressure: Mx and PRx, the transfer function, ARI and closing pressure.

`pairs.py` puts a channel beside its pressure, for the recording or a period. The methods are in
`correlation_indices`, `welch`, `transfer_function`, `ari` and `pressure_flow`. The `_rows` modules
decide whether a result can be trusted, and the two stages collect their rows.
"""
