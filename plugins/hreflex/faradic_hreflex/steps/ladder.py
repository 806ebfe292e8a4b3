"""Raising a current gradually until an M-wave stops growing. Points are a current and an amplitude."""

from collections.abc import Sequence

from faradic_hreflex.study import RESPONSE_MV, Study

FIRST_MA = 3.0
_LEAST_RISE_MA = 2.0
_RISE = 1.25
_LEVEL = 0.05  # growth under this share, over a rise of a fifth, is a plateau


def next_rung(study: Study, name: str, points: Sequence[tuple[float, float]]) -> float | None:
    """None at the limit."""
    top_ma = max((ma for ma, _ in points), default=0.0)
    if top_ma >= study.most_ma[name]:
        return None
    return study.dial(name, round(2 * max(FIRST_MA, top_ma + _LEAST_RISE_MA, top_ma * _RISE)) / 2)


def plateaued(points: Sequence[tuple[float, float]]) -> bool:
    top_ma, top_mv = max(points, default=(0.0, 0.0))
    below_mv = max((mv for ma, mv in points if 1.2 * ma <= top_ma), default=0.0)
    return top_mv >= 5 * RESPONSE_MV and below_mv >= (1 - _LEVEL) * top_mv
