// As much of CUDA C++ as the kernels of luminal_cuda use. It includes no standard header, so that it compiles at once.

#include "launch.h"

#define __global__

static struct { unsigned x; } blockIdx, blockDim, threadIdx;
static const Launch *current;

// It takes the place of `float *` in a kernel's parameters.
struct Array {
    float *values;
    long length;

    float &operator[](long place) const {
        if (place < 0 || place >= length) current->violation("a kernel's access beyond an allocation");
        return values[place];
    }
};

static inline float log2(float x) { return __builtin_log2f(x); }
static inline float exp2(float x) { return __builtin_exp2f(x); }
static inline float sin(float x) { return __builtin_sinf(x); }
static inline float sqrt(float x) { return __builtin_sqrtf(x); }
static inline float fmod(float x, float y) { return __builtin_fmodf(x, y); }
static inline float max(float x, float y) { return __builtin_fmaxf(x, y); }
static inline int max(int x, int y) { return x > y ? x : y; }
static inline int min(int x, int y) { return x < y ? x : y; }
static inline float __frcp_rn(float x) { return 1 / x; }
static inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }

// Reads the parameters one by one, and then runs each thread in turn.
template <class... Parameters, class... Read> void run(void (*kernel)(Parameters...), Read... read) {
    if constexpr (sizeof...(Read) == sizeof...(Parameters)) {
        blockDim.x = current->threads;
        for (blockIdx.x = 0; blockIdx.x < current->blocks; blockIdx.x++) {
            for (threadIdx.x = 0; threadIdx.x < current->threads; threadIdx.x++) kernel(read...);
        }
    } else {
        // The arrays come first.
        constexpr unsigned arrays = (0 + ... + __is_same(Parameters, Array));
        void *next = current->parameters[sizeof...(Read)];
        if constexpr (sizeof...(Read) < arrays) {
            float *values = *static_cast<float **>(next);
            run(kernel, read..., Array{values, current->floats_at(values)});
        } else {
            run(kernel, read..., *static_cast<int *>(next));
        }
    }
}
