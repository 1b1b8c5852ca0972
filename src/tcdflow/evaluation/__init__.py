"""Scoring against references and raters."""
