"""The paper's networks on the Spark engines. tests/reproduction runs all of them in memory."""

import pytest

from reproduction.__main__ import main

NETWORKS = "FW-FloridaDry,FW-LittleRock,PPI-Stelzl,PPI-IntAct,celegans"


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["tiles", "sql"])
def test_table_1(spark, data, engine, capsys):
    assert main([str(data), "--only", "table1", "--engine", engine, "--networks", NETWORKS]) == 0
    assert f"All 5 networks match on {engine}" in capsys.readouterr().out
