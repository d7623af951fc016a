// A stand-in for NVIDIA's driver and cuBLAS, which runs kernels on the host.
//
// It is strict where a card might forgive: new memory is NaN, every access is held against its allocation, a call needs
// a current context, and whatever is still allocated at the end fails the process. It has no streams and no time, so it
// cannot show a race.
//
//   STAND_IN_DEVICES     how many devices there are; two by default
//   STAND_IN_LOSE_AT     the launch at which the context is lost, after which every call fails
//   STAND_IN_SOUND       a device that is not lost even so
//   STAND_IN_EXHAUST_AT  the one allocation that fails

#include <dlfcn.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <string>

#include "cuda.h"
#include "launch.h"

namespace {

// Each graph needs one, and a training has some ten graphs.
const long MOST_HANDLES_IN_A_PRODUCT = 64;

long setting(const char *name, long otherwise) {
    const char *value = getenv(name);
    return value ? atol(value) : otherwise;
}

[[noreturn]] void violation(const char *what) {
    fprintf(stderr, "the stand-in for CUDA found %s\n", what);
    _exit(70);
}

struct State {
    std::mutex lock;
    // The machine's number for the first visible device, or -1 before `cuInit`.
    long device = -1;
    bool is_lost = false;
    std::map<CUdeviceptr, size_t> memory;
    long allocations = 0;
    long launches = 0;
    long handles = 0;

    ~State() {
        if (!is_lost && (!memory.empty() || handles > 0)) violation("memory or handles that were never released");
    }
} state;

thread_local CUcontext current = nullptr;

template <class Work> CUresult in_context(Work work) {
    std::lock_guard<std::mutex> guard(state.lock);
    if (!current) return CUDA_ERROR_INVALID_CONTEXT;
    return state.is_lost ? CUDA_ERROR_ILLEGAL_ADDRESS : work();
}

CUresult nothing() { return CUDA_SUCCESS; }

size_t bytes_at(CUdeviceptr start) {
    auto found = state.memory.find(start);
    if (found == state.memory.end()) violation("an address that is not allocated");
    return found->second;
}

void *checked(CUdeviceptr start, size_t bytes) {
    if (bytes > bytes_at(start)) violation("an access beyond an allocation");
    return reinterpret_cast<void *>(start);
}

long floats_at(const float *start) { return bytes_at(reinterpret_cast<CUdeviceptr>(start)) / sizeof(float); }

// A matrix of cuBLAS, stored by columns.
struct Factor {
    const float *values;
    int stride;
    bool is_transposed;

    Factor(const float *values, int stride, bool is_transposed, int rows, int columns)
        : values(values), stride(stride), is_transposed(is_transposed) {
        if (is_transposed) std::swap(rows, columns);
        if (stride < rows || long(stride) * (columns - 1) + rows > floats_at(values)) violation("a matrix beyond its memory");
    }

    float at(long row, long column) const { return values[is_transposed ? column + row * stride : row + column * stride]; }
};

}  // namespace

extern "C" {

CUresult cuInit(unsigned) {
    std::lock_guard<std::mutex> guard(state.lock);
    if (state.device < 0) state.device = setting("CUDA_VISIBLE_DEVICES", 0);
    return state.device < setting("STAND_IN_DEVICES", 2) ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}

CUresult cuDeviceGet(CUdevice *device, int ordinal) {
    *device = ordinal;
    return ordinal == 0 ? CUDA_SUCCESS : CUDA_ERROR_INVALID_DEVICE;
}

CUresult cuDeviceGetName(char *name, int length, CUdevice) {
    snprintf(name, length, "Stand-in %ld", state.device);
    return CUDA_SUCCESS;
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice) {
    *value = attribute == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR ? 8 : 1;
    return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice) {
    *context = reinterpret_cast<CUcontext>(&state);
    return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRelease(CUdevice) { return CUDA_SUCCESS; }

CUresult cuCtxSetCurrent(CUcontext context) {
    current = context;
    return CUDA_SUCCESS;
}

CUresult cuCtxGetCurrent(CUcontext *context) {
    *context = current;
    return CUDA_SUCCESS;
}

CUresult cuGetErrorString(CUresult, const char **words) {
    *words = "from the stand-in";
    return CUDA_SUCCESS;
}

CUresult cuGetErrorName(CUresult error, const char **words) { return cuGetErrorString(error, words); }

CUresult cuEventCreate(CUevent *event, unsigned) {
    *event = reinterpret_cast<CUevent>(&state);
    return in_context(nothing);
}

CUresult cuEventDestroy(CUevent) { return in_context(nothing); }
CUresult cuStreamDestroy(CUstream) { return in_context(nothing); }
CUresult cuStreamSynchronize(CUstream) { return in_context(nothing); }

CUresult cuMemAlloc(CUdeviceptr *start, size_t bytes) {
    return in_context([&] {
        if (bytes == 0) return CUDA_ERROR_INVALID_VALUE;
        if (++state.allocations == setting("STAND_IN_EXHAUST_AT", 0)) return CUDA_ERROR_OUT_OF_MEMORY;
        *start = reinterpret_cast<CUdeviceptr>(memset(malloc(bytes), 0xff, bytes));
        state.memory[*start] = bytes;
        return CUDA_SUCCESS;
    });
}

CUresult cuMemFree(CUdeviceptr start) {
    return in_context([&] {
        free(checked(start, 0));
        state.memory.erase(start);
        return CUDA_SUCCESS;
    });
}

CUresult cuMemsetD8(CUdeviceptr to, unsigned char value, size_t bytes) {
    return in_context([&] { return memset(checked(to, bytes), value, bytes), CUDA_SUCCESS; });
}

CUresult cuMemcpyHtoD(CUdeviceptr to, const void *from, size_t bytes) {
    return in_context([&] { return memcpy(checked(to, bytes), from, bytes), CUDA_SUCCESS; });
}

CUresult cuMemcpyDtoH(void *to, CUdeviceptr from, size_t bytes) {
    return in_context([&] { return memcpy(to, checked(from, bytes), bytes), CUDA_SUCCESS; });
}

CUresult cuMemcpyDtoD(CUdeviceptr to, CUdeviceptr from, size_t bytes) {
    return in_context([&] { return memcpy(checked(to, bytes), checked(from, bytes), bytes), CUDA_SUCCESS; });
}

CUresult cuMemAllocAsync(CUdeviceptr *start, size_t bytes, CUstream) { return cuMemAlloc(start, bytes); }
CUresult cuMemFreeAsync(CUdeviceptr start, CUstream) { return cuMemFree(start); }
CUresult cuMemsetD8Async(CUdeviceptr to, unsigned char value, size_t bytes, CUstream) { return cuMemsetD8(to, value, bytes); }
CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void *from, size_t bytes, CUstream) { return cuMemcpyHtoD(to, from, bytes); }
CUresult cuMemcpyDtoHAsync(void *to, CUdeviceptr from, size_t bytes, CUstream) { return cuMemcpyDtoH(to, from, bytes); }
CUresult cuMemcpyDtoDAsync(CUdeviceptr to, CUdeviceptr from, size_t bytes, CUstream) { return cuMemcpyDtoD(to, from, bytes); }

// The "PTX" of compiler.cpp is the path of a library.
CUresult cuModuleLoadData(CUmodule *module, const void *image) {
    return in_context([&] {
        *module = static_cast<CUmodule>(dlopen(static_cast<const char *>(image), RTLD_NOW));
        return *module ? CUDA_SUCCESS : CUDA_ERROR_INVALID_PTX;
    });
}

CUresult cuModuleLoad(CUmodule *, const char *) { violation("a module from a file"); }

CUresult cuModuleUnload(CUmodule module) {
    return in_context([&] { return dlclose(module) ? CUDA_ERROR_INVALID_HANDLE : CUDA_SUCCESS; });
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
    return in_context([&] {
        *function = static_cast<CUfunction>(dlsym(module, "launch"));
        return dlsym(module, name) ? CUDA_SUCCESS : CUDA_ERROR_NOT_FOUND;
    });
}

CUresult cuLaunchKernel(CUfunction function, unsigned blocks, unsigned blocks_y, unsigned blocks_z, unsigned threads,
                        unsigned threads_y, unsigned threads_z, unsigned, CUstream, void **parameters, void **) {
    return in_context([&] {
        if (blocks == 0 || threads == 0 || threads > 1024) return CUDA_ERROR_INVALID_VALUE;
        if (blocks_y * blocks_z * threads_y * threads_z != 1) violation("a grid that it cannot run");
        // As on a card, the launch itself succeeds, and the next call fails.
        state.is_lost = ++state.launches == setting("STAND_IN_LOSE_AT", 0) && state.device != setting("STAND_IN_SOUND", -1);
        reinterpret_cast<void (*)(const Launch &)>(function)({blocks, threads, parameters, floats_at, violation});
        return CUDA_SUCCESS;
    });
}

// cuBLAS, whose status is zero for success.

int cublasCreate_v2(void **handle) {
    *handle = &state;
    return in_context([] { return ++state.handles, CUDA_SUCCESS; }) != CUDA_SUCCESS;
}

int cublasDestroy_v2(void *) {
    return in_context([] { return --state.handles, CUDA_SUCCESS; }) != CUDA_SUCCESS;
}

int cublasSetStream_v2(void *, void *) { return 0; }

int cublasSgemm_v2(void *, int transpose_a, int transpose_b, int rows, int columns, int depth, const float *alpha,
                   const float *a, int a_stride, const float *b, int b_stride, const float *beta, float *c, int c_stride) {
    const auto multiply = [&] {
        if (state.handles > MOST_HANDLES_IN_A_PRODUCT) violation("a handle of cuBLAS for each product");
        const Factor left(a, a_stride, transpose_a, rows, depth);
        const Factor right(b, b_stride, transpose_b, depth, columns);
        const Factor before(c, c_stride, false, rows, columns);
        for (long column = 0; column < columns; column++) {
            for (long row = 0; row < rows; row++) {
                float sum = 0;
                for (long k = 0; k < depth; k++) sum += left.at(row, k) * right.at(k, column);
                c[row + column * c_stride] = *alpha * sum + (*beta == 0 ? 0 : *beta * before.at(row, column));
            }
        }
        return CUDA_SUCCESS;
    };
    return in_context(multiply) != CUDA_SUCCESS;
}

// These are linked, for half precision and for batches of matrices, but no graph of a network has either.
int cublasHgemm() { violation("a product in half precision"); }
int cublasHgemmStridedBatched() { violation("a product in half precision"); }
int cublasGemmEx() { violation("a product in half precision"); }
int cublasGemmStridedBatchedEx() { violation("a product in half precision"); }
int cublasSgemmStridedBatched() { violation("a batch of products"); }

}  // extern "C"
