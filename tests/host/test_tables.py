import pytest

from ucardio_host.toolchain.tables import tables


@pytest.mark.parametrize("table", tables(), ids=lambda table: table.module)
def test_a_table_is_what_its_generator_writes(table):
    assert table.path.read_text("utf-8") == table.source()
