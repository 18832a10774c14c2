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
#define INLINE_LAMBDA __attribute__((always_inline))
// GCC optimises a body again at each level of INLINE calls, so the upper levels wait for a FLATTEN
// caller. Clang's would reach only one level down.
#ifdef __clang__
#define LATE_INLINE INLINE
#define FLATTEN
#else
#define LATE_INLINE inline
#define FLATTEN __attribute__((flatten))
#endif
#define NOINLINE inline __attribute__((noinline)) FLATTEN  // `inline`: compiled only if it is used
#define PERIODIC NOINLINE  // inlined, it would only be slower to compile
#define RARELY(condition) __builtin_expect(condition, false)
#define HAS_HARDWARE_COSINE 0
#define TABLE constexpr
#define UNROLL _Pragma("GCC unroll 16")
#define PARTLY_UNROLL NO_UNROLL  // a pass already covers several vectors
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

#if defined(__x86_64__) && VECTOR_BYTES < 64
#define VECTOR_REGISTERS 16
#else
#define VECTOR_REGISTERS 32
#endif

#if defined(X86) || defined(__FP_FAST_FMA) || defined(__ARM_FEATURE_FMA)
#define HAS_FMA 1
#else
#define HAS_FMA 0
#endif

namespace chaos {

using u32 = unsigned int;
using u64 = unsigned long long;

// Zen 1 runs a vector as two halves, so four are as many chains to it as eight are to others.
#ifdef __znver1__
constexpr bool kSplitsVectors = true;
#else
constexpr bool kSplitsVectors = false;
#endif

// How many vectors to keep in flight. Eight hide the most latency. But if their slots would fill
// the registers, some must wait in memory, and then four are usually faster. Eight still pay where
// source.py says so (kMaySpill), and where a short step spills only a few of 32 registers while
// there is periodic work to spread over the lanes.
constexpr bool kCrowded = 8 * kBusySlots >= VECTOR_REGISTERS;
constexpr bool kSpillsFew = VECTOR_REGISTERS == 32 && kVectorByVector && kSharedResync == 0;
constexpr bool kSpills = (kMaySpill || kSpillsFew) && !kSplitsVectors;
constexpr int kVectorsInFlight = kMostVectors > 4 && kCrowded && !kSpills ? 4 : kMostVectors;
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

template <int kBytes> struct SignedOfSize { using Type = long long; };
template <> struct SignedOfSize<4> { using Type = int; };

template <class T, int kCount = kLanes>
struct Lanes {
  using Mask = Lanes<typename SignedOfSize<sizeof(T)>::Type, kCount>;
  typedef T Vector __attribute__((vector_size(VECTOR_BYTES)));
  typedef T Unaligned __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));
  static constexpr int kWidth = VECTOR_BYTES / sizeof(T);
  static constexpr int kVectors = kCount / kWidth;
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

// Begins a function on Lanes of any type and count, called L.
#define ON_LANES template <class L, class Mask = typename L::Mask> INLINE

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

#define OPERATOR(Result, mark, vector_mark)                      \
  ON_LANES Result operator mark(const L& a, const L& b) {        \
    EACH_VECTOR(Result, a.vector[i] vector_mark b.vector[i]);    \
  }
OPERATOR(L, +, +) OPERATOR(L, -, -) OPERATOR(L, *, *) OPERATOR(L, /, /)
OPERATOR(L, &, &) OPERATOR(L, |, |) OPERATOR(L, ^, ^)
OPERATOR(Mask, <, <) OPERATOR(Mask, <=, <=) OPERATOR(Mask, ==, ==)
OPERATOR(L, &&, &) OPERATOR(L, ||, |)

ON_LANES L operator-(const L& a) { EACH_VECTOR(L, -a.vector[i]); }
ON_LANES L operator!(const L& a) { EACH_VECTOR(L, ~a.vector[i]); }
ON_LANES L operator<<(const L& a, int bits) { EACH_VECTOR(L, a.vector[i] << bits); }
ON_LANES L operator>>(const L& a, int bits) { EACH_VECTOR(L, a.vector[i] >> bits); }

template <class To, class From>
INLINE To reinterpret(const From& a) { EACH_VECTOR(To, a.vector[i]); }

ON_LANES L select(const typename L::Mask& condition, const L& a, const L& b) {
  EACH_VECTOR(L, condition.vector[i] < 0 ? a.vector[i] : b.vector[i]);
}

ON_LANES Mask has_sign(const L& a) { return reinterpret<Mask>(a); }  // fit only for `select`

ON_LANES L fabs(const L& a) {
  return reinterpret<L>(reinterpret<Mask>(a) & !reinterpret<Mask>(L(-0.0)));
}

// The power of two at or below |x|.
ON_LANES L binade(const L& x) {
  return reinterpret<L>(reinterpret<Mask>(x) & reinterpret<Mask>(L(__builtin_inf())));
}

// Arithmetic that the vector extensions lack, or that compilers do not find by themselves.

#ifdef X86
#define INTRINSICS(V, suffix)                                              \
  INLINE V fused(V a, V b, V c) { return X86(fmadd_##suffix)(a, b, c); }   \
  INLINE V root(V a) { return X86(sqrt_##suffix)(a); }                     \
  INLINE V rounded_down(V a) { return X86(floor_##suffix)(a); }            \
  INLINE V larger(V a, V b) { return X86(max_##suffix)(b, a); }            \
  INLINE V smaller(V a, V b) { return X86(min_##suffix)(b, a); }
INTRINSICS(Wide::Vector, pd)
#if SCALAR_BITS == 32
INTRINSICS(Real::Vector, ps)
#endif

INLINE Bits::Vector word_product(Bits::Vector a, u32 b) {
  return Bits::Vector(X86(mul_epu32)(NativeInteger(a), NativeInteger(Bits::Vector{} + b)));
}
#else
#define EACH_ELEMENT(expression)                                                  \
  UNROLL for (unsigned w = 0; w < sizeof a / sizeof a[0]; ++w) a[w] = expression; \
  return a

template <class V> INLINE V fused(V a, V b, V c) {
  if (!HAS_FMA) return a * b + c;  // a fused one in software would be fifty times slower
  if (sizeof a[0] == 4) { EACH_ELEMENT(__builtin_fmaf(a[w], b[w], c[w])); }
  EACH_ELEMENT(__builtin_fma(a[w], b[w], c[w]));
}
template <class V> INLINE V root(V a) { EACH_ELEMENT(__builtin_sqrt(a[w])); }
template <class V> INLINE V rounded_down(V a) { EACH_ELEMENT(__builtin_floor(a[w])); }
template <class V> INLINE V larger(V a, V b) { return a < b ? b : a; }
template <class V> INLINE V smaller(V a, V b) { return b < a ? b : a; }
INLINE Bits::Vector word_product(Bits::Vector a, u32 b) { return (a & 0xffffffff) * b; }
#endif

ON_LANES L fma(const L& a, const L& b, const L& c) {
  EACH_VECTOR(L, fused(a.vector[i], b.vector[i], c.vector[i]));
}
ON_LANES L sqrt(const L& a) { EACH_VECTOR(L, root(a.vector[i])); }
ON_LANES L floor(const L& a) { EACH_VECTOR(L, rounded_down(a.vector[i])); }
ON_LANES L multiply_words(const L& a, u32 b) { EACH_VECTOR(L, word_product(a.vector[i], b)); }

// A NaN in x passes through, and one in the bound is ignored.
ON_LANES L at_least(const L& x, const L& low) {
  EACH_VECTOR(L, larger(x.vector[i], low.vector[i]));
}
ON_LANES L at_most(const L& x, const L& high) {
  EACH_VECTOR(L, smaller(x.vector[i], high.vector[i]));
}

// The same as at_least(size, |x|), for a size that is neither negative nor NaN.
ON_LANES L at_least_size(const L& size, const L& x) {
#if VECTOR_BYTES == 64 && SCALAR_BITS == 64
  constexpr int kLargerSize = 0b1011;  // for _mm512_range_pd, whose header is slow to parse
  EACH_VECTOR(L, __builtin_ia32_rangepd512_mask(size.vector[i], x.vector[i], kLargerSize,
                                                x.vector[i], -1, _MM_FROUND_CUR_DIRECTION));
#else
  return at_least(size, fabs(x));
#endif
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
template <class L, class T>
INLINE bool any_above(const L& x, T high) {
  const auto bound = L(high).vector[0];
  auto most = bound;
  FOR_VECTORS(L::kVectors, most = larger(most, x.vector[i]))
  return any_nonzero(Bits::Vector(most) ^ Bits::Vector(bound));
}
template <class L, class T>
INLINE bool any_below(const L& x, T low) {
  const auto bound = L(low).vector[0];
  auto least = bound;
  FOR_VECTORS(L::kVectors, least = smaller(least, x.vector[i]))
  return any_nonzero(Bits::Vector(least) ^ Bits::Vector(bound));
}

ON_LANES L low_word(const L& value) { return value; }
ON_LANES L high_word(const L& value) { return value >> 32; }

// The factor is below 2^32. The high word's product may wrap, so it is taken where it lies.
ON_LANES L times_any(const L& value, u64 factor) {
  if (VECTOR_BYTES == 64) return value * L(factor);
  using Words = Lanes<u32, 2 * L::kVectors * L::kWidth>;
  const Words high = reinterpret<Words>(value) * reinterpret<Words>(L(factor << 32));
  return multiply_words(value, factor) + reinterpret<L>(high);
}
ON_LANES L times(const L& value, u64 factor) {
  return factor & (factor - 1) ? times_any(value, factor) : value << __builtin_ctzll(factor);
}

template <int kCount>
INLINE auto as_wide(const Lanes<u64, kCount>& x) { return reinterpret<Lanes<double, kCount>>(x); }
template <int kCount>
INLINE auto as_bits(const Lanes<double, kCount>& x) { return reinterpret<Lanes<u64, kCount>>(x); }
INLINE Wide::Mask is_nan(const Wide& value) { return !(value == value); }
INLINE Wide nan_if_nan(const Wide& flag, const Wide& value) { return fma(flag, Wide(0), value); }
INLINE bool is_nan(double value) { return value != value; }
INLINE double fma(double a, double b, double c) {
  return HAS_FMA ? __builtin_fma(a, b, c) : a * b + c;
}

// Within a last place. Newton's method takes a third of the time of AVX-512's divider.
ON_LANES L near_sqrt(const L& x) {
#if VECTOR_BYTES == 64 && SCALAR_BITS == 64
  L guess;
  FOR_VECTORS(L::kVectors, guess.vector[i] = _mm512_rsqrt14_pd(x.vector[i]))
  L close = x * guess, half = guess * L(0.5);  // of the reciprocal
  const L error = fma(-close, half, L(0.5));
  close = fma(close, error, close), half = fma(half, error, half);
  close = fma(fma(-close, close, x), half, close);
  const NativeInteger own_roots = _mm512_set1_epi64(0x100100);  // zero and infinity
  EACH_VECTOR(L, _mm512_fixupimm_pd(close.vector[i], x.vector[i], own_roots, 0));
#else
  return sqrt(x);
#endif
}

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

}  // namespace chaos
