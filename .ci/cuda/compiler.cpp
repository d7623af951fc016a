// Takes the place of NVRTC. Each kernel goes through the real NVRTC, whose verdict stands, and is then compiled for the
// host. What it gives as PTX is the path of that library, which is kept for the next time.
//
//   STAND_IN_NVRTC    the real library
//   STAND_IN_HEADERS  the folder that stands for /usr/local/cuda/include
//   STAND_IN_SOURCES  the folder of this file
//   STAND_IN_KERNELS  a folder for the compiled kernels

#include <dlfcn.h>
#include <unistd.h>

#include <cstdio>
#include <cstring>
#include <regex>
#include <string>
#include <vector>

#include "nvrtc.h"

struct _nvrtcProgram {
    std::string source;
    std::string log;
    std::string library;
};

namespace {

std::string setting(const char *name) { return getenv(name) ? getenv(name) : ""; }

void *real_function(const char *name) {
    static void *library = dlopen(setting("STAND_IN_NVRTC").c_str(), RTLD_NOW | RTLD_DEEPBIND);
    if (!library) fprintf(stderr, "%s\n", dlerror()), _exit(70);
    return dlsym(library, name);
}

#define REAL(function) reinterpret_cast<decltype(&function)>(real_function(#function))

nvrtcResult compile_for_card(_nvrtcProgram &program, const std::vector<std::string> &options) {
    std::vector<const char *> words;
    for (const auto &option : options) words.push_back(option.c_str());
    nvrtcProgram real;
    REAL(nvrtcCreateProgram)(&real, program.source.c_str(), nullptr, 0, nullptr, nullptr);
    const nvrtcResult result = REAL(nvrtcCompileProgram)(real, words.size(), words.data());
    size_t length;
    REAL(nvrtcGetProgramLogSize)(real, &length);
    program.log.resize(length);
    REAL(nvrtcGetProgramLog)(real, program.log.data());
    REAL(nvrtcDestroyProgram)(&real);
    return result;
}

bool compile_for_host(const _nvrtcProgram &program, const std::string &kernel) {
    std::string text = std::regex_replace(program.source, std::regex("#include \"cuda_fp16.h\""), "#include \"kernel.h\"");
    text = std::regex_replace(text, std::regex("(const )?float \\*"), "Array ");
    text += "\nextern \"C\" void launch(const Launch &launch) { current = &launch; run(" + kernel + "); }\n";
    // Another rank may be compiling the same kernel.
    const std::string draft = program.library + "." + std::to_string(getpid());
    const std::string command = "g++ -std=c++20 -O1 -shared -fPIC -nostdlib -I '" + setting("STAND_IN_SOURCES") + "' -x c++ - -o '" + draft + "' -lm";
    FILE *compiler = popen(command.c_str(), "w");
    fputs(text.c_str(), compiler);
    return pclose(compiler) == 0 && rename(draft.c_str(), program.library.c_str()) == 0;
}

}  // namespace

nvrtcResult nvrtcCreateProgram(nvrtcProgram *program, const char *source, const char *, int, const char *const *,
                               const char *const *) {
    *program = new _nvrtcProgram{source, "", ""};
    return NVRTC_SUCCESS;
}

nvrtcResult nvrtcCompileProgram(nvrtcProgram program, int count, const char *const *given) {
    std::vector<std::string> options(given, given + count);
    for (auto &option : options) {
        if (option == "--include-path=/usr/local/cuda/include") option = "--include-path=" + setting("STAND_IN_HEADERS");
    }
    const size_t start = program->source.find("kernel_");
    if (start == std::string::npos) return compile_for_card(*program, options);
    // The name holds a hash of the text.
    const std::string kernel = program->source.substr(start, program->source.find('(', start) - start);
    program->library = setting("STAND_IN_KERNELS") + "/" + kernel + ".so";
    if (access(program->library.c_str(), R_OK) == 0) return NVRTC_SUCCESS;
    const nvrtcResult result = compile_for_card(*program, options);
    return result != NVRTC_SUCCESS || compile_for_host(*program, kernel) ? result : NVRTC_ERROR_INTERNAL_ERROR;
}

nvrtcResult nvrtcGetPTXSize(nvrtcProgram program, size_t *length) {
    *length = program->library.size() + 1;
    return NVRTC_SUCCESS;
}

nvrtcResult nvrtcGetPTX(nvrtcProgram program, char *image) {
    strcpy(image, program->library.c_str());
    return NVRTC_SUCCESS;
}

nvrtcResult nvrtcGetProgramLogSize(nvrtcProgram program, size_t *length) {
    *length = program->log.size() + 1;
    return NVRTC_SUCCESS;
}

nvrtcResult nvrtcGetProgramLog(nvrtcProgram program, char *log) {
    strcpy(log, program->log.c_str());
    return NVRTC_SUCCESS;
}

nvrtcResult nvrtcDestroyProgram(nvrtcProgram *program) {
    delete *program;
    return NVRTC_SUCCESS;
}
