"""Asking a Prefect server that a test started."""

import httpx


def listed(env, kind, **filters):
    login = tuple(env["PREFECT_API_AUTH_STRING"].split(":"))
    url = f"{env['PREFECT_API_URL']}/{kind}/filter"
    return httpx.post(url, json=filters, auth=login, trust_env=False).raise_for_status().json()
