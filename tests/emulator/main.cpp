// `program NAME` lists a kernel's parameters. `program NAME GRID BLOCK` launches it, reading each
// argument as a size and its bytes from standard input, and writing all the bytes back afterwards.
// Every array is allocated at its exact size, so that AddressSanitizer sees an overrun.

namespace emulator {

template <class T>
void describe() {
  using Element = std::remove_cv_t<std::remove_pointer_t<T>>;
  const char kind = std::is_floating_point_v<Element> ? 'f' : std::is_signed_v<Element> ? 'i' : 'u';
  printf("%s%c%zu\n", std::is_pointer_v<T> ? "*" : "", kind, sizeof(Element));
}

struct Argument {
  size_t size;
  void* bytes;

  Argument() {
    if (fread(&size, sizeof size, 1, stdin) != 1) abort();
    bytes = malloc(size);
    if (fread(bytes, 1, size, stdin) != size) abort();
  }

  ~Argument() {
    fwrite(bytes, 1, size, stdout);
    free(bytes);
  }

  template <class T>
  T as() const {
    if constexpr (std::is_pointer_v<T>) return static_cast<T>(bytes);
    else return *static_cast<T*>(bytes);
  }
};

template <class... Parameters, size_t... kIndex>
void call(void (*kernel)(Parameters...), const Argument* arguments, std::index_sequence<kIndex...>) {
  kernel(arguments[kIndex].template as<Parameters>()...);
}

template <class Body>
void on_threads(size_t count, const Body& body) {
  static const Body& shared = body;
  const auto enter = [](void* thread) -> void* { return shared(size_t(thread)), nullptr; };
  pthread_t threads[1024];  // the most that a block may have
  for (size_t i = 0; i < count; ++i) {
    if (i == 1024 || pthread_create(&threads[i], nullptr, enter, (void*)i)) abort();
  }
  for (size_t i = 0; i < count; ++i) pthread_join(threads[i], nullptr);
}

template <class... Parameters>
int run(void (*kernel)(Parameters...), int argc, char** argv) {
  if (argc == 2) return (describe<Parameters>(), ..., 0);
  const Argument arguments[sizeof...(Parameters)];  // destroyed, and so written, last to first
  gridDim.x = atoi(argv[2]);
  const unsigned n_threads = atoi(argv[3]);
  for (auto& barrier : barriers) pthread_barrier_init(&barrier, nullptr, n_threads);
  on_threads(n_threads, [&](unsigned thread) {
    threadIdx.x = thread;
    // Last to first, since a device promises no order.
    for (blockIdx.x = gridDim.x; blockIdx.x-- > 0; __syncthreads()) {
      call(kernel, arguments, std::index_sequence_for<Parameters...>());
    }
  });
  return 0;
}

}  // namespace emulator

int main(int argc, char** argv) {
  if (!strcmp(argv[1], "start")) return emulator::run(chaos::start, argc, argv);
  if (!strcmp(argv[1], "advance")) return emulator::run(chaos::advance, argc, argv);
  if (!strcmp(argv[1], "merge_tiles")) return emulator::run(chaos::merge_tiles, argc, argv);
  return 1;
}
