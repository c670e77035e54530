/* A process with known habits, for the tests of `record` and `agent`.
 *
 *   subject mappings FILE     writes to 2 of 16 mappings for ever, and names them in FILE
 *   subject waker             wakes every 2 ms, which flushes the emulator's TLB
 *   subject follow PAGE       ends once each of two scattered hot sets has reached node 0
 *   subject restless ROUNDS   maps, unmaps and forks while it checks its memory
 */
#define _GNU_SOURCE
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 4096, HUGE_PAGE = 2 << 20, MIB = 1 << 20, MPOL_PREFERRED = 1 };

static void require(int holds, const char *what)
{
    if (!holds) {
        perror(what);
        exit(1);
    }
}

static uint32_t random_below(uint32_t limit)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (state >> 32) * limit >> 32;
}

/* Filled memory that starts on node 1, if there is one. */
static char *map(size_t size, int huge)
{
    char *start = mmap(NULL, size + HUGE_PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    require(start != MAP_FAILED, "mmap");
    start += -(uintptr_t)start % HUGE_PAGE;
    require(mprotect(start, size, PROT_READ | PROT_WRITE) == 0, "mprotect");
    madvise(start, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    unsigned long node_1 = 2;
    syscall(SYS_mbind, start, size, MPOL_PREFERRED, &node_1, 64, 0);
    for (size_t at = 0; at < size; at += PAGE)
        start[at] = 1;
    return start;
}

static int mappings(const char *path)
{
    enum { COUNT = 16, SIZE = 2 * MIB, HOT = 5 * SIZE, HOT_SIZE = 2 * SIZE };
    volatile char *start = map(COUNT * SIZE, 0);
    /* Neighbours that differ in a flag stay apart. */
    for (int index = 0; index < COUNT; index += 2)
        require(madvise((char *)start + index * SIZE, SIZE, MADV_DONTDUMP) == 0, "madvise");
    FILE *file = fopen(path, "w");
    require(file != NULL, path);
    fprintf(file, "{\"start\": %ju, \"end\": %ju, \"hot\": [", (uintmax_t)(uintptr_t)start,
            (uintmax_t)(uintptr_t)start + COUNT * SIZE);
    for (int at = 0; at < HOT_SIZE; at += PAGE)
        fprintf(file, "%s%ju", at ? "," : "", (uintmax_t)(uintptr_t)start + HOT + at);
    fputs("]}\n", file);
    fclose(file);
    puts("ready");
    fflush(stdout);
    for (;;) {
        for (int count = 0; count < 2000; count++)
            start[random_below(100) ? HOT + random_below(HOT_SIZE) : random_below(COUNT * SIZE)]++;
        usleep(1000);
    }
}

static int on_node_0(void **pages, int count)
{
    int *nodes = calloc(count, sizeof *nodes), found = 0;
    require(syscall(SYS_move_pages, 0, count, pages, NULL, nodes, 0) == 0, "move_pages");
    for (int index = 0; index < count; index++)
        found += nodes[index] == 0;
    free(nodes);
    return found;
}

/* An eighth of the memory takes nine in ten writes. At most a fifth may lie on node 0, so the
 * second hot set fits only once the first has been found cold. */
static int follow(int page_size)
{
    size_t size = (page_size == PAGE ? 16 : 32) * MIB;
    alarm(30);
    int count = size / page_size, hot = count / 8;
    char *start = map(size, page_size == HUGE_PAGE);
    void **pages = calloc(count, sizeof *pages);
    for (int index = 0; index < count; index++) {
        int other = random_below(index + 1);
        pages[index] = pages[other];
        pages[other] = start + (size_t)index * page_size;
    }
    /* Huge pages are so few that stray writes would reach all of them in any window. */
    int stray = page_size == PAGE ? 1 : 0;
    for (void **set = pages; set < pages + 2 * hot; set += hot) {
        int arrived;
        do {
            for (int write = 0; write < 300000; write++)
                ++*(volatile char *)(random_below(10) < (unsigned)stray ? pages[random_below(count)]
                                                                        : set[random_below(hot)]);
            arrived = on_node_0(set, hot);
        } while (arrived < 0.9 * hot || on_node_0(pages, count) > count / 5);
        fprintf(stderr, "%d of %d hot pages are on node 0\n", arrived, hot);
    }
    return 0;
}

/* Adds to a counter in each page for a while, and checks that no addition was lost. */
static void count_up(volatile char *start, size_t size)
{
    for (int pass = 0; pass < 20; pass++) {
        char before = start[0];
        for (size_t at = 0; at < size; at += PAGE)
            require(start[at]++ == before, "a page has changed");
        usleep(5000);
    }
}

static int restless(int rounds)
{
    enum { SIZE = 4 * MIB };
    char *kept = map(SIZE, 0);
    for (int round = 0; round < rounds; round++) {
        char *passing = map(SIZE, round % 2);
        count_up(passing, SIZE);
        pid_t child = fork();
        require(child >= 0, "fork");
        count_up(child ? kept : passing, SIZE);
        if (child == 0)
            _exit(0);
        munmap(passing, SIZE);
        int status;
        require(wait(&status) == child && status == 0, "the child");
    }
    return 0;
}

int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[1], "mappings") == 0)
        return mappings(argv[2]);
    if (argc == 3 && strcmp(argv[1], "follow") == 0)
        return follow(atoi(argv[2]));
    if (argc == 3 && strcmp(argv[1], "restless") == 0)
        return restless(atoi(argv[2]));
    while (argc == 2 && strcmp(argv[1], "waker") == 0)
        usleep(2000);
    return 2;
}
