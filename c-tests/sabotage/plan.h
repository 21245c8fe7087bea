/* Which requests for memory are refused. */
#pragma once
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

/* One refusal is mostly mended by a collection. A second fails the retry. A lasting one tests the way out. */
static const size_t REFUSALS_IN_A_ROW[] = {1, 2, SIZE_MAX / 2};

/* Each of a VM's first requests is tried. Later ones, which come from loops, are tried at widening gaps. */
static inline size_t request_after(size_t request, size_t each_up_to) {
    return request + 1 + (request < each_up_to ? 0 : request / 16);
}

/* With SABOTAGE_ONE_IN=n, only every nth trial is made. */
static inline bool is_sampled(void) {
    static size_t one_in, planned;
    if (!one_in) one_in = getenv("SABOTAGE_ONE_IN") ? strtoul(getenv("SABOTAGE_ONE_IN"), NULL, 10) : 1;
    return one_in < 2 || ++planned % one_in == 0;
}
