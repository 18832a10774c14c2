// One thread holds one trajectory, so the lane types of the shared body are plain scalars.

#define INLINE __device__ __forceinline__
#define NOINLINE __device__ __noinline__
#define TABLE static __device__ constexpr
#define UNROLL _Pragma("unroll")
#define NO_UNROLL _Pragma("unroll 1")

namespace chaos {

using u32 = unsigned int;
using u64 = unsigned long long;

using Real = Scalar;
using Wide = double;
using Bits = u64;
using Word = u32;

constexpr bool kOnDevice = true;
constexpr int kBurst = 1;
constexpr int kTile = 128;  // trajectories reduced together: one block

INLINE Bits lane_numbers(u64 first) { return first; }
INLINE Bits load_lanes(const u64* from, long long available) { return available > 0 ? *from : 0; }
template <class T>
INLINE void store_lanes(T* to, long long available, T value, u64 /*stride*/ = 1) {
  if (available > 0) *to = value;
}

INLINE Bits multiply_words(Word a, u32 b) { return u64(a) * b; }
INLINE Word low_word(Bits value) { return u32(value); }
INLINE Word high_word(Bits value) { return u32(value >> 32); }
INLINE Bits times(Bits value, u64 factor) { return value * factor; }
INLINE int leading_word(Bits value) { return int(high_word(value)); }
INLINE float to_float(int value) { return float(value); }

INLINE Wide as_wide(Bits bits) { return __longlong_as_double((long long)bits); }
INLINE Bits as_bits(Wide value) { return u64(__double_as_longlong(value)); }
INLINE Wide widen(Real value) { return value; }
INLINE Real narrow(Wide value) { return Real(value); }

template <class T>
INLINE T select(bool condition, T a, T b) {
  return condition ? a : b;
}

// Library functions that are called too often to be inlined each time.
#define SHARED_FUNCTION_1(name) NOINLINE Real name(Real a) { return ::name(a); }
#define SHARED_FUNCTION_2(name) NOINLINE Real name(Real a, Real b) { return ::name(a, b); }
LIBRARY_FUNCTIONS

// Accurate only on [-pi, pi], which a signed angle spans.
INLINE float hardware_cosine(int angle) { return __cosf(float(angle) * 0x1.921fb6p-30f); }

}  // namespace chaos
