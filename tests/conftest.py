import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"

# The graphs are small, so a JVM would spend most of its time on optimising itself.
QUICK_JVM = "-XX:+UseParallelGC -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = sys.executable


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in item.fixturenames:
            item.add_marker(pytest.mark.spark)


@pytest.fixture(scope="session")
def data():
    """The folder of public networks."""
    if not DATA.is_dir():
        pytest.skip(f"the public networks are not at {DATA}")
    return DATA


@pytest.fixture(scope="session")
def jars():
    """The names of the jars in QUADSPARK_TEST_JARS, a folder whose jars join the test session."""
    folder = os.environ.get("QUADSPARK_TEST_JARS")
    return sorted(str(jar) for jar in Path(folder).glob("*.jar")) if folder else []


@pytest.fixture(scope="session")
def spark(tmp_path_factory, jars):
    from pyspark.sql import SparkSession

    home = tmp_path_factory.mktemp("spark")
    properties = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.memory": "3g",
        "spark.driver.extraJavaOptions": f"-Dderby.system.home={home} {QUICK_JVM}",
        "spark.sql.codegen.cache.maxEntries": "2000",
        "spark.sql.ui.explainMode": "simple",
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(home / "warehouse"),
    }
    if jars:
        properties["spark.jars"] = ",".join(jars)
    if any("delta-spark" in jar for jar in jars):
        properties["spark.sql.extensions"] = "io.delta.sql.DeltaSparkSessionExtension"
        properties["spark.sql.catalog.spark_catalog"] = "org.apache.spark.sql.delta.catalog.DeltaCatalog"
        properties["spark.databricks.delta.snapshotPartitions"] = "2"
    session = SparkSession.builder.master("local[2]").config(map=properties).getOrCreate()
    session.sparkContext.setLogLevel("OFF")
    yield session
    session.stop()
