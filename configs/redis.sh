#!/bin/sh
# redis.sh KEYS REQUESTS: fills a Redis server with 1 KB values, then measures random reads of it.
set -eu
keys=$1 requests=$2
folder=$(mktemp -d)
socket=$folder/socket
redis-server --port 0 --unixsocket "$socket" --dir "$folder" --save '' \
    --loglevel warning >&2 &
server=$!
trap 'kill -KILL $server; rm -r "$folder"' EXIT
until [ -S "$socket" ]; do
    kill -0 $server
    sleep 0.1
done

# redis-benchmark's own values repeat one byte. These compress about as well as real records.
redis-cli -s "$socket" eval "
    local fields = {}
    for field = 1, 2000 do
        fields[field] = string.format('{\"id\":%d,\"score\":%d}', field, math.random(1e6))
    end
    local text = table.concat(fields)
    for key = 0, $keys - 1 do
        local start = math.random(#text - 1000)
        redis.call('set', string.format('key:%012d', key), text:sub(start, start + 999))
    end" 0 >&2
redis-benchmark -s "$socket" -t get -r "$keys" -n "$requests" -c 4 -P 16 -q
