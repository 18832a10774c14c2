// What our CUDA source needs from CUDA.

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
#define __cosf emulator::coarse_cosine

struct Extent {
  unsigned x;
};
static thread_local Extent threadIdx, blockIdx, blockDim;

inline unsigned long long atomicAdd(unsigned long long* to, unsigned long long amount) {
  return __atomic_fetch_add(to, amount, __ATOMIC_RELAXED);
}

inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
inline long long __double_as_longlong(double value) { return __builtin_bit_cast(long long, value); }
inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
inline int __float_as_int(float value) { return __builtin_bit_cast(int, value); }

template <class T> T rsqrt(T x) { return 1 / sqrt(x); }
// By Newton's method on the logarithm of the tail, which is concave, so that it cannot overshoot.
inline double normcdfinv(double p) {
  if (p > 0.5) return -normcdfinv(1 - p);
  if (!(p > 0)) return p == 0 ? -INFINITY : NAN;
  long double x = -sqrtl(-2 * logl(2.0L * p));
  for (int i = 0; i < 8; ++i) {
    const long double tail = erfcl(-x / sqrtl(2)) / 2;
    x -= logl(tail / p) * tail * sqrtl(2 * M_PI) * expl(x * x / 2);
  }
  return x;
}
inline double erfinv(double y) {
  const double x = copysign(normcdfinv((1 - fabs(y)) / 2), y) / sqrt(2);
  return fabs(y) < 0.5 ? x - (erf(x) - y) * sqrt(M_PI) / 2 * exp(x * x) : x;
}
inline float normcdfinvf(float p) { return normcdfinv(p); }
inline float erfinvf(float y) { return erfinv(y); }
inline int __clz(int value) { return value ? __builtin_clz(value) : 32; }
inline int max(int a, int b) { return a < b ? b : a; }
inline int __double2int_rd(double value) { return int(fmin(fmax(floor(value), -0x1p31), 0x1p31 - 1)); }
inline int __float2int_rd(float value) { return __double2int_rd(value); }

namespace emulator {

// As coarse as the hardware's, and useless where that is.
inline float coarse_cosine(float angle) {
  return fabsf(angle) <= 3.1415928f ? roundf(cosf(angle) * 0x1p21f) * 0x1p-21f : NAN;
}

// CUDA's functions are not the host's. Each result moves by up to so many units in the last place,
// as a fixed function of itself, unless it is one that every library gets right.
template <class T>
T inexact(T value, int places) {
  using Integer = std::conditional_t<sizeof(T) == 8, long long, int>;
  if (!isnormal(value) || fabs(fabs(value) - 1) < 1e-6) return value;
  const Integer bits = __builtin_bit_cast(Integer, value);
  const int moved = int(((unsigned long long)bits * 0x9E3779B97F4A7C15ull >> 40) % (2 * places + 1));
  return __builtin_bit_cast(T, Integer(bits + moved - places));
}

}  // namespace emulator

#define INEXACT_1(name, in_double, in_float)                                                  \
  inline double cuda_##name(double x) { return emulator::inexact(name(x), in_double); }      \
  inline float cuda_##name(float x) { return emulator::inexact(name##f(x), in_float); }
#define INEXACT_2(name, in_double, in_float)                                                        \
  inline double cuda_##name(double x, double y) { return emulator::inexact(name(x, y), in_double); } \
  inline float cuda_##name(float x, float y) { return emulator::inexact(name##f(x, y), in_float); }
