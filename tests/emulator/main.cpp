// Runs a kernel's threads one after another, last to first, since a device promises no order. Under
// ThreadSanitizer a few real threads share them out, so that it sees any two that race.
//
// As a library it has `describe` and `launch`. As a program, `program NAME` is the first, and
// `program NAME GRID BLOCK` the second: it reads each argument as a size and its bytes from
// standard input, and writes all the bytes back. Every array is allocated at its exact size, so
// that AddressSanitizer sees an overrun.

namespace emulator {

#ifdef __SANITIZE_THREAD__
constexpr int kRealThreads = 3;
#else
constexpr int kRealThreads = 1;
#endif

template <class T>
void describe_one(char*& text) {
  using Element = std::remove_cv_t<std::remove_pointer_t<T>>;
  const char kind = std::is_floating_point_v<Element> ? 'f' : std::is_signed_v<Element> ? 'i' : 'u';
  const char* const pointer = std::is_const_v<std::remove_pointer_t<T>> ? "&" : "*";
  text += sprintf(text, "%s%c%zu ", std::is_pointer_v<T> ? pointer : "", kind, sizeof(Element));
}

template <class... Parameters>
void describe(void (*)(Parameters...), char* text) { (describe_one<Parameters>(text), ...); }

template <class T>
T argument(void* bytes) {
  if constexpr (std::is_pointer_v<T>) return static_cast<T>(bytes);
  else return *static_cast<T*>(bytes);
}

struct Share {
  void (*call)(void**);
  void** arguments;
  long n_threads, block, first;
};

// CuPy compiles with -ftz=true. That spares doubles, which this setting cannot, so it is only for
// kernels that compute in float32. Each launch has threads of its own.
inline void flush_subnormals() {
#if SCALAR_BITS == 32 && defined(__x86_64__)
  __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);
#elif SCALAR_BITS == 32 && defined(__aarch64__)
  __builtin_aarch64_set_fpcr(__builtin_aarch64_get_fpcr() | 1 << 24);
#endif
}

inline void* run_share(void* given) {
  flush_subnormals();
  const Share& share = *static_cast<Share*>(given);
  for (long i = share.n_threads - 1 - share.first; i >= 0; i -= kRealThreads) {
    blockIdx.x = i / share.block, threadIdx.x = i % share.block, blockDim.x = share.block;
    share.call(share.arguments);
  }
  return nullptr;
}

template <auto kKernel, class... Parameters, size_t... kIndex>
void call(void (*)(Parameters...), void** arguments, std::index_sequence<kIndex...>) {
  kKernel(argument<Parameters>(arguments[kIndex])...);
}

template <auto kKernel, class... Parameters>
void launch(void (*)(Parameters...), long grid, long block, void** arguments) {
  const auto one = [](void** given) { call<kKernel>(kKernel, given, std::index_sequence_for<Parameters...>()); };
  Share shares[kRealThreads];
  pthread_t threads[kRealThreads];
  pthread_attr_t roomy;
  pthread_attr_init(&roomy), pthread_attr_setstacksize(&roomy, 64 << 20);
  for (int t = 0; t < kRealThreads; ++t) {
    shares[t] = {one, arguments, grid * block, block, t};
    if (pthread_create(&threads[t], &roomy, run_share, &shares[t])) abort();
  }
  for (pthread_t thread : threads) pthread_join(thread, nullptr);
}

}  // namespace emulator

// program.py defines EACH_KERNEL. Only ours are in this namespace.
namespace chaos {}
using namespace chaos;

extern "C" void describe(const char* name, char* text) {
#define DESCRIBE(kernel) if (!strcmp(name, #kernel)) emulator::describe(kernel, text);
  EACH_KERNEL(DESCRIBE)
}

extern "C" void launch(const char* name, long grid, long block, void** arguments) {
#define LAUNCH(kernel) \
  if (!strcmp(name, #kernel)) emulator::launch<kernel>(kernel, grid, block, arguments);
  EACH_KERNEL(LAUNCH)
}

int main(int argc, char** argv) {
  char text[1024];
  if (argc == 2) return describe(argv[1], text), puts(text), 0;
  void* arguments[64];
  size_t sizes[64];
  int count = 0;
  for (; fread(&sizes[count], sizeof(size_t), 1, stdin) == 1; ++count) {
    arguments[count] = malloc(sizes[count]);
    if (fread(arguments[count], 1, sizes[count], stdin) != sizes[count]) abort();
  }
  launch(argv[1], atol(argv[2]), atol(argv[3]), arguments);
  for (int i = 0; i < count; ++i) fwrite(arguments[i], 1, sizes[i], stdout);
}
