/* A client of Redis or memcached whose hot keys follow a pattern. It runs windows of one second,
 * and prints their means: of a steady load, those of the later half.
 *
 * Usage: client redis|memcached SOCKET load
 *        client redis|memcached SOCKET steady|phases|growth FIRST_WINDOW WINDOWS PHASE_LENGTH
 *
 * The keys are loaded in order, so the last ones start in slow memory. The environment may set KEYS,
 * and MEMORY_FILE, which holds the bytes of DRAM in use; otherwise those on node 0 are counted. */

#define _GNU_SOURCE
#include <err.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum { VALUE = 3800, BATCH = 16, MOST_BATCHES = 1 << 17 };

static bool is_redis;
static int server;
static long keys = 30000;
static char buffer[BATCH * (VALUE + 64)];

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

/* Sends the buffer's first bytes, and reads a reply whose length is known. */
static void exchange(size_t request, size_t reply) {
    if (send(server, buffer, request, 0) != (ssize_t)request)
        err(1, "send");
    if (recv(server, buffer, reply, MSG_WAITALL) != (ssize_t)reply)
        errx(1, "the server sent too little");
}

/* Values compress about as well as real records. */
static void load(void) {
    static char text[1 << 16];
    for (size_t used = 0; used + 64 < sizeof text;)
        used += sprintf(text + used, "{\"kind\":\"order\",\"state\":\"open\",\"id\":%ld}", random() % 100000);
    for (long key = 0; key < keys; key += BATCH) {
        char *end = buffer;
        for (long next = key; next < key + BATCH; next++) {
            end += is_redis ? sprintf(end, "*3\r\n$3\r\nSET\r\n$7\r\n%07ld\r\n$%d\r\n", next, VALUE)
                            : sprintf(end, "set %07ld 0 0 %d\r\n", next, VALUE);
            end = mempcpy(end, text + random() % (sizeof text - VALUE - 64), VALUE);
            end = stpcpy(end, "\r\n");
        }
        exchange(end - buffer, BATCH * strlen(is_redis ? "+OK\r\n" : "STORED\r\n"));
    }
}

/* One key in a hundred is any key. The rest are among the last `hot`. */
static void get_batch(long hot) {
    char *end = stpcpy(buffer, is_redis ? "*17\r\n$4\r\nMGET\r\n" : "get");
    for (int index = 0; index < BATCH; index++) {
        long key = keys - 1 - random() % (random() % 100 ? hot : keys);
        end = stpcpy(end, is_redis ? "$7\r\n" : " ") + 7;
        for (int digit = 1; digit <= 7; digit++, key /= 10)
            end[-digit] = '0' + key % 10;
        if (is_redis || index == BATCH - 1)
            end = stpcpy(end, "\r\n");
    }
    size_t heading = strlen(is_redis ? "$3800\r\n" : "VALUE 0000000 0 3800\r\n");
    exchange(end - buffer, BATCH * (heading + VALUE + 2) + strlen(is_redis ? "*16\r\n" : "END\r\n"));
}

static long hot_keys(const char *pattern, bool is_second_phase) {
    if (strcmp(pattern, "phases") == 0)
        return is_second_phase ? keys : keys / 4;
    if (strcmp(pattern, "growth") == 0)
        return is_second_phase ? keys * 3 / 5 : keys / 5;
    return keys / 4;
}

static double dram_mib(void) {
    struct ucred peer;
    socklen_t size = sizeof peer;
    char maps[64], word[4096];
    getsockopt(server, SOL_SOCKET, SO_PEERCRED, &peer, &size);
    sprintf(maps, "/proc/%d/numa_maps", peer.pid);
    const char *counter = getenv("MEMORY_FILE");
    FILE *file = fopen(counter ? counter : maps, "r");
    if (!file)
        err(1, "the server's memory");
    double bytes = 0;
    while (fscanf(file, "%4095s", word) == 1)
        bytes += counter ? atof(word) : strncmp(word, "N0=", 3) ? 0 : 4096 * atof(word + 3);
    fclose(file);
    return bytes / (1 << 20);
}

static int ascending(const void *a, const void *b) {
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

/* The file that WINDOW_LOG names gets a line for each window. */
static void run(const char *pattern, long first, long windows, long phase_length) {
    static float latencies[MOST_BATCHES];
    FILE *log = fopen(getenv("WINDOW_LOG") ? getenv("WINDOW_LOG") : "/dev/null", "a");
    long skipped = strcmp(pattern, "steady") == 0 ? windows / 2 : 0;
    double rates = 0, tails = 0;
    if (!log)
        err(1, "WINDOW_LOG");
    srandom(first);
    for (long window = first; window < first + windows; window++) {
        long phase = (window - 1) / phase_length % 2, hot = hot_keys(pattern, phase), count = 0;
        double start = now(), last = start;
        for (; last < start + 1 && count < MOST_BATCHES; count++) {
            get_batch(hot);
            double time = now();
            latencies[count] = 1e3 * (time - last);
            last = time;
        }
        qsort(latencies, count, sizeof *latencies, ascending);
        double rate = count * BATCH / (last - start), p99 = latencies[count * 99 / 100];
        fprintf(log, "%ld,%ld,%.0f,%.3f,%.1f\n", window, phase, rate, p99, dram_mib());
        if (window >= first + skipped)
            rates += rate, tails += p99;
    }
    printf("rate %.0f p99 %.3f\n", rates / (windows - skipped), tails / (windows - skipped));
}

int main(int count, char **words) {
    if (count != 4 && count != 7)
        errx(2, "see the top of client.c for its usage");
    is_redis = strcmp(words[1], "redis") == 0;
    keys = getenv("KEYS") ? atol(getenv("KEYS")) : keys;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", words[2]);
    server = socket(AF_UNIX, SOCK_STREAM, 0);
    if (connect(server, (struct sockaddr *)&address, sizeof address))
        err(1, "%s", words[2]);
    if (count == 4)
        load();
    else
        run(words[3], atol(words[4]), atol(words[5]), atol(words[6]));
}
