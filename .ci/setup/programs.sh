#!/bin/sh
# The programs that are tuned in the timed guest.
set -eu
DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
    liblinear-tools metis minisat perl python3 rocksdb-tools sqlite3 systemd
