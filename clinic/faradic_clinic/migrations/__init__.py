"""The schema's history. A migration never imports `tables`, which describes only the newest schema."""

from typing import Any

import sqlalchemy as sa


def required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]
