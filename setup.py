"""Finds the packages, so that a new folder needs no listing. All else is in pyproject.toml."""

from setuptools import find_packages, setup

top_level = find_packages(include=["flows*", "schemas*", "tasks*"])
setup(packages=[*find_packages("src"), *(f"tcdflow.{name}" for name in top_level)])
