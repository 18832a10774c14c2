// The types and helpers that the common files need of a GPU. One thread holds one trajectory, so a
// "lane" is a thread and the types are plain numbers.
//
//   Real   the run's dtype          Bits   64 bits, such as an angle
//   Wide   float64, for totals      Index  the number of a tally

#define INLINE __device__ __forceinline__
#define INLINE_LAMBDA
#define LATE_INLINE INLINE
#define NOINLINE __device__ __noinline__
#define PERIODIC INLINE  // so that the state stays in registers
#define RARELY(condition) __builtin_expect(condition, false)
#define HAS_FMA 1
#define HAS_HARDWARE_COSINE 1
#define TABLE static __device__ constexpr
#define UNROLL _Pragma("unroll")
#define PARTLY_UNROLL _Pragma("unroll 4")
#define NO_UNROLL _Pragma("unroll 1")

namespace chaos {

using u32 = unsigned int;
using u64 = unsigned long long;

using Real = Scalar;
using Wide = double;
using Bits = u64;
using Word = u32;
using Index = int;  // of a tally

INLINE u64 thread_number() { return u64(blockIdx.x) * kBlockThreads + threadIdx.x; }

template <class Function>
INLINE void update(Bits& a, Bits b, Function function) { a = function(a, b); }
// Every trajectory has its own place among the readings, and every tile among the tails.
INLINE u64 readings_column(u64 column, bool /*keeps_all*/, int /*tile*/) { return column; }
INLINE u64 place_of_tail(u64 tile) { return tile; }

// `available` counts the trajectories from this one on. Threads past the last have returned, so it
// is never 0 and can be ignored.
INLINE void divide_lanes(u64 first, u64 /*available*/, u64 divisor, Bits& quotient, Bits& rest) {
  quotient = first / divisor, rest = first - quotient * divisor;
}
INLINE Bits lane_numbers(u64 first) { return first; }
template <class T>
INLINE T load_lanes(const T* from, u64 /*available*/) { return *from; }
template <class T>
INLINE void store_lanes(T* to, u64 /*available*/, T value, u64 /*stride*/ = 1) { *to = value; }
INLINE void store_all_lanes(double* to, Wide value) { *to = value; }
template <class T> INLINE T load_numbers(const double* from) { return *from; }
INLINE void store_numbers(double* to, double value) { *to = value; }
INLINE Wide gather(const double* table, Bits index) { return table[index]; }

INLINE Index to_index(Bits number) { return Index(number); }

// Rounded down, and at least -1. The conversion saturates.
INLINE Index bin_number(float place) { return max(__float2int_rd(place), -1); }
INLINE Index bin_number(double place) { return max(__double2int_rd(place), -1); }

// Atomic additions to one address queue up, so neighbouring threads use different copies of the
// counts. Integers add up the same in any order.
class Tally {
 public:
  INLINE void open(u64* all, u64 size, u64 n_copies, u64 /*available*/) {
    counts = all, copy = Index((thread_number() & (n_copies - 1)) * size);
  }
  INLINE void add(Index index, Bits amount) {
    if (amount > 0) atomicAdd(counts + (copy + index), amount);
  }
  // What add_one adds for this trajectory: 1 or 0. A branch would cost more than adding 0.
  INLINE void set_weight(Wide flag) { weight = flag > 0; }
  INLINE void add_one(Index origin, Index offset) {
    atomicAdd(counts + (copy + origin + offset), weight);
  }
  INLINE void close() {}

 private:
  u64* counts;
  Index copy;
  u64 weight;
};

INLINE Bits multiply_words(Word a, u32 b) { return u64(a) * b; }
INLINE Word low_word(Bits value) { return u32(value); }
INLINE Word high_word(Bits value) { return u32(value >> 32); }
INLINE Bits times(Bits value, u64 factor) { return value * factor; }
INLINE int trailing_zeros(u32 value) { return 31 - __clz(int(value & (0 - value))); }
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

// These test the bits, since a comparison would occupy the slow FP64 unit.
INLINE bool has_sign(double x) { return leading_word(as_bits(x)) < 0; }
INLINE bool has_sign(float x) { return __float_as_int(x) < 0; }
INLINE bool is_nan(Wide value) { return high_word(as_bits(value)) << 1 > 0xffe00000u; }

INLINE Wide nan_if_nan(Wide flag, Wide value) { return is_nan(flag) ? flag : value; }

// A NaN in x passes through, and one in the bound is ignored.
template <class T> INLINE T at_least(T x, T low) { return x < low ? low : x; }
template <class T> INLINE T at_most(T x, T high) { return high < x ? high : x; }
template <class T> INLINE T at_least_size(T size, T x) { return at_least(size, fabs(x)); }
template <class T> INLINE bool any_above(T x, Scalar high) { return high < x; }
template <class T> INLINE bool any_below(T x, Scalar low) { return x < low; }

// The power of two at or below |x|.
INLINE double binade(double x) { return as_wide(as_bits(x) & 0x7ffull << 52); }
INLINE float binade(float x) { return __int_as_float(__float_as_int(x) & 0xff << 23); }

template <class Function>
INLINE Real each_lane(Real x, Function function) { return function(x); }

// Library functions that are called too often to be inlined each time.
#define SHARED_FUNCTION_1(name) template <class T> NOINLINE T name(T a) { return ::name(a); }
#define SHARED_FUNCTION_2(name) \
  template <class T> NOINLINE T name(T a, T b) { return ::name(a, b); }
LIBRARY_FUNCTIONS

// The leading 52 bits of an angle, as a number in [1, 2).
INLINE double one_plus_turn(Bits angle) { return as_wide(angle >> 12 | 0x3ffull << 52); }

// Uniform in (0, 1). A small value keeps its digits, for the sake of its logarithm.
#if SCALAR_BITS == 64
INLINE double unit_interval(Bits random) { return one_plus_turn(random) - (1.0 - 0x1p-53); }
#else
INLINE float unit_interval(Bits random) {
  const float rest = float(low_word(random) | 1u) * 0x1p-64f;
  return at_most(fma(float(high_word(random)), 0x1p-32f, rest), 1.0f - 0x1p-24f);
}
#endif

// 1/4 - |t|, for an angle of t turns between -1/2 and 1/2.
#if SCALAR_BITS == 64
INLINE double turns_to_quarter(Bits angle) { return fabs(one_plus_turn(angle) - 1.5) - 0.25; }
#else
// It has a float's relative accuracy, and is never 0. The two words are converted apart, since a
// 64-bit conversion is as slow as FP64.
INLINE float turns_to_quarter(Bits angle) {
  const Bits size = leading_word(angle) < 0 ? ~angle : angle;
  const float one_plus_rest = __int_as_float(int(low_word(size) >> 9 | 0x3f800001u));
  return (float((1 << 30) + 1 - leading_word(size)) - one_plus_rest) * 0x1p-32f;
}
#endif

// Its error is absolute, and small only on [-pi, pi], which a signed angle spans.
INLINE float hardware_cosine(int angle) { return __cosf(float(angle) * 0x1.921fb6p-30f); }

}  // namespace chaos
