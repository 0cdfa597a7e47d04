"""Pictures of results. They need matplotlib, which the extra `flowrel[plot]` installs.

Each function draws on `ax`, or on a new figure, and returns the axes.
"""

try:
    from .curves import convergence, exceedance
    from .maps import network
    from .rankings import ranking
except ModuleNotFoundError as error:
    if (error.name or "").partition(".")[0] != "matplotlib":
        raise
    raise ModuleNotFoundError("plots need matplotlib: pip install matplotlib", name="matplotlib") from None

__all__ = ["convergence", "exceedance", "network", "ranking"]
