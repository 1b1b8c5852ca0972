"""Velocity against pressure: Mx and PRx, and the transfer function (Claassen 2016)."""
