"""The store's unit tests again, on PostgreSQL."""

from harness.log import postgres
from harness.process import BUILD, run


def test_postgresql_keeps_the_stores_contract():
    env = {"VITRINE_TEST_STORE": postgres().new_store(), "CK_RUN_SUITE": "store"}
    assert "11 passed, 0 failed" in run(BUILD / "test/unit/test_host", env=env).stdout
