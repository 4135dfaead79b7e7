"""The HTTP port of a service or a feed: metrics, health checks and the access token."""

from monitor.serving.server import Listener, serving
from monitor.serving.status import status_application

__all__ = ["Listener", "serving", "status_application"]
