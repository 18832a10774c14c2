// What our CUDA source needs from CUDA. Each thread of a block is a real thread, so that
// ThreadSanitizer sees a missing barrier. Blocks run one after another.

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// No <thread>, <atomic> or containers: they would double the time of each of many builds.
#include <type_traits>
#include <utility>

#define __CUDACC__
#define __device__
#define __global__
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)
#define __shared__ static
#define __cosf emulator::coarse_cosine

struct Index {
  unsigned x;
};
static thread_local Index threadIdx, blockIdx;
static Index gridDim;

namespace emulator {

// Used in turn. With one, a thread that woke late would seem ordered after one that had run ahead.
static pthread_barrier_t barriers[2];
static int tallies[3];  // in rotation, so that a count needs only its one barrier
static thread_local int n_barriers, n_counts;

// As coarse as the hardware's, and useless where that is.
inline float coarse_cosine(float angle) {
  return fabsf(angle) <= 3.1415928f ? roundf(cosf(angle) * 0x1p21f) * 0x1p-21f : NAN;
}

}  // namespace emulator

inline void __syncthreads() { pthread_barrier_wait(&emulator::barriers[emulator::n_barriers++ % 2]); }

inline int __syncthreads_count(bool predicate) {
  using namespace emulator;
  const int turn = n_counts++;
  __atomic_fetch_add(&tallies[turn % 3], predicate, __ATOMIC_RELAXED);
  __syncthreads();
  if (threadIdx.x == 0) __atomic_store_n(&tallies[(turn + 2) % 3], 0, __ATOMIC_RELAXED);
  return __atomic_load_n(&tallies[turn % 3], __ATOMIC_RELAXED);
}

inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
inline long long __double_as_longlong(double value) { return __builtin_bit_cast(long long, value); }
