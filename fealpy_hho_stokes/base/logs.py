"""A logger for each model."""

from __future__ import annotations

import logging

from fealpy.logs import TqdmLoggingHandler, handler

from ..core.checks import one_of

LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL")


def model_logger(name: str, level: object, through_progress_bar: bool) -> logging.Logger:
    """FEALPy's models of one class share a logger. Ours pass their records to it, each at a level of its own."""
    if not isinstance(level, int):
        level = one_of("log_level", str(level).upper(), LEVELS)
    shared = logging.getLogger(name)
    shared.propagate = False
    logger = logging.Logger(name, level)
    logger.parent = shared
    if not shared.handlers:
        logger.addHandler(TqdmLoggingHandler() if through_progress_bar else handler)
    return logger
