// A variable holds kLanes trajectories in several SIMD vectors. A step is a chain of operations
// that wait for each other, and the other vectors' chains keep the processor busy meanwhile.

// Parsing math.h and the whole of immintrin.h would take half of the compile time.
#if defined(__AVX2__) && defined(__clang__)
#include <immintrin.h>
#elif defined(__AVX2__)
#define _IMMINTRIN_H_INCLUDED
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#ifdef __AVX512DQ__
#include <avx512fintrin.h>
#endif
#endif

#define INLINE inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define PERIODIC __attribute__((noinline))  // inlined, it would only be slower to compile
#define RARELY(condition) __builtin_expect(condition, false)
#define TABLE constexpr
#define UNROLL _Pragma("GCC unroll 16")
#define NO_UNROLL _Pragma("GCC unroll 1")

#if SCALAR_BITS == 32
#define BY_SCALAR(for_double, for_float) for_float
#else
#define BY_SCALAR(for_double, for_float) for_double
#endif

#define LIBM(name) BY_SCALAR(__builtin_##name, __builtin_##name##f)

// X86 names an intrinsic on the widest vectors, and LIBMVEC a glibc function on them.
#if defined(__AVX512DQ__)
#define VECTOR_BYTES 64
#define X86(op) _mm512_##op
#define LIBMVEC(name) BY_SCALAR(_ZGVeN8##name, _ZGVeN16##name##f)
using NativeInteger = __m512i;
#elif defined(__AVX2__) && defined(__FMA__)
#define VECTOR_BYTES 32
#define X86(op) _mm256_##op
#define LIBMVEC(name) BY_SCALAR(_ZGVdN4##name, _ZGVdN8##name##f)
using NativeInteger = __m256i;
#else
#define VECTOR_BYTES 16
#endif

#if defined(X86) || defined(__FP_FAST_FMA) || defined(__ARM_FEATURE_FMA)
#define HAS_FMA 1
#else
#define HAS_FMA 0
#endif

namespace chaos {

using u32 = unsigned int;
using u64 = unsigned long long;

constexpr bool kOnDevice = false;
constexpr int kLanes = kVectorsInFlight * VECTOR_BYTES / sizeof(double);

// Runs `statement` for each i below `count`, which is at most 8. Thousands of tiny loops would be
// slow to compile.
#define FOR_VECTOR(k, count, statement) \
  if constexpr (k < count) { constexpr int i = k % count; statement; }
#define FOR_VECTORS(count, statement)                             \
  FOR_VECTOR(0, count, statement) FOR_VECTOR(1, count, statement) \
  FOR_VECTOR(2, count, statement) FOR_VECTOR(3, count, statement) \
  FOR_VECTOR(4, count, statement) FOR_VECTOR(5, count, statement) \
  FOR_VECTOR(6, count, statement) FOR_VECTOR(7, count, statement)

template <class T>
struct Lanes {
  typedef T Vector __attribute__((vector_size(VECTOR_BYTES)));
  typedef T Unaligned __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));
  static constexpr int kWidth = VECTOR_BYTES / sizeof(T);
  static constexpr int kVectors = kLanes / kWidth;
  static_assert(1 <= kVectors && kVectors <= 8);
  Vector vector[kVectors];

  Lanes() = default;
  INLINE Lanes(T value) { FOR_VECTORS(kVectors, vector[i] = value - Vector{}) }
  // Vector by vector. GCC copies whole structs in narrower pieces, which stalls the next load.
  INLINE Lanes(const Lanes& other) { *this = other; }
  INLINE Lanes& operator=(const Lanes& other) {
    FOR_VECTORS(kVectors, vector[i] = other.vector[i])
    return *this;
  }
  INLINE T lane(int i) const { return reinterpret_cast<const T*>(vector)[i]; }
};

using Real = Lanes<Scalar>;
using Wide = Lanes<double>;
using Bits = Lanes<u64>;
using Word = Bits;  // a 32-bit word in the low half of each lane; the high half is ignored

template <int kBytes> struct SignedOfSize { using Type = long long; };
template <> struct SignedOfSize<4> { using Type = int; };
template <class T> using Mask = Lanes<typename SignedOfSize<sizeof(T)>::Type>;

// The body of a function whose result has `expression` as its i-th vector.
#define EACH_VECTOR(Result, expression)                                                    \
  Result result;                                                                           \
  FOR_VECTORS(Result::kVectors, result.vector[i] = (typename Result::Vector)(expression)) \
  return result

// The same lane by lane, for what has no vector form.
#define EACH_LANE(Result, expression)                                     \
  Result result = Result(0);                                              \
  UNROLL for (int v = 0; v < Result::kVectors; ++v)                       \
    UNROLL for (int w = 0, i = v * Result::kWidth; w < Result::kWidth; ++w, ++i) \
      result.vector[v][w] = (expression);                                 \
  return result

#define OPERATOR(Result, mark, vector_mark)                           \
  template <class T>                                                  \
  INLINE Result<T> operator mark(const Lanes<T>& a, const Lanes<T>& b) { \
    EACH_VECTOR(Result<T>, a.vector[i] vector_mark b.vector[i]);      \
  }
OPERATOR(Lanes, +, +) OPERATOR(Lanes, -, -) OPERATOR(Lanes, *, *) OPERATOR(Lanes, /, /)
OPERATOR(Lanes, &, &) OPERATOR(Lanes, |, |) OPERATOR(Lanes, ^, ^)
OPERATOR(Mask, <, <) OPERATOR(Mask, <=, <=) OPERATOR(Mask, ==, ==)
OPERATOR(Lanes, &&, &) OPERATOR(Lanes, ||, |)

template <class T>
INLINE Lanes<T> operator-(const Lanes<T>& a) { EACH_VECTOR(Lanes<T>, -a.vector[i]); }
template <class T>
INLINE Lanes<T> operator!(const Lanes<T>& a) { EACH_VECTOR(Lanes<T>, ~a.vector[i]); }
INLINE Bits operator<<(const Bits& a, int bits) { EACH_VECTOR(Bits, a.vector[i] << bits); }
INLINE Bits operator>>(const Bits& a, int bits) { EACH_VECTOR(Bits, a.vector[i] >> bits); }

template <class To, class From>
INLINE Lanes<To> reinterpret(const Lanes<From>& a) { EACH_VECTOR(Lanes<To>, a.vector[i]); }

template <class T>
INLINE Lanes<T> select(const Mask<T>& condition, const Lanes<T>& a, const Lanes<T>& b) {
  EACH_VECTOR(Lanes<T>, condition.vector[i] < 0 ? a.vector[i] : b.vector[i]);
}

template <class T>
INLINE Lanes<T> fabs(const Lanes<T>& a) {
  using Signed = typename SignedOfSize<sizeof(T)>::Type;
  return reinterpret<T>(reinterpret<Signed>(a) & !reinterpret<Signed>(Lanes<T>(T(-0.0))));
}

// Lanes and memory. `available` counts the trajectories that exist from here on. The lanes past
// them repeat the last one, so that they meet no numbers that it does not.

INLINE int lanes_in_use(u64 available) { return available < kLanes ? int(available) : kLanes; }

// Lane i gets divmod(first + i, divisor).
NOINLINE void divide_lanes(u64 first, u64 available, u64 divisor, Bits& quotients, Bits& rests) {
  u64 quotient = first / divisor, rest = first % divisor, lanes[2][kLanes];
  for (int i = 0; i < kLanes; ++i) {
    lanes[0][i] = quotient, lanes[1][i] = rest;
    if (u64(i + 1) < available && ++rest == divisor) ++quotient, rest = 0;
  }
  __builtin_memcpy(quotients.vector, lanes[0], sizeof(Bits));
  __builtin_memcpy(rests.vector, lanes[1], sizeof(Bits));
}

INLINE Bits lane_numbers(u64 first) {
  Bits::Vector offsets = {};
  UNROLL for (int w = 0; w < Bits::kWidth; ++w) offsets[w] = w;
  EACH_VECTOR(Bits, offsets + (first + i * Bits::kWidth));
}

template <class T>
NOINLINE Lanes<T> load_lanes(const T* from, u64 available) {
  T last[kLanes];
  if (available < kLanes) {
    NO_UNROLL for (u64 i = 0; i < kLanes; ++i) last[i] = from[i < available ? i : available - 1];
    from = last;
  }
  using Unaligned = typename Lanes<T>::Unaligned;
  EACH_VECTOR(Lanes<T>, reinterpret_cast<const Unaligned*>(from)[i]);
}

template <class T>
NOINLINE void store_lanes(T* to, u64 available, const Lanes<T>& value, u64 stride = 1) {
  if (available >= kLanes && stride == 1) {
    using Unaligned = typename Lanes<T>::Unaligned;
    FOR_VECTORS(Lanes<T>::kVectors, reinterpret_cast<Unaligned*>(to)[i] = value.vector[i])
  } else {
    NO_UNROLL for (int i = 0; i < lanes_in_use(available); ++i) to[i * stride] = value.lane(i);
  }
}

NOINLINE Wide gather(const double* table, const Bits& index) {
  double values[kLanes];
  NO_UNROLL for (int i = 0; i < kLanes; ++i) values[i] = table[index.lane(i)];
  return load_lanes(values, kLanes);
}

// Adds to counts that belong to this launch alone.
class Tally {
 public:
  INLINE void open(u64* all, u64 /*size*/, u64 /*n_copies*/, u64 available) {
    counts = all, n_lanes = lanes_in_use(available), has_pending = false;
  }
  INLINE void add(const Bits& index, const Bits& amount) {
    NO_UNROLL for (int i = 0; i < n_lanes; ++i) counts[index.lane(i)] += amount.lane(i);
  }
  // The increments run one call late, so that they overlap with the next step's arithmetic.
  INLINE void add_one(const Bits& index) {
    if (RARELY(n_lanes < kLanes)) return add(index, Bits(1));
    close();
    pending = (index << 3) + Bits(reinterpret_cast<u64>(counts)), has_pending = true;
  }
  INLINE void close() {
    if (has_pending) {
      u64 one = 1;
      asm("" : "+r"(one));  // adding a register to memory is quicker than an increment
      _Pragma("GCC unroll 64") for (int i = 0; i < kLanes; ++i) {
        *reinterpret_cast<u64*>(pending.lane(i)) += one;
      }
    }
    has_pending = false;
  }

 private:
  Bits pending;
  u64* counts;
  int n_lanes;
  bool has_pending;
};

// Arithmetic that the vector extensions lack, or that compilers do not find by themselves.

#ifdef X86
#define INTRINSICS(T, suffix)                                                              \
  INLINE Lanes<T> fma(const Lanes<T>& a, const Lanes<T>& b, const Lanes<T>& c) {               \
    EACH_VECTOR(Lanes<T>, X86(fmadd_##suffix)(a.vector[i], b.vector[i], c.vector[i]));      \
  }                                                                                        \
  INLINE Lanes<T> sqrt(const Lanes<T>& a) {                                                  \
    EACH_VECTOR(Lanes<T>, X86(sqrt_##suffix)(a.vector[i]));                                 \
  }                                                                                        \
  INLINE Lanes<T> floor(const Lanes<T>& a) {                                                 \
    EACH_VECTOR(Lanes<T>, X86(floor_##suffix)(a.vector[i]));                                \
  }                                                                                        \
  INLINE Lanes<T>::Vector larger(Lanes<T>::Vector a, Lanes<T>::Vector b) {                    \
    return X86(max_##suffix)(b, a);                                                        \
  }                                                                                        \
  INLINE Lanes<T>::Vector smaller(Lanes<T>::Vector a, Lanes<T>::Vector b) {                   \
    return X86(min_##suffix)(b, a);                                                        \
  }
INTRINSICS(double, pd)
#if SCALAR_BITS == 32
INTRINSICS(float, ps)
#endif

INLINE Bits multiply_words(const Word& a, u32 b) {
  EACH_VECTOR(Bits, X86(mul_epu32)(NativeInteger(a.vector[i]), NativeInteger(Bits(b).vector[0])));
}
#else
INLINE float fused(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
INLINE double fused(double a, double b, double c) { return __builtin_fma(a, b, c); }

template <class T>
INLINE Lanes<T> fma(const Lanes<T>& a, const Lanes<T>& b, const Lanes<T>& c) {
#if HAS_FMA
  EACH_LANE(Lanes<T>, fused(a.lane(i), b.lane(i), c.lane(i)));
#else
  return a * b + c;  // a fused one in software would be fifty times slower
#endif
}
template <class T>
INLINE Lanes<T> sqrt(const Lanes<T>& a) { EACH_LANE(Lanes<T>, T(__builtin_sqrt(a.lane(i)))); }
template <class T>
INLINE Lanes<T> floor(const Lanes<T>& a) { EACH_LANE(Lanes<T>, T(__builtin_floor(a.lane(i)))); }
INLINE Bits multiply_words(const Word& a, u32 b) { return (a & Bits(0xffffffff)) * Bits(b); }
template <class Vector> INLINE Vector larger(Vector a, Vector b) { return a < b ? b : a; }
template <class Vector> INLINE Vector smaller(Vector a, Vector b) { return b < a ? b : a; }
#endif

// A NaN in x passes through, and one in the bound is ignored.
template <class T>
INLINE Lanes<T> at_least(const Lanes<T>& x, const Lanes<T>& low) {
  EACH_VECTOR(Lanes<T>, larger(x.vector[i], low.vector[i]));
}
template <class T>
INLINE Lanes<T> at_most(const Lanes<T>& x, const Lanes<T>& high) {
  EACH_VECTOR(Lanes<T>, smaller(x.vector[i], high.vector[i]));
}

INLINE bool any_nonzero(Bits::Vector bits) {
#if VECTOR_BYTES == 64
  return _mm512_test_epi64_mask(NativeInteger(bits), NativeInteger(bits));
#elif VECTOR_BYTES == 32
  return !_mm256_testz_si256(NativeInteger(bits), NativeInteger(bits));
#else
  return bits[0] | bits[1];
#endif
}

// Whether any lane is above, or below, the bound. A NaN is neither.
template <class T>
INLINE bool any_above(const Lanes<T>& x, T high) {
  const auto bound = Lanes<T>(high).vector[0];
  auto most = bound;
  FOR_VECTORS(Lanes<T>::kVectors, most = larger(most, x.vector[i]))
  return any_nonzero(Bits::Vector(most) ^ Bits::Vector(bound));
}
template <class T>
INLINE bool any_below(const Lanes<T>& x, T low) {
  const auto bound = Lanes<T>(low).vector[0];
  auto least = bound;
  FOR_VECTORS(Lanes<T>::kVectors, least = smaller(least, x.vector[i]))
  return any_nonzero(Bits::Vector(least) ^ Bits::Vector(bound));
}

// The power of two at or below |x|.
INLINE Real binade(const Real& x) {
  using Signed = SignedOfSize<sizeof(Scalar)>::Type;
  return reinterpret<Scalar>(reinterpret<Signed>(x) & reinterpret<Signed>(Real(__builtin_inf())));
}

// Applies a function of one number to every lane.
template <class Function>
INLINE Real each_lane(const Real& x, Function function) {
  Scalar values[kLanes];
  NO_UNROLL for (int i = 0; i < kLanes; ++i) values[i] = function(x.lane(i));
  return load_lanes(values, kLanes);
}

INLINE Word low_word(const Bits& value) { return value; }
INLINE Word high_word(const Bits& value) { return value >> 32; }

// The factor is at most 2^32.
INLINE Bits times(const Bits& value, u64 factor) {
  if ((factor & (factor - 1)) == 0) return value << __builtin_ctzll(factor);
  if (VECTOR_BYTES == 64) return value * Bits(factor);
  return multiply_words(value, factor) + (multiply_words(value >> 32, factor) << 32);
}

INLINE Wide as_wide(const Bits& bits) { return reinterpret<double>(bits); }
INLINE Bits as_bits(const Wide& value) { return reinterpret<u64>(value); }
INLINE Mask<double> is_nan(const Wide& value) { return !(value == value); }
INLINE bool is_nan(double value) { return value != value; }
INLINE double fma(double a, double b, double c) {
  return HAS_FMA ? __builtin_fma(a, b, c) : a * b + c;
}

#if VECTOR_BYTES == 64
#define HAS_SIGNED_CONVERSION
// |angle|, with the angle taken as signed.
INLINE Wide signed_size(const Bits& angle) {
  EACH_VECTOR(Wide, __builtin_convertvector(
      Bits::Vector(_mm512_abs_epi64(NativeInteger(angle.vector[i]))), Wide::Vector));
}
#endif

#if SCALAR_BITS == 32
INLINE Wide widen(const Real& value) { EACH_LANE(Wide, value.lane(i)); }
INLINE Real narrow(const Wide& value) { EACH_LANE(Real, float(value.lane(i))); }
INLINE Lanes<int> leading_word(const Bits& value) {
  using Words = Lanes<int>::Vector;
  Lanes<int> result(0);
  UNROLL for (int i = 0; i < result.kVectors; ++i) {
    const Words a = Words(value.vector[2 * i]), b = Words(value.vector[2 * i + 1]);
    UNROLL for (int w = 0; w < result.kWidth; ++w)
      result.vector[i][w] = 2 * w < result.kWidth ? a[2 * w + 1] : b[2 * w + 1 - result.kWidth];
  }
  return result;
}
INLINE Lanes<int> abs(const Lanes<int>& a) {
  EACH_VECTOR(Lanes<int>, a.vector[i] < 0 ? -a.vector[i] : a.vector[i]);
}
INLINE Real to_float(const Lanes<int>& a) {
  EACH_VECTOR(Real, __builtin_convertvector(a.vector[i], Real::Vector));
}
#else
INLINE Wide widen(const Real& value) { return value; }
INLINE Real narrow(const Wide& value) { return value; }
#endif

// Library functions: glibc's vector forms where source.py found them, else one lane at a time.

#define SCALAR_FUNCTION_1(name) \
  NOINLINE Real name(Real a) { return each_lane(a, [](Scalar x) { return LIBM(name)(x); }); }
#define SCALAR_FUNCTION_2(name)                                               \
  NOINLINE Real name(Real a, Real b) {                                        \
    int i = 0;                                                                \
    return each_lane(a, [&](Scalar x) { return LIBM(name)(x, b.lane(i++)); }); \
  }

#ifdef X86
#define VECTOR_FUNCTION_1(name)                              \
  extern "C" Real::Vector LIBMVEC(v_##name)(Real::Vector);   \
  NOINLINE Real name(Real a) { EACH_VECTOR(Real, LIBMVEC(v_##name)(a.vector[i])); }
#define VECTOR_FUNCTION_2(name)                                            \
  extern "C" Real::Vector LIBMVEC(vv_##name)(Real::Vector, Real::Vector);  \
  NOINLINE Real name(Real a, Real b) {                                     \
    EACH_VECTOR(Real, LIBMVEC(vv_##name)(a.vector[i], b.vector[i]));       \
  }
#else
#define VECTOR_FUNCTION_1 SCALAR_FUNCTION_1
#define VECTOR_FUNCTION_2 SCALAR_FUNCTION_2
#endif

LIBRARY_FUNCTIONS

}  // namespace chaos
