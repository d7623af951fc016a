// What the driver hands to a kernel that was compiled for the host.
#pragma once

struct Launch {
    unsigned blocks;
    unsigned threads;
    void **parameters;
    long (*floats_at)(const float *);
    void (*violation)(const char *);
};
