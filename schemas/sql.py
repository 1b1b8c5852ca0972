"""Text and tables as SQL. Whatever a file or a user wrote enters SQL through these alone."""

from tcdflow.schemas.tables.definition import Table

SQL_TYPES = {
    "bool": "boolean",
    "float": "double",
    "floats": "double[]",
    "int": "bigint",
    "text": "varchar",
    "texts": "varchar[]",
    "time": "timestamp",
}


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def no_rows(table: Table) -> str:
    columns = (f"null::{SQL_TYPES[each.type]} as {identifier(each.name)}" for each in table.columns)
    return f"select {', '.join(columns)} where false"
