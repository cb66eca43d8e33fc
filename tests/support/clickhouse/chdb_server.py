"""Runs ClickHouse's own native and HTTP handlers inside chdb, until standard input closes.

chdb reads config.xml from the working directory, and serves for as long as a query runs.
"""

import os
import sys
import threading

from chdb import _chdb

SERVE = """
SYSTEM START LISTEN TCP;
SYSTEM START LISTEN HTTP;
SELECT sleepEachRow(1) FROM system.numbers SETTINGS max_block_size = 1 FORMAT Null
"""

# Only this function can start listeners. Its second argument becomes the format of every HTTP answer.
threading.Thread(target=_chdb.query, args=(SERVE, "TabSeparated"), kwargs={"path": "data"}, daemon=True).start()
sys.stdin.read()
# An orderly shutdown would wait for statements that are still running.
os._exit(0)
