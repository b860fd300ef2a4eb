"""Progress of long work, sent as log records that a terminal can show on one line."""

import logging

logger = logging.getLogger(__name__)


def report_progress(message: str) -> None:
    """Say what is being done now. Each message replaces the one before."""
    logger.info("%s", message)
