"""The `ucardio` command: builds the firmware, runs it on recordings and scores it."""
