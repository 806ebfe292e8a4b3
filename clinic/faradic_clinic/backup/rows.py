"""Tables as JSON Lines. The schema is read from the database, so this serves every revision alike."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from typing import Any

import msgspec
from sqlalchemy import Connection, Date, DateTime, MetaData, Table, select

BATCH_ROWS = 1000


def tables(connection: Connection) -> list[Table]:
    """Each after those that it refers to."""
    schema = MetaData()
    schema.reflect(connection)
    return [table for table in schema.sorted_tables if table.name != "alembic_version"]


def dump(connection: Connection, table: Table, counted: Callable[[int], None]) -> Iterator[bytes]:
    names = [str(column.name) for column in table.columns]
    query = select(table).order_by(*table.primary_key).execution_options(yield_per=BATCH_ROWS)
    encoder = msgspec.json.Encoder()
    with connection.execute(query) as result:
        for batch in result.partitions():
            yield encoder.encode_lines([dict(zip(names, row, strict=True)) for row in batch])
            counted(len(batch))


def load(connection: Connection, table: Table, content: Iterable[bytes]) -> int:
    """Returns the number of rows. Raises ValueError or TypeError if they do not fit the table."""
    names = set(table.columns.keys())
    times = {
        column.name: datetime.fromisoformat if isinstance(column.type, DateTime) else date.fromisoformat
        for column in table.columns
        if isinstance(column.type, Date | DateTime)
    }
    decoder = msgspec.json.Decoder(dict[str, Any])
    count, rest = 0, b""
    for piece in content:
        lines, _, rest = (rest + piece).rpartition(b"\n")
        batch = decoder.decode_lines(lines)
        for row in batch:
            if row.keys() != names:
                raise ValueError(table.name)
            row.update({name: parse(row[name]) for name, parse in times.items() if row[name] is not None})
        if batch:
            connection.execute(table.insert(), batch)
        count += len(batch)
    return count
