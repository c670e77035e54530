/* Stands in for HeMem's pebs.c: when loaded, it logs the macros that it was built with.
   The test appends report_knobs(), since each fork uses other macros. */
#include <stdio.h>
#include <stdlib.h>

#include "pebs.h"

#define REPORT(name) fprintf(log, " " #name "=%llu", (unsigned long long)(name))

static void report_knobs(FILE *log);

__attribute__((constructor)) static void start(void)
{
    FILE *log = fopen("loads.log", "a");
    report_knobs(log);
#ifdef DRAMSIZE
    REPORT(DRAMSIZE);
    fprintf(log, " NVMPATH=%s\n", NVMPATH);
#else
    fprintf(log, " DRAMSIZE=%s NVMPATH=%s\n", getenv("DRAMSIZE"), getenv("NVMPATH"));
#endif
    fclose(log);
    fclose(fopen("stats.txt", "w"));
#ifdef STATS_THREAD
    fputs("mem_allocated: [1]\tbytes_migrated: [6291456]\tmigrations_up: [2]\tmigrations_down: [1]\n", stderr);
#endif
    printf("cost: %d\n", 100 - HOT_READ_THRESHOLD);
}
