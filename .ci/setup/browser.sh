#!/bin/sh
# What the report's browser tests and tuner/web/check.sh need.
set -eu
DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends chromium fonts-dejavu-core
if ! command -v npm >/dev/null; then
    DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends npm
fi
cd "$(dirname "$0")/../../tuner/web"
npm ci --no-audit --no-fund
