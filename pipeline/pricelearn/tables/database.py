"""The answer to a query as a part of a table. It is asked once, since a database changes while it is read."""

from urllib.parse import quote

import sqlalchemy

from pricelearn.config.addresses import cause, resolved
from pricelearn.errors import InputError
from pricelearn.redaction import without_secrets
from pricelearn.tables.in_memory import held_part
from pricelearn.tables.table import Part

_FETCHED_ROWS = 50_000  # at a time, since each cell comes as a Python object
# Where SQLAlchemy knows no such name, or would choose a driver that must be compiled.
_DRIVERS = {"postgres": "postgresql", "mysql": "mysql+pymysql", "mariadb": "mariadb+pymysql"}
_PACKAGES = {"psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}
_EXTRAS = {"psycopg": "postgres", "pymysql": "mysql", "pyodbc": "mssql"}


def query_part(address: str, query: str) -> Part:
    """Nothing is committed. The driver gets the query as it is, so `%` and `:` mark no parameters."""
    name = without_secrets(address)
    url = resolved(address)
    try:
        with sqlalchemy.create_engine(_to_read(url), poolclass=sqlalchemy.NullPool).connect() as connection:
            connection.execution_options(stream_results=True, no_parameters=True)
            answer = connection.exec_driver_sql(query)
            batches = (zip(*rows, strict=True) for rows in answer.partitions(_FETCHED_ROWS))
            return held_part(name, answer.keys(), batches)
    except ImportError as error:
        module = error.name or "psycopg"  # which names none if it finds no libpq
        package = f'"pricelearn[{_EXTRAS[module]}]"' if module in _EXTRAS else _PACKAGES.get(module, module)
        raise InputError(f"{name} needs the driver {module}. Run `pip install {package}`.") from None
    except (sqlalchemy.exc.SQLAlchemyError, ValueError, TypeError) as error:
        found = cause(getattr(error, "orig", error), address)
        raise InputError(f"Cannot read {name}: {found}. Check the URL, its driver and the query.") from None


def _to_read(text: str) -> sqlalchemy.URL:
    url = sqlalchemy.make_url(text)
    if url.password and "@" in f"{url.host}{url.database}":  # or a piece of it would be looked up as a host
        raise ValueError("an @ in its password must be written as %40")
    if url.get_backend_name() == "sqlite":  # read-only, or a wrong path would make an empty database
        return url.set(database=f"file:{quote(url.database or '')}", query={"mode": "ro", "uri": "true"})
    return url.set(drivername=_DRIVERS.get(url.drivername, url.drivername))
