"""Puts the machine, the JVM and the Spark session in a time zone, none of which may change a result."""

import os
import time
from contextlib import contextmanager
from unittest.mock import patch

from quadspark.runtime.properties import session_properties


@contextmanager
def machine_in(zone):
    try:
        with patch.dict(os.environ, TZ=zone):
            time.tzset()
            yield
    finally:
        time.tzset()


@contextmanager
def spark_in(spark, zone, session_zone=None, **properties):
    """The tests' session is local, so its executor is in the same JVM."""
    java = spark._jvm.java.util.TimeZone
    earlier = java.getDefault()
    java.setDefault(java.getTimeZone(zone))
    try:
        with (
            machine_in(zone),
            session_properties(spark, {"spark.sql.session.timeZone": session_zone or zone, **properties}),
        ):
            yield
    finally:
        java.setDefault(earlier)
