"""Tracing the maximal velocity from Doppler echoes: Wadehn and Heldt 2020."""
