#!/bin/sh
# Slurm and sshd for the fleet tests, which start their own daemons on loopback.
set -eu
# RUNLEVEL=1 keeps the packages from starting theirs.
RUNLEVEL=1 DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
    munge openssh-client openssh-server slurm-client slurmctld slurmd
