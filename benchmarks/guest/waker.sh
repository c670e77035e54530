#!/bin/bash
# Wakes every 5 ms. DAMON clears accessed bits without flushing the TLB, and QEMU's large software
# TLB then hides every later access. Each switch to this process flushes it.
exec {never}<> <(:)
while :; do read -rt 0.005 -u "$never" || true; done
