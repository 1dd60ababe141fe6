"""Ray, imported with its calls home turned off. Everything else imports it from here."""

import os

OFFLINE_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",  # one report is sent even so
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` uploads the folder and rebuilds the venv
}
os.environ.update(OFFLINE_ENVIRONMENT)

import ray  # noqa: E402
import ray.autoscaler.sdk  # noqa: E402
from ray._private import ray_constants  # noqa: E402
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]  # noqa: E402

__all__ = ["AuthenticationTokenLoader", "ray", "ray_constants"]
